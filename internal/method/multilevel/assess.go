package multilevel

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/linalg"
)

// telescope picks one kind of sums from each side.
func (m *program) telescope(pick func(s *side) []linalg.Vec) (terms estimate.Telescope) {
	for index := range m.levels {
		l := &m.levels[index]
		terms = append(terms, estimate.Term{Finer: pick(&l.finer), Coarser: pick(&l.coarser), Batches: m.batches[index]})
	}
	return terms
}

// fieldErrors returns each level's sums of squared errors over the nodes, and the largest mean and
// std among the watched ones. Those of all nodes are no smaller, so the final error is no larger.
func (m *program) fieldErrors() (byLevel []estimate.Pair, largest estimate.Pair) {
	terms := m.telescope(func(s *side) []linalg.Vec { return s.nodeSums })
	byLevel, squares := make([]estimate.Pair, len(terms)), make([]estimate.Pair, len(terms))
	for i, weight := range m.ladder.weights {
		sum := terms.Node(i, squares)
		largest = estimate.Pair{Mean: max(largest.Mean, math.Abs(m.ladder.medians[i]+sum.Mean)), Std: max(largest.Std, sum.Std)}
		for index, s := range squares {
			byLevel[index] = estimate.Pair{Mean: byLevel[index].Mean + weight*s.Mean, Std: byLevel[index].Std + weight*s.Std}
		}
	}
	return byLevel, largest
}

// fieldDemands are those of the mean and of the std.
func (m *program) fieldDemands() ([]demand, error) {
	byLevel, largest := m.fieldErrors()
	demands := make([]demand, 2)
	nodes, _ := m.Problem.Mesh.WholeSize()
	for index, squares := range byLevel {
		tally := estimate.Tally{Squares: estimate.Squares{Sampling: squares}, Largest: largest}
		accuracy, err := estimate.Combine([]estimate.Tally{tally}, nodes)
		if err != nil {
			return nil, err
		}
		for i, e := range []float64{accuracy.Sampling.Mean, accuracy.Sampling.Std} {
			excess := e / m.Settings.Tolerance.Value
			demands[i] = append(demands[i], float64(m.batches[index])*excess*excess)
		}
	}
	return demands, nil
}

// output returns all that is known of one output, and each level's noise in it.
func (m *program) output(i int) (estimate.Output, []estimate.Pair) {
	o, noises := m.Observed.Output(i), make([]estimate.Pair, len(m.levels))
	terms, last := m.telescope(func(s *side) []linalg.Vec { return s.outputSums }), o.Links[len(o.Links)-1]
	sum, differences := terms.Row(i, noises), floats.SubTo(make([]float64, len(last.Fine)), last.Fine, last.Coarse)
	o.Checks, o.Misfit = m.samplesOf(len(m.chain)), floats.Dot(differences, differences)/float64(len(differences))
	missed := stat.Variance(differences, nil)
	// The models are worse than none for an output that is constant, or that they cannot resolve.
	if o.ExactOnly = sum.Std == 0 || missed >= stat.Variance(last.Fine, nil); o.ExactOnly {
		clear(noises)
		exact := terms[len(m.chain):]
		exact[0].Coarser = nil
		sum = exact.Row(i, noises[len(m.chain):])
		sum.Std *= math.Sqrt(float64(o.Checks) / float64(o.Checks-1))
	} else {
		o.Unexplained = min(1, missed/sum.Std/sum.Std)
	}
	o.Mean, o.Std, o.Sampling = m.medianOutputs[i]+sum.Mean, sum.Std, noises[0]
	for _, noise := range noises[1:] {
		o.Checking = estimate.Pair{Mean: o.Checking.Mean + noise.Mean, Std: o.Checking.Std + noise.Std}
	}
	return o, noises
}

// outputDemands has one for each output that varies.
func (m *program) outputDemands(largest estimate.Pair) (demands []demand) {
	outputs, noises := make([]estimate.Output, len(m.medianOutputs)), make([][]estimate.Pair, len(m.medianOutputs))
	for i := range outputs {
		outputs[i], noises[i] = m.output(i)
	}
	m.DropRounding(outputs, largest)
	for i, o := range outputs {
		if o.Std == 0 {
			continue
		}
		// What the tails may hide is left to the exact solves, and the rest goes by each level's noise.
		excess := m.ExcessOf(&o)
		o.Unexplained = 0
		seen := min(excess.Checking, m.ExcessOf(&o).Checking)
		weigh := func(noise estimate.Pair) float64 { return noise.Mean + noise.Std/(4*o.Std*o.Std) }
		d := demand{excess.Sampling}
		for _, noise := range noises[i][1:] {
			d = append(d, seen*weigh(noise)/max(weigh(o.Checking), math.SmallestNonzeroFloat64))
		}
		d[len(d)-1] += excess.Checking - seen
		for index, batches := range m.batches {
			d[index] *= float64(batches)
		}
		demands = append(demands, d)
	}
	return demands
}

// decide ends the sampling, or aims for more.
func (m *program) decide() error {
	m.Phase("statistics")
	return m.announce(func() error {
		m.estimated = true
		if m.finished = m.Expired() || m.Stated().Samples.Set; m.finished {
			return nil
		}
		return m.refine()
	})
}

// refine meets the field's tolerance first, and then the outputs' as far as that is allowed.
func (m *program) refine() error {
	rungs, spent := m.rungs(m.models()), 0.0
	for index, batches := range m.batches {
		rungs[index].done, rungs[index].once = batches, 0 // which is paid by now
		spent += rungs[index].cost * float64(batches)
	}
	demands, err := m.fieldDemands()
	if err != nil {
		return err
	}
	met := func() bool {
		return !slices.ContainsFunc(demands, func(d demand) bool { return d.excess(m.batches) > 1 })
	}
	limit := math.Inf(1)
	if met() {
		limit = spent + m.OutputAllowance(spent)
		_, largest := m.fieldErrors()
		demands = append(demands, m.outputDemands(largest)...)
	}
	if m.finished = met() || spent >= limit; m.finished {
		return nil
	}
	for _, d := range demands {
		const margin = 1.05 // spares most runs one more round
		floats.Scale(margin, d)
	}
	wanted, _ := share(rungs, demands, limit)
	if m.finished = slices.Equal(wanted, m.batches); m.finished {
		return nil // another round would change nothing
	}
	for index, r := range rungs {
		hope := float64(wanted[index]) / float64(r.done)
		if index == 0 {
			hope = estimate.WithSobol(hope)
		}
		if m.finished = hope > 1 && math.IsInf(limit, 1) && !m.WithinReach("samples", r.done*lane.Count, hope); m.finished {
			return nil
		}
	}
	for index, r := range rungs {
		// What a few samples ask for is rough, so a level goes only part of a long way.
		most := max(estimate.MostGrowth*r.done, wanted[index]/estimate.MostGrowth)
		m.batches[index] = min(wanted[index], r.done+max(1, (most-r.done)/r.unit)*r.unit)
	}
	return nil
}
