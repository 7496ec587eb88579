package estimate

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Risk is the probability of exceeding a threshold, with its 95% interval.
type Risk struct {
	Probability, Low, High float64
	// None and All say that no sample exceeded it, or that all did. Probability is then the near end
	// of the interval.
	None, All bool
}

// above returns the share of the samples above a value, and its squared standard error.
func (s series) above(value float64) Noisy {
	var above, counts linalg.Vec
	for i, v := range s.values {
		if counts[s.group(i)]++; v > value {
			above[s.group(i)]++
		}
	}
	return average(&above, &counts)
}

// halfWidth is that of the 95% interval of the share p that lies on one side of a value.
func (s series) halfWidth(value, p float64) float64 {
	// Groups may agree by chance, but each could as well have had one sample more on either side.
	// And a count under 16 says little of its own spread, so it gets that of independent points.
	const leastVariance, fewest = 1.0 / 6, 16
	n := float64(len(s.values))
	binomial := normalScore * math.Sqrt(p*(1-p)/n)
	if s.independent || n*p*(1-p) < fewest {
		return binomial
	}
	return Student(len(s.values)) * math.Sqrt(max(s.noiseAround(value), leastVariance*lane.Count/(n*n)))
}

// noiseAround is the noise of the share above a value, and no less than its average with two values
// near it. At one alone, 8 groups now and then agree several times better than they should.
func (s series) noiseAround(value float64) float64 {
	const step = 0.2 // of the normal score: near enough for a like noise, and far enough for other samples
	here := s.above(value)
	z := score(1 - here.Value)
	beside := Quantiles(s.values, []float64{below(z - step), below(z + step)})
	return max(here.Noise, (here.Noise+s.above(beside[0]).Noise+s.above(beside[1]).Noise)/3)
}

// normalScore is the half-width of a 95% interval, in known standard errors.
const normalScore = 1.96

// risk counts the kept samples, as corrected, and the others as the cheapest model gave them.
func (o *Output) risk(s series, k int, doubt *profile) Risk {
	threshold, n := o.Thresholds[k], float64(len(s.values))
	p := s.above(threshold).Value
	// Sobol points are worth more than as many independent ones (Korn and Graubard's effective size).
	worth := 1.0
	if half := s.halfWidth(threshold, p); half > 0 {
		worth = p * (1 - p) / n * normalScore * normalScore / (half * half)
	}
	if len(s.values) == len(o.Samples) && !o.ExactOnly && o.Count > len(o.Samples) {
		kept := o.inPlace(o.Samples).above(threshold).Value
		n = float64(o.Count)
		p = min(max(float64(o.Exceeded[k])/n+(p-kept), 0), 1)
	}
	r := ClopperPearson(p*n*worth, n*worth)
	if doubt != nil {
		shift := doubt.at(score(1 - min(max(p, 0.5/n), 1-0.5/n)))
		here, more, less := s.above(threshold).Value, s.above(threshold-shift).Value, s.above(threshold+shift).Value
		r.Low, r.High = max(0, p-math.Hypot(p-r.Low, here-less)), min(1, p+math.Hypot(r.High-p, more-here))
	}
	switch {
	case r.None:
		r.Probability = r.High
	case r.All:
		r.Probability = r.Low
	default:
		r.Probability = p
	}
	return r
}

// ClopperPearson gives k of n as a probability, with the exact 95% interval.
func ClopperPearson(k, n float64) Risk {
	const tail = 0.025
	logEdge := math.Log(tail) / n
	switch {
	case k <= 0:
		high := -math.Expm1(logEdge)
		return Risk{Probability: high, High: high, None: true}
	case k >= n:
		low := math.Exp(logEdge)
		return Risk{Probability: low, Low: low, High: 1, All: true}
	}
	return Risk{Probability: k / n, Low: mathext.InvRegIncBeta(k, n-k+1, tail), High: mathext.InvRegIncBeta(k+1, n-k, 1-tail)}
}
