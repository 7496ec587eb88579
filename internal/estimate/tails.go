package estimate

import "math"

// A tail models how far an output lies from its mean, on one side, by its normal score z:
// distance + slope·(exp(rate·(z − from)) − 1)/rate. That is exact for a shifted log-normal variable,
// which is what flows, and heads under a given flux, come to in the limit.
type tail struct{ from, distance, slope, rate float64 }

// tails has the lower one and the upper one.
type tails [2]tail

// fewestForTails is the least samples whose quantiles say anything of a rate.
const fewestForTails = 256

// fitTails goes through three quantiles on each side, the last with some samples still beyond it.
func fitTails(values []float64, mean float64) (t tails) {
	const (
		outside  = 12 // samples: fewer make the fit noisy, and more leave the tail
		mostRate = 3  // of a log_std that no sampling would resolve anyway
	)
	top := max(score(1-min(outside/float64(len(values)), 0.5)), 1.2)
	step := top / 3
	var levels []float64
	for _, side := range []float64{-1, 1} {
		levels = append(levels, below(side*step), below(2*side*step), below(side*top))
	}
	at := Quantiles(values, levels)
	for i, side := range []float64{-1, 1} {
		inner, outer := side*(at[3*i+1]-at[3*i]), side*(at[3*i+2]-at[3*i+1])
		t[i] = tail{from: top, distance: max(side*(at[3*i+2]-mean), 0), slope: outer / step}
		if outer > inner && inner > 0 && len(values) >= fewestForTails {
			t[i].rate = min(math.Log(outer/inner)/step, mostRate)
			t[i].slope = outer * t[i].rate / -math.Expm1(-t[i].rate*step)
		}
	}
	return t
}

func (t tail) at(z float64) float64 {
	if t.rate == 0 {
		return max(0, t.distance+t.slope*(z-t.from))
	}
	return max(0, t.distance+t.slope*math.Expm1(t.rate*(z-t.from))/t.rate)
}

// beyond is what the mean and the variance gain from values past the largest that so many samples
// are likely to reach. One run in twenty reaches only the third largest.
func (t tail) beyond(samples int) (gain Pair) {
	const step, span = 0.125, 10
	reached := score(1 - min(3/float64(samples), 0.5))
	edge := t.at(reached)
	for z := reached + step/2; z < reached+span; z += step {
		y, weight := t.at(z), step*normalDensity(z)
		gain = gain.plus(Pair{y - edge, y*y - edge*edge}.times(weight))
	}
	return gain
}

func (t tails) beyond(samples int) Pair { return t[0].beyond(samples).plus(t[1].beyond(samples)) }

// beyondNormal leaves out what a normal tail would gain, since the spread of the groups covers that.
func (t tails) beyondNormal(samples int) Pair {
	normal := t
	normal[0].rate, normal[1].rate = 0, 0
	all, covered := t.beyond(samples), normal.beyond(samples)
	return Pair{max(all.Mean-covered.Mean, 0), max(all.Std-covered.Std, 0)}
}

// heavier takes each side from the fit that falls off more slowly there.
func (t tails) heavier(other tails) tails {
	for i := range t {
		if other[i].rate > t[i].rate {
			t[i] = other[i]
		}
	}
	return t
}
