package multilevel

import (
	"math"
	"slices"
)

// A rung is what the sharing of samples knows of one level.
type rung struct {
	cost, once float64 // of a batch, and of setting up
	// done is the batches taken or promised, and unit the number by which they grow.
	done, unit int
}

// A demand is one error that has to meet its tolerance. It has for each level the square of that
// level's share of the error, over the tolerance, times its batches.
type demand []float64

// excess is the squared error over the tolerance.
func (d demand) excess(batches []int) (sum float64) {
	for level, n := range batches {
		sum += d[level] / float64(n)
	}
	return sum
}

// mostBatches is far beyond the samples that a run may take, and keeps the counts from overflowing.
const mostBatches = 1 << 40

// share finds about the cheapest numbers of batches that meet all demands. It keeps adding to the
// level that does most, for its cost, for the demand that is furthest from being met. That ends in
// batches in proportion to √(variance / cost), but also heeds what is done, and the units.
// It stops early once the cost passes a limit.
func share(rungs []rung, demands []demand, limit float64) (batches []int, cost float64) {
	for _, r := range rungs {
		batches, cost = append(batches, r.done), cost+r.once+r.cost*float64(r.done)
	}
	for cost <= limit && slices.Max(batches) < mostBatches {
		var worst demand
		most := 1.0
		for _, d := range demands {
			if excess := d.excess(batches); excess > most {
				worst, most = d, excess
			}
		}
		if worst == nil {
			break
		}
		best, bestStep, bestGain := 0, 0, -1.0
		for level, r := range rungs {
			const steps = 16 // to a doubling, roughly
			n, step := batches[level], r.unit*max(1, batches[level]/steps/r.unit)
			if left := worst[level]/float64(n) - (most - 1); left > 0 {
				enough := math.Ceil((worst[level]/left - float64(n)) / float64(r.unit))
				step = r.unit * int(max(1, min(enough, float64(step/r.unit))))
			}
			// A gain beyond the tolerance is worth nothing, which matters for a dear unit.
			gain := min(worst[level]/float64(n)-worst[level]/float64(n+step), most-1) / (r.cost * float64(step))
			if gain > bestGain {
				best, bestStep, bestGain = level, step, gain
			}
		}
		batches[best], cost = batches[best]+bestStep, cost+rungs[best].cost*float64(bestStep)
	}
	return batches, cost
}

// cheapestChain tries every ascending choice among some models, followed by the last, and returns
// the one that costs least. cost may give up once it passes the limit.
func cheapestChain(models, last int, cost func(chain []int, limit float64) float64) (best []int) {
	least := math.MaxFloat64
	for chosen := range 1 << models {
		var chain []int
		for model := range models {
			if chosen>>model&1 == 1 {
				chain = append(chain, model)
			}
		}
		chain = append(chain, last)
		if c := cost(chain, least); c < least || best == nil {
			best, least = slices.Clone(chain), min(c, least)
		}
	}
	return best
}
