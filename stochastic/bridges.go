package stochastic

import (
	"cmp"
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/filter"
)

// The separable exponential kernel is a product of Markov processes, one an axis. Each is built
// on ever closer knots: between two knots, the next ones are a bridge that depends on no others.
// An octave is a product of one such generation for each axis.

// independentKnots is the distance beyond which the correlation, 0.0003, is dropped.
const independentKnots = 8

// A knotFilter is one generation of knots, step apart.
type knotFilter struct {
	origin, step, high float64
	// radix is the number of steps between the knots of the generation before, or 0 for the first.
	radix, intervals int
}

func (f *knotFilter) size() int { return max(f.row(nil, f.high, view{}).End(), 1) }

// sinhRatio is sinh a / sinh b, for 0 ≤ a ≤ b.
func sinhRatio(a, b float64) float64 {
	return decay(b-a) * math.Expm1(-2*a) / math.Expm1(-2*b)
}

func (f *knotFilter) row(room []float64, x float64, v view) filter.Row {
	return averaged(room, x, v.width, f.step/2, func(room []float64, x float64) filter.Row {
		// Where knots are very many lengths apart, rounding must not move a centre off its knot.
		at, steps := (min(x, f.high)-f.origin)/f.step, float64(max(f.radix, 1))
		if math.Abs(at-math.Round(at)) < 1e-12*(1+at) {
			at = math.Round(at)
		}
		interval := min(max(math.Floor(at/steps), 0), float64(f.intervals-1))
		span, inside := steps*f.step, min(max(at-interval*steps, 0), steps)*f.step
		if f.radix == 0 {
			return filter.Row{First: int(interval), Weights: append(room[:0], decay(inside), math.Sqrt(-math.Expm1(-2*span))*sinhRatio(inside, span))}
		}
		// Knot j's own number rises from the knot before it, and falls to the interval's end.
		weights := room[:0]
		for j := 1.0; j < float64(f.radix) && inside > (j-1)*f.step; j++ {
			left := span - j*f.step
			deviation := math.Sqrt(math.Expm1(-2*f.step) * math.Expm1(-2*left) / -math.Expm1(-2*(left+f.step)))
			if inside < j*f.step {
				weights = append(weights, deviation*sinhRatio(inside-(j-1)*f.step, f.step))
			} else {
				weights = append(weights, deviation*sinhRatio(span-inside, left))
			}
		}
		return filter.Row{First: int(interval) * (f.radix - 1), Weights: weights}
	})
}

// bridgeVariance is the mean variance between two given knots.
func bridgeVariance(span float64) float64 {
	if span < 1e-3 {
		return span / 3
	}
	return 1/math.Tanh(span) - 1/span
}

// A generation's width is that of its widest bridge's half.
type generation struct {
	filter          axisFilter
	width, variance float64
}

// generations covers [low, high] with knots that end up pitch apart, one of them at knot.
func generations(knot, pitch, low, high float64, radix int) []generation {
	origin, step, count := knot-math.Ceil((knot-low)/pitch-1e-6)*pitch, pitch, 1
	for ; step < min(high-origin-1e-6*pitch, independentKnots); count++ {
		step *= float64(radix)
	}
	intervals := max(int(math.Ceil((high-origin-1e-6*pitch)/step)), 1)
	list := []generation{{&knotFilter{origin, step, high, 0, intervals}, step, 1 - bridgeVariance(step)}}
	for range count - 1 {
		finer := step / float64(radix)
		list = append(list, generation{&knotFilter{origin, finer, high, radix, intervals}, step / 2, bridgeVariance(step) - bridgeVariance(finer)})
		step, intervals = finer, intervals*radix
	}
	list[count-1].variance += bridgeVariance(step)
	return list
}

// bridgeOctaves lists the products of generations by falling variance. On a box the last knots
// are the cells' centres, and nothing is left over. Elsewhere they are far closer than any cells.
func (c *Complete) bridgeOctaves(closest float64) (octaves []*octave, white []profile) {
	low, high := c.boundsWithSites(independentKnots)
	structured := 1 - c.kernel.Nugget
	white = []profile{{structured, 1, true}}
	var axes [3][]generation
	for slot := range axes {
		extent := high[slot] - low[slot]
		switch {
		case !c.used[slot]:
			axes[slot] = []generation{{unitFilter{}, math.Inf(1), 1}}
		case c.aligned:
			// Few, long bridges suit the bands of a box.
			axes[slot] = generations(c.low[slot], c.pitch[slot], low[slot], high[slot], 8)
		case extent*leastWidth > independentKnots:
			return nil, white
		default:
			// The first knots span the extent exactly, or are as close as they may be.
			pitch := min(max(extent, leastWidth), independentKnots)
			for pitch > max(min(closest, 1)/1000, extent*leastWidth) && pitch > leastWidth {
				pitch /= 4
			}
			axes[slot] = generations(low[slot], pitch, low[slot], high[slot], 4)
		}
	}
	for _, x := range axes[0] {
		for _, y := range axes[1] {
			for _, z := range axes[2] {
				octaves = append(octaves, &octave{
					width: min(x.width, y.width, z.width), variance: structured * x.variance * y.variance * z.variance, low: low, high: high,
					terms: []term{{math.Sqrt(structured), [3]axisFilter{x.filter, y.filter, z.filter}}},
				})
			}
		}
	}
	slices.SortStableFunc(octaves, func(a, b *octave) int { return cmp.Compare(b.variance, a.variance) })
	left := 0.0
	for _, o := range slices.Backward(octaves) {
		left += o.variance
		if o.reach = math.Inf(1); !c.aligned {
			// Two cells in line share what is left out, which is up to half again its mean.
			o.reach = c.reachOf(2e-3, 0.007, func(r float64) float64 { return min(1.5*left, decay(r)) })
		}
	}
	return octaves, white
}
