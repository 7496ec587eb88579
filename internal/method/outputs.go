package method

import (
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/solve"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/linalg"
)

// shares are a part's terms in the outputs of some batches.
type shares struct {
	outputs []int32 // that it has a share in
	batches []int32
	valid   []byte // a mask for each batch
	values  []linalg.Vec
}

// Record implements [record.Value].
func (s *shares) Record(f *record.Fields) {
	f.Indices("outputs", &s.outputs)
	f.Indices("batches", &s.batches)
	f.Bytes("valid", &s.valid)
	f.Vecs("values", &s.values)
}

// Share notes the part's shares of the outputs, which are the last of the rows. Between two calls
// of [Run.SumShares], the parts that share anything must share the same batches in the same order.
func (p *Part) Share(s solve.Solution) {
	u := &p.unsent
	u.batches, u.valid = append(u.batches, int32(s.Batch)), append(u.valid, byte(s.Valid))
	u.values = append(u.values, s.Rows[len(s.Rows)-len(p.Shares):]...)
}

// SumShares returns, on rank 0, all the outputs of each batch that was shared since the last call.
func (r *Run) SumShares() (outputs []solve.Solution, err error) {
	parts, err := spmd.Gather(r.Rank, func(place int) *shares {
		p := r.Parts[place]
		sent := p.unsent
		sent.outputs, p.unsent = p.Shares, shares{batches: sent.batches[:0], valid: sent.valid[:0], values: sent.values[:0]}
		return &sent
	})
	one := linalg.Splat(1)
	for _, part := range parts {
		for i, batch := range part.batches {
			if i == len(outputs) {
				outputs = append(outputs, solve.Solution{Batch: int(batch), Valid: lane.All, Rows: r.knownOutputs()})
			}
			outputs[i].Valid &= lane.Mask(part.valid[i])
			for k, output := range part.outputs {
				linalg.AddScaled(outputs[i].Rows[output:][:1], &one, part.values[i*len(part.outputs)+k:][:1])
			}
		}
	}
	return outputs, err
}

// knownOutputs has the flows that the case gives, and zeros for the rest.
func (r *Run) knownOutputs() []linalg.Vec {
	values := make([]linalg.Vec, r.Problem.Observables())
	for b, inflow := range r.Problem.Inflow {
		r.FlowsOf(values)[b] = linalg.Splat(inflow)
	}
	return values
}

// FlowsOf picks the flows out of the outputs.
func (r *Run) FlowsOf(outputs []linalg.Vec) []linalg.Vec { return outputs[len(r.Problem.Probes):] }

// Observe records a batch of all outputs as samples, on rank 0.
func (r *Run) Observe(outputs solve.Solution) {
	r.Observed.Add(outputs.Batch, outputs.Rows, outputs.Valid, r.thresholds)
}

// ObservePair records a batch of all outputs from two models, on rank 0. See [estimate.Observations.AddPair].
func (r *Run) ObservePair(link int, fine, coarse solve.Solution) {
	r.Observed.AddPair(link, fine.Batch, fine.Rows, coarse.Rows, fine.Valid&coarse.Valid)
}
