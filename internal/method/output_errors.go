package method

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/spmd"
)

// outputMoments are what a part knows of its shares.
type outputMoments struct {
	outputs   []int32
	mean, std []float64
	noise     []estimate.Noise
}

// Record implements [record.Value].
func (m *outputMoments) Record(f *record.Fields) {
	f.Indices("outputs", &m.outputs)
	f.Floats("mean", &m.mean)
	f.Floats("std", &m.std)
	record.List(f, "noise", &m.noise, func(f *record.Fields, name string, n *estimate.Noise) { f.Nested(name, n) })
}

func (p *Part) outputMoments() *outputMoments {
	rows, first := p.Statistics, p.FirstShare()
	return &outputMoments{p.Shares, rows.Mean[first:], rows.Std[first:], rows.Outputs}
}

// Outputs returns, on rank 0, the probes and then the flows as they were last assessed.
func (r *Run) Outputs() ([]estimate.Output, error) {
	parts, err := spmd.Gather(r.Rank, func(place int) *outputMoments { return r.Parts[place].outputMoments() })
	if err != nil || !r.Root() {
		return nil, err
	}
	outputs := make([]estimate.Output, r.Problem.Observables())
	for i := range outputs {
		if outputs[i] = r.Observed.Output(i); i < len(r.thresholds) {
			outputs[i].Thresholds = r.thresholds[i]
		}
	}
	// A probe has one share. The flows come last, and replace their shares.
	for _, part := range append(parts, *r.Flows.outputMoments()) {
		for k, i := range part.outputs {
			outputs[i].Mean, outputs[i].Std, outputs[i].Noise = part.mean[k], part.std[k], part.noise[k]
		}
	}
	r.DropRounding(outputs, r.largest)
	return outputs, nil
}

// DropRounding makes a std that is only rounding error zero, given the field's largest mean and std.
func (r *Run) DropRounding(outputs []estimate.Output, field estimate.Pair) {
	probes, flows := outputs[:len(r.thresholds)], outputs[len(r.thresholds):]
	// An output near zero is the difference of larger numbers, and has their rounding.
	const cancelled = 1e-3
	drop := func(outputs []estimate.Output, largest float64, certain bool) {
		for i, o := range outputs {
			if certain || o.Std <= estimate.Rounding*max(math.Abs(o.Mean), cancelled*largest) {
				outputs[i].Std = 0
			}
		}
	}
	throughput := r.Problem.Totals.Entering + r.Problem.Totals.Leaving
	for _, flow := range flows {
		throughput += math.Abs(flow.Mean)
	}
	q := r.Request
	drop(probes, field.Mean, q.Certain || field.Std <= estimate.Rounding*field.Mean)
	drop(flows, throughput, q.Certain || q.Constant)
	for i := 0; q.Constant && i < len(probes); i++ {
		probes[i].Mean = r.Problem.Values[0].Value
	}
	for i := 0; q.Constant && i < len(flows); i++ {
		flows[i].Mean = 0
	}
}

// An Excess has the worst output's two sources of error, as shares of the squared output_tolerance.
type Excess struct{ Sampling, Checking float64 }

// Total is at most 1 where the tolerance is met.
func (e Excess) Total() float64 { return e.Sampling + e.Checking }

// Record implements [record.Value].
func (e *Excess) Record(f *record.Fields) {
	f.Float("sampling", &e.Sampling)
	f.Float("checking", &e.Checking)
}

// ExcessOf judges one output on its own scale, by the worse of its mean and its std.
func (r *Run) ExcessOf(o *estimate.Output) Excess {
	if o.Std == 0 {
		return Excess{}
	}
	errors, allowed := o.Errors(), r.Settings.OutputTolerance.Value*o.Std
	share := func(x float64) float64 { return x / allowed * x / allowed }
	if total := errors.Total(); total.Mean > total.Std {
		return Excess{share(errors.Sampling.Mean), share(errors.Checking.Mean)}
	}
	return Excess{share(errors.Sampling.Std), share(errors.Checking.Std)}
}

// OutputExcess returns that of the worst output, on all ranks.
func (r *Run) OutputExcess() (worst Excess, err error) {
	outputs, err := r.Outputs()
	if err != nil {
		return worst, err
	}
	all := make([]Excess, len(outputs))
	err = r.Each(len(outputs), func(_ *scratch.Arena, i int) error {
		all[i] = r.ExcessOf(&outputs[i])
		return nil
	})
	if err != nil {
		return worst, err
	}
	for _, e := range all {
		if e.Total() > worst.Total() {
			worst = e
		}
	}
	return worst, r.Broadcast(&worst)
}
