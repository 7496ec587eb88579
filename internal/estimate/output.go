package estimate

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/record"
)

// An Output is all that a run knows of one probe or flow.
type Output struct {
	Mean, Std float64 // with any bias removed
	Noise

	// Samples are the kept ones of the cheapest model, at least one, out of Count.
	Samples     []float64
	Numbers     []int32 // of their points; nil means 0, 1, 2 and so on
	Count       int
	Links       []Link
	Independent bool // see [Observations]

	Thresholds []float64
	Exceeded   []int // for each threshold, how many of all Count samples were above it
}

// A Link has one output's [Pairs].
type Link struct {
	Numbers      []int32
	Fine, Coarse []float64
}

// Noise is how well an output's mean and variance are known.
type Noise struct {
	// Sampling and Checking are squared standard errors: from the cheapest model's samples, and from
	// its comparison with better ones. Their Std is that of the variance.
	Sampling, Checking Pair
	Checks             int     // exact solves that were compared with a model
	Misfit             float64 // the mean squared difference there
	// Unexplained is the share of the variance that the model misses, or adds.
	Unexplained float64
	// ExactOnly says that the model is too poor here, so the moments are those of the checks alone.
	ExactOnly bool
}

// Record implements [record.Value].
func (n *Noise) Record(f *record.Fields) {
	f.Nested("sampling", &n.Sampling)
	f.Nested("checking", &n.Checking)
	f.Int("checks", &n.Checks)
	f.Float("misfit", &n.Misfit)
	f.Float("unexplained", &n.Unexplained)
	f.Bool("exact_only", &n.ExactOnly)
}

// A series is some samples with the numbers of their points.
type series struct {
	values      []float64
	numbers     []int32
	independent bool
}

// inPlace gives values that stand in the places of the output's samples.
func (o *Output) inPlace(values []float64) series { return series{values, o.Numbers, o.Independent} }

func (s series) number(i int) int {
	if s.numbers == nil {
		return i
	}
	return int(s.numbers[i])
}

func (s series) group(i int) int { return s.number(i) % lane.Count }

// exact returns the exact solves that a model was compared with, if they are enough to speak of a
// distribution. A run resumed from format 1 has their moments, and may have none of them.
func (o *Output) exact() (series, bool) {
	if len(o.Links) == 0 {
		return series{}, false
	}
	last := o.Links[len(o.Links)-1]
	return series{values: last.Fine, numbers: last.Numbers}, len(last.Fine) >= lane.Count
}

// Trusted returns the samples on which to judge what drives an output, and whether they are the
// exact solves of the last link.
func (o *Output) Trusted() (values []float64, numbers []int32, checks bool) {
	if exact, enough := o.exact(); enough && o.ExactOnly {
		return exact.values, exact.numbers, true
	}
	return o.Samples, o.Numbers, false
}

// Errors are half-widths of 95% intervals for the mean and the std, by source.
type Errors struct{ Sampling, Checking Pair }

// Total combines the two sources.
func (e Errors) Total() Pair {
	return Pair{math.Hypot(e.Sampling.Mean, e.Checking.Mean), math.Hypot(e.Sampling.Std, e.Checking.Std)}
}

// Errors takes the spread between groups, and adds what a heavy tail may hide from all of them.
func (o *Output) Errors() Errors {
	if o.Std == 0 {
		return Errors{}
	}
	values, _, _ := o.Trusted()
	tails := fitTails(values, o.Mean)
	var sampling, checking Pair
	if o.Sampling.Std > 0 {
		sampling = o.halfWidths(o.Sampling, o.Count, tails.beyondNormal(o.Count))
	}
	if o.Checks > 0 {
		// A model that is off by some share of the std is off by more than that in the tails.
		// One that misses a hundredth of the variance may have another tail altogether.
		const growth, poor = 3, 0.01
		if exact, _ := o.exact(); o.Unexplained > poor && len(exact.values) >= fewestForTails {
			tails = tails.heavier(fitTails(exact.values, o.Mean))
		}
		unseen := tails.beyond(o.Checks).times(min(1, growth*math.Sqrt(o.Unexplained)))
		if o.ExactOnly {
			unseen = tails.beyondNormal(o.Checks)
		}
		checking = o.halfWidths(o.Checking, o.Checks, unseen)
	}
	return Errors{sampling, checking}
}

func (o *Output) halfWidths(noise Pair, samples int, unseen Pair) Pair {
	// A jump, as when a cell dries, fits as an endless tail. Any real one that holds this much gets
	// a warning too, and a wider interval would tell no more.
	const mostMean, mostVariance = 0.25, 8 // in stds and variances
	unseen = Pair{min(unseen.Mean, mostMean*o.Std), min(unseen.Std, mostVariance*o.Std*o.Std)}
	t := Student(samples)
	variance := math.Hypot(t*math.Sqrt(noise.Std), unseen.Std)
	// The last thousandths of a std lie in tails that no group has seen, where a model errs most.
	// So a narrow interval is about doubled, and a wide one hardly changed.
	const widening, unsure = 2, 0.003
	std := stdChange(o.Std*o.Std, variance)
	return Pair{math.Hypot(t*math.Sqrt(noise.Mean), unseen.Mean), math.Hypot(std, min(widening*std, unsure*o.Std))}
}

// HeavyTailed reports whether much of the variance lies beyond the largest samples.
func (o *Output) HeavyTailed() bool {
	const share = 0.1 // the std is then typically 5% too low
	values, _, checks := o.Trusted()
	count := o.Count
	if checks {
		count = o.Checks
	}
	return o.Std > 0 && fitTails(values, o.Mean).beyondNormal(count).Std > share*o.Std*o.Std
}

// A Distribution is an output's corrected samples, with what follows from them.
type Distribution struct {
	Samples           []float64 // in the order of the model's
	Quantiles, Errors []float64
	Risks             []Risk
}

// Distribution removes the model's bias from the samples, and finds the quantiles at some levels
// and the risks at the thresholds.
func (o *Output) Distribution(levels []float64) Distribution {
	own := o.inPlace(o.Samples)
	if o.Std == 0 {
		return o.certain(levels)
	}
	// Where there are nearly as many exact solves as samples, the model has little to add.
	if exact, enough := o.exact(); enough && (o.ExactOnly || 2*len(exact.values) > o.Count) {
		d := o.describe(exact, levels, nil)
		d.Samples = withMarginal(o.Samples, exact.values)
		return d
	}
	if o.Checks == 0 {
		return o.describe(own, levels, nil)
	}
	corrected, doubt := o.correct(levels)
	return o.describe(o.inPlace(corrected), levels, doubt)
}

func (o *Output) certain(levels []float64) Distribution {
	d := Distribution{slices.Repeat([]float64{o.Mean}, len(o.Samples)), slices.Repeat([]float64{o.Mean}, len(levels)), make([]float64, len(levels)), nil}
	for _, threshold := range o.Thresholds {
		if o.Mean > threshold {
			d.Risks = append(d.Risks, Risk{Probability: 1, Low: 1, High: 1})
		} else {
			d.Risks = append(d.Risks, Risk{})
		}
	}
	return d
}

// describe works from final samples, whose correction leaves some doubt.
func (o *Output) describe(s series, levels []float64, doubt *profile) Distribution {
	d := Distribution{Samples: s.values, Quantiles: Quantiles(s.values, levels)}
	d.Errors = s.quantileErrors(levels, d.Quantiles, o.Std)
	for i, p := range levels {
		d.Errors[i] = math.Hypot(d.Errors[i], doubt.at(score(p)))
	}
	for k := range o.Thresholds {
		d.Risks = append(d.Risks, o.risk(s, k, doubt))
	}
	return d
}
