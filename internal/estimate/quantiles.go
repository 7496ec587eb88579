package estimate

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/lane"
)

// Quantiles interpolates linearly between order statistics, as NumPy does by default.
// It sorts only the histogram bins that hold a wanted rank, which is several times faster
// than sorting all the samples.
func Quantiles(samples, levels []float64) []float64 {
	const bins = 1024
	low, high := slices.Min(samples), slices.Max(samples)
	scale := (bins - 1) / (high - low)
	binOf := func(v float64) int { return int((v - low) * scale) }
	if !(scale <= math.MaxFloat64) || scale == 0 {
		binOf = func(float64) int { return 0 }
	}
	var start [bins + 1]int
	for _, v := range samples {
		start[binOf(v)+1]++
	}
	for b := range bins {
		start[b+1] += start[b]
	}
	binned, next := make([]float64, len(samples)), start
	for _, v := range samples {
		b := binOf(v)
		binned[next[b]] = v
		next[b]++
	}
	atRank := func(rank int) float64 {
		after, _ := slices.BinarySearch(start[:], rank+1)
		slices.Sort(binned[start[after-1]:start[after]])
		return binned[rank]
	}
	out := make([]float64, len(levels))
	for i, level := range levels {
		rank, fraction := math.Modf(level * float64(len(samples)-1))
		below, above := atRank(int(rank)), atRank(min(int(rank)+1, len(samples)-1))
		out[i] = min(below+fraction*(above-below), above)
	}
	return out
}

// score is the standard normal quantile, and below its inverse.
func score(p float64) float64 { return -math.Sqrt2 * math.Erfcinv(2*p) }
func below(z float64) float64 { return math.Erfc(-z/math.Sqrt2) / 2 }

func normalDensity(z float64) float64 { return math.Exp(-z*z/2) / math.Sqrt(2*math.Pi) }

// atRank interpolates between sorted values, and stops at the ends.
func atRank(sorted []float64, rank float64) float64 {
	whole, fraction := math.Modf(min(max(rank, 0), float64(len(sorted)-1)))
	i := int(whole)
	return sorted[i] + fraction*(sorted[min(i+1, len(sorted)-1)]-sorted[i])
}

// Student is the half-width of a 95% interval, in standard errors, from so many samples in 8 groups.
func Student(samples int) float64 {
	return [...]float64{12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365}[min(max(samples, 2), lane.Count)-2]
}

// quantileErrors turns the spread of the groups' shares below a quantile into the half-width of its
// 95% interval (Woodruff's method).
func (s series) quantileErrors(levels, values []float64, std float64) []float64 {
	n := float64(len(s.values))
	var ends, beyond []float64
	for i, p := range levels {
		half := s.halfWidth(values[i], p)
		// The samples say nothing of what lies past their ends. Go on there as a normal tail would.
		nearer := min(p, 1-p)
		unseen := score(min(0.5, 2/n)) - score(max(nearer-half, nearer/2))
		ends, beyond = append(ends, max(p-half, 0), min(p+half, 1)), append(beyond, std*max(unseen, 0))
	}
	at, errors := Quantiles(s.values, ends), make([]float64, len(levels))
	for i := range errors {
		errors[i] = (at[2*i+1]-at[2*i])/2 + beyond[i]
	}
	return errors
}
