package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ddsolve/ddsolve/internal/lane"
)

// A model's samples are corrected quantile by quantile. In a link, the i-th smallest value of the
// fine model less the i-th smallest of the coarse one measures the shift of that quantile. With
// enough pairs this gives the fine model's distribution, however poor the coarse one is.

// A profile is a function of the normal score, at evenly spaced knots.
type profile [knots]float64

const (
	knotStep = 0.25
	knots    = 33 // out to a score of ±4, the edge of the kept samples
)

func knotScore(k int) float64 { return float64(k-knots/2) * knotStep }

// at interpolates. A nil profile is zero.
func (p *profile) at(z float64) float64 {
	if p == nil {
		return 0
	}
	return atRank(p[:], z/knotStep+knots/2)
}

// withMarginal keeps the ranks of some samples, and gives them the distribution of others.
func withMarginal(samples, others []float64) []float64 {
	from, sorted := slices.Sorted(slices.Values(others)), make([]float64, len(samples))
	for rank := range sorted {
		sorted[rank] = from[(2*rank+1)*len(from)/(2*len(sorted))]
	}
	return inOrder(sorted, rankOrder(samples))
}

// correct returns the corrected samples, and the half-width of the correction's 95% interval.
func (o *Output) correct(levels []float64) ([]float64, *profile) {
	order, doubt := rankOrder(o.Samples), new(profile)
	sorted := make([]float64, len(order))
	for rank, i := range order {
		sorted[rank] = o.Samples[i]
	}
	unmapped := len(o.Links) == 0
	for _, link := range o.Links {
		if len(link.Fine) < lane.Count {
			unmapped = true
			continue
		}
		link.shift(sorted, doubt)
	}
	if unmapped {
		// Only the mean can be corrected, and any quantile may be off by as much as a realization.
		floats.AddConst(o.Mean-floats.Sum(sorted)/float64(len(sorted)), sorted)
		for k := range doubt {
			doubt[k] = math.Hypot(doubt[k], math.Sqrt(o.Misfit)*max(2, math.Abs(knotScore(k))))
		}
	}
	return inOrder(o.matchMoments(sorted, order, levels), order), doubt
}

// matchMoments gives sorted samples the output's mean and std, which are known better than theirs.
// It moves each sample's score z by a + b·z, so none leaves the range of the others. Where that would
// move a quantile by much of its error, a few extreme samples are the cause, and all stay as they are.
func (o *Output) matchMoments(sorted []float64, order []int32, levels []float64) []float64 {
	const steps, mostOfError = 4, 0.6
	n := float64(len(sorted))
	scores, ranks := make([]float64, len(sorted)), make([]float64, len(sorted))
	for i := range scores {
		scores[i] = score((float64(i) + 0.5) / n)
		ranks[i] = n * normalDensity(scores[i]) // that a unit of the score spans
	}
	moved := make([]float64, len(sorted))
	miss := func(a, b float64) Pair {
		for i := range moved {
			moved[i] = (atRank(sorted, float64(i)+ranks[i]*(a+b*scores[i])) - o.Mean) / o.Std
		}
		mean, std := stat.MeanStdDev(moved, nil)
		return Pair{mean, std - 1}
	}
	var a, b float64
	h, at := 1/math.Sqrt(n), miss(0, 0)
	da, db := miss(h, 0).plus(at.times(-1)).times(1/h), miss(0, h).plus(at.times(-1)).times(1/h)
	determinant := da.Mean*db.Std - db.Mean*da.Std
	for range steps {
		a, b = a-(db.Std*at.Mean-db.Mean*at.Std)/determinant, b-(da.Mean*at.Std-da.Std*at.Mean)/determinant
		if !(math.Abs(a)+math.Abs(b) < 0.25) { // beyond that, samples would change places
			return sorted
		}
		at = miss(a, b)
	}
	for i, v := range moved {
		moved[i] = o.Mean + o.Std*v
	}
	before, after := Quantiles(sorted, levels), Quantiles(moved, levels)
	errors := o.inPlace(inOrder(sorted, order)).quantileErrors(levels, before, o.Std)
	known := o.Errors().Total()
	for i, p := range levels {
		if !(math.Abs(after[i]-before[i]) <= mostOfError*(errors[i]+min(known.Mean, errors[i])+math.Abs(score(p))*min(known.Std, errors[i]))) {
			return sorted
		}
	}
	return moved
}
