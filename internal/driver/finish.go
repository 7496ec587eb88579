package driver

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/record"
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
	// Share is set, on all ranks, if they are to write the fields together. Result then has those
	// only if they were asked for.
	Share *Share
	// WriteSurrogate is nil if there is none, as for mc and qmc. Otherwise all ranks must call it
	// together, and only rank 0 needs the stage.
	WriteSurrogate func(stage *result.Stage) error
}

// A Delivery says what the fields are wanted for.
type Delivery struct {
	Files bool
	// Whole asks for them in rank 0's result, whatever their size.
	Whole bool
}

func (d *driver) finish(answer method.Answer) (*Outcome, error) {
	d.Phase("gather")
	outputs, err := d.Outputs()
	if err != nil {
		return nil, err
	}
	locals, err := d.gatherLocals(answer)
	if err != nil {
		return nil, err
	}
	o := new(Outcome)
	if err := d.deliver(o); err != nil {
		return nil, err
	}
	o.WriteSurrogate = d.offerSurrogate(answer, o.Share)
	efforts, err := d.Efforts()
	if err != nil || !d.Root() {
		return o, err
	}
	o.Sampled = d.sampled(outputs, answer)
	verdict := d.verdict(answer, o.Sampled)
	o.Missed = d.missed(verdict)
	d.summarize(o.Result)
	o.Result.Summary.Local = locals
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

func (d *driver) gatherLocals(answer method.Answer) (all []result.Local, err error) {
	messages, err := spmd.Gather(d.Rank, func(place int) *localMessage {
		if answer.Local == nil {
			return new(localMessage)
		}
		return &localMessage{&answer.Local[place]}
	})
	for _, m := range messages {
		if m.local != nil {
			all = append(all, *m.local)
		}
	}
	return all, err
}

type localMessage struct{ local *result.Local }

// Record implements [record.Value].
func (m *localMessage) Record(f *record.Fields) { record.JSON(f, "local", &m.local) }

// deliver gives rank 0 a result, and brings the fields to where they are wanted.
func (d *driver) deliver(o *Outcome) (err error) {
	shown, own := d.RandomPoints(field.ForSamples, 1).Batch(0, new(scratch.Arena)), make([]*piece, len(d.Parts))
	err = d.Each(len(own), func(_ *scratch.Arena, place int) error {
		own[place] = d.describe(d.Parts[place], shown)
		return nil
	})
	if err == nil {
		err = d.recycle()
	}
	spread := d.Apart() && d.spreads
	if err == nil && spread && d.delivery.Files {
		o.Share, err = d.shelve(own)
	}
	if err != nil {
		return err
	}
	var all []piece
	gathered := !spread || d.delivery.Whole
	if gathered {
		all, err = spmd.Gather(d.Rank, func(place int) *piece { return own[place] })
	}
	if err != nil || !d.Root() {
		return err
	}
	// A portion has no sides, but it was cut from a whole that rank 0 still has.
	p := d.Problem
	if p.Mesh.Piece != nil && (gathered || p.Sides == nil) {
		if p, err = d.source.Whole(); err != nil {
			return err
		}
	}
	if o.Result = (&result.Result{Mesh: p.Mesh}); gathered {
		o.Result, err = d.merge(p.Mesh, all)
	}
	o.Result.Sides = p.Sides
	return err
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

func (d *driver) summarize(out *result.Result) {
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
	out.Case, out.Summary = &inForce, result.Summary{
		Method: string(d.Settings.Name), Unknowns: p.Unknowns(), Ranks: d.Comm.Size(), Subdomains: d.Layout.Partition.Count,
		Threads: d.Threads(), Resumed: d.resumed, Warnings: slices.Concat(d.plan.Warnings, d.Warnings, out.Summary.Warnings),
		Notes: d.Notes, Work: d.Work,
		Field: result.Field{Modes: p.Modes(), Energy: p.Energy(), Eigenvalues: p.Eigenvalues()},
	}
	out.Summary.Work.InterfaceUnknowns = d.Layout.Skeleton.Unknowns()
	for _, bytes := range d.Exchanged {
		out.Summary.Exchange.RawBytes += bytes.RawBytes
		out.Summary.Exchange.SentBytes += bytes.SentBytes
	}
}
