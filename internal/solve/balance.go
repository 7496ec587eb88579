package solve

import (
	"fmt"
	"math"

	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/linalg"
)

// A balance checks that the flows through the value boundaries carry off the load.
type balance struct {
	problem    *problem.Problem
	net, gross float64 // the sum of the load, and of its sizes
	// The same, of what each factor multiplies.
	scaledNet, scaledGross []float64
	// allowed is the share of all that enters and leaves that may go missing.
	allowed float64
	// unchecked has, by place, the part's shares of the flows in each batch since the last check.
	unchecked []flowShares
}

type flowShares struct {
	outputs []int32
	values  []linalg.Vec
}

// Record implements [record.Value].
func (s *flowShares) Record(f *record.Fields) {
	f.Indices("outputs", &s.outputs)
	f.Vecs("values", &s.values)
}

func newBalance(p *problem.Problem, parts int, allowed float64) *balance {
	b := &balance{problem: p, allowed: allowed, unchecked: make([]flowShares, parts)}
	b.scaledNet, b.scaledGross = p.Totals.ScaledNet, p.Totals.ScaledGross
	b.net, b.gross = p.Totals.Entering-p.Totals.Leaving, p.Totals.Entering+p.Totals.Leaving
	return b
}

// flowsOf returns the outputs of the value boundaries that a part has a share in. Those are its last rows.
func (b *balance) flowsOf(p *Part) []int32 {
	outputs := p.Shares
	probes := len(b.problem.Probes)
	for len(outputs) > 0 && (int(outputs[0]) < probes || b.problem.Case.Boundaries[int(outputs[0])-probes].Flux.Set) {
		outputs = outputs[1:]
	}
	return outputs
}

// note keeps a part's shares of one batch's flows for [balance.checkRound].
func (b *balance) note(p *Part, rows []linalg.Vec) {
	s := &b.unchecked[p.Place]
	s.outputs = b.flowsOf(p)
	s.values = append(s.values, rows[len(rows)-len(s.outputs):]...)
}

// checkRound checks the batches that were noted, on rank 0. All ranks must call it.
func (b *balance) checkRound(r *spmd.Rank, round *field.Round, first, count int) error {
	parts, err := spmd.Gather(r, func(place int) *flowShares {
		sent := b.unchecked[place]
		b.unchecked[place].values = sent.values[:0]
		return &sent
	})
	for i := 0; err == nil && r.Root() && i < count; i++ {
		err = b.check(b.sum(parts, i), round.Batch(first+i))
	}
	return err
}

// sum returns the flow through each boundary, or zero where that is given, in the parts' i-th batch.
func (b *balance) sum(parts []flowShares, i int) []linalg.Vec {
	one, flows := linalg.Splat(1), make([]linalg.Vec, len(b.problem.Inflow))
	for _, s := range parts {
		for k, output := range s.outputs {
			linalg.AddScaled(flows[int(output)-len(b.problem.Probes):][:1], &one, s.values[i*len(s.outputs)+k:][:1])
		}
	}
	return flows
}

// check takes the whole flow through each value boundary.
func (b *balance) check(flows []linalg.Vec, batch field.Batch) error {
	factors := make([]linalg.Vec, len(b.scaledNet))
	b.problem.Factors.At(factors, batch.Xi)
	for l := range lane.Count {
		net, gross := b.net, b.gross
		for k, factor := range factors {
			net, gross = net+(factor[l]-1)*b.scaledNet[k], gross+factor[l]*b.scaledGross[k]
		}
		for _, flow := range flows {
			net, gross = net+flow[l], gross+math.Abs(flow[l])
		}
		point := batch.Number*lane.Count + l
		if math.IsNaN(gross) || math.IsInf(gross, 0) {
			return fmt.Errorf("at point %d a flow overflows double precision; rescale the sources and values, or lower log_std", point)
		}
		if math.Abs(net) > b.allowed*gross {
			return fmt.Errorf("the flows at point %d are out of balance by %.2g%%, so that solve is spoiled: %s", point, 100*math.Abs(net)/gross, roundingCause(b.problem))
		}
	}
	return nil
}
