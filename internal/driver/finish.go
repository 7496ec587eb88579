package driver

import (
	"io"
	"slices"

	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/simulate"
	"github.com/ddsolve/ddsolve/internal/spmd"
)

// An Outcome is what a run found.
type Outcome struct {
	// Result, Sampled and Missed are set on rank 0 alone.
	Result  *result.Result
	Sampled result.Sampled
	// Missed says that the case is held to its tolerance and did not meet it.
	Missed bool
	// WriteSurrogate is nil if there is none, as for mc and qmc. Otherwise all ranks must call it
	// together, and only rank 0's writer is used.
	WriteSurrogate func(w io.Writer) error
}

func (d *driver) finish(answer method.Answer) (*Outcome, error) {
	d.Phase("gather")
	o := &Outcome{WriteSurrogate: d.offerSurrogate(answer)}
	outputs, err := d.Outputs()
	if err != nil {
		return nil, err
	}
	shown := d.RandomPoints(field.ForSamples, 1).Batch(0, new(scratch.Arena))
	pieces, err := spmd.Gather(d.Rank, func(place int) *piece { return describe(d.Parts[place], answer, shown) })
	if err != nil {
		return nil, err
	}
	if err := d.recycle(); err != nil {
		return nil, err
	}
	efforts, err := d.Efforts()
	if err != nil || !d.Root() {
		return o, err
	}
	o.Sampled = d.sampled(outputs, answer)
	verdict := d.verdict(answer, o.Sampled)
	o.Result, o.Missed = d.newResult(), d.missed(verdict)
	if err := d.merge(o.Result, pieces); err != nil {
		return nil, err
	}
	summary := &o.Result.Summary
	summary.Error, summary.CostModel, summary.Levels = verdict, answer.CostModel, answer.Levels
	summary.SetFailures(d.Failed.Causes())
	for _, e := range efforts {
		summary.ByRank = append(summary.ByRank, result.Rank{SentBytes: e.SentBytes, BusySeconds: e.BusySeconds, Flops: e.Flops})
	}
	d.Phase("")
	for _, t := range d.Timings {
		if summary.Seconds.Add(t.Phase, t.Seconds); summary.CostModel != nil {
			summary.CostModel.MeasuredSeconds += t.Seconds
		}
	}
	return o, nil
}

// recycle frees all but the surrogate. The output then reuses that memory, which keeps it from
// raising the peak, and spares it the page faults that would be much of its time.
func (d *driver) recycle() error {
	d.program, d.Exact = nil, nil
	for _, p := range d.Parts {
		p.System, p.Field = nil, field.Field{}
	}
	return d.OnceDropped(simulate.GC)
}

func (d *driver) newResult() *result.Result {
	p := d.Problem
	inForce := *p.Case
	inForce.Method = d.Settings
	inForce.Method.Samples = casefile.Some(d.Work.Samples)
	if energy := p.Energy(); energy < 0.9 && !p.FieldCertain() {
		d.Warn("the kept modes hold only %s of the field's variance, so the spread is that of a smoother field; raise field.modes or field.energy, or state neither for the complete field", result.Percent(energy))
	}
	if d.Work.SolverIterations = d.Iterated.MeanIterations(); d.Iterated.Stalls > 0 {
		d.Note("multigrid stalled on %d of %d solves, which the direct solver took over; method.solver = \"direct\" may be faster", d.Iterated.Stalls, d.Iterated.Solves)
	}
	nodes, cells := p.Mesh.NumNodes(), p.Mesh.NumCells()
	out := &result.Result{
		Mesh: p.Mesh, Sides: p.Sides, Case: &inForce, Subdomain: d.Layout.Partition.Owner,
		Mean: make([]float64, nodes), Std: make([]float64, nodes), LogMean: make([]float64, cells), LogStd: make([]float64, cells),
		LogSample: make([]float64, cells),
		Summary: result.Summary{
			Method: string(d.Settings.Name), Unknowns: p.Unknowns(), Ranks: d.Comm.Size(), Subdomains: d.Layout.Partition.Count,
			Threads: d.Threads(), Resumed: d.resumed, Warnings: slices.Concat(d.plan.Warnings, d.Warnings),
			Notes: d.Notes, Work: d.Work,
			Field: result.Field{Modes: p.Modes(), Energy: p.Energy(), Eigenvalues: p.Eigenvalues()},
		},
	}
	out.Summary.Work.InterfaceUnknowns = d.Layout.Skeleton.Unknowns()
	for _, bytes := range d.Exchanged {
		out.Summary.Exchange.RawBytes += bytes.RawBytes
		out.Summary.Exchange.SentBytes += bytes.SentBytes
	}
	if d.Layout.Equation.Traits().Saturation {
		out.SaturationMean, out.SaturationStd = make([]float64, cells), make([]float64, cells)
	}
	return out
}
