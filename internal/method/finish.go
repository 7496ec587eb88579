package method

import (
	"io"
	"math"
	"runtime"
	"slices"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/result"
)

// An Outcome is what a run found.
type Outcome struct {
	// Result and Sampled are set on rank 0 alone.
	Result  *result.Result
	Sampled result.Sampled
	// Missed says that the case is held to its tolerance and did not meet it.
	Missed bool
	// WriteSurrogate is nil if there is none, as for mc and qmc. Otherwise all ranks must call it
	// together, and only rank 0's writer is used.
	WriteSurrogate func(w io.Writer) error
}

func (r *rank) finish(estimate accuracy) (*Outcome, error) {
	r.phase("gather")
	s := &r.state
	met := estimate.total().worst() <= s.Settings.Tolerance.Value
	o := &Outcome{Missed: !met && r.plan.heldToTolerance}
	if name := s.Settings.Name; name != casefile.MC && name != casefile.QMC {
		// A chaos is stored in single precision, and has the solution's unit. Condensed's basis has none.
		if size := estimate.size; name == casefile.Condensed || size == 0 || size > 1e-25 && size < 1e35 {
			o.WriteSurrogate = r.writeSurrogate
		} else {
			r.warn("no surrogate is written, as its single precision cannot hold a solution of about %.0e; rescale the sources and values", size)
		}
		if !estimate.measured {
			r.warn("with no checks, the error estimate leaves out the surrogate's error")
		}
	}
	points, err := r.samplePoints()
	if err != nil {
		return nil, err
	}
	messages, err := r.collect(false, r.describe)
	if err != nil {
		return nil, err
	}
	if err := r.recycle(); err != nil {
		return nil, err
	}
	shares, err := r.comm.Gather(0, npy.Bytes([]float64{float64(r.comm.Sent()), float64(r.busy.Load()) / 1e9, float64(r.flops.Load())}))
	if err != nil || !r.root() {
		return o, err
	}
	o.Result, o.Sampled = r.newResult(), result.Sampled{Count: r.observed.Count, Modes: r.modes, Xi: points.point}
	if err := r.merge(o, messages); err != nil {
		return nil, err
	}
	summary := &o.Result.Summary
	for _, share := range shares {
		v := npy.View[float64](share)
		summary.ByRank = append(summary.ByRank, result.Rank{SentBytes: int64(v[0]), BusySeconds: v[1], Flops: v[2]})
	}
	summary.Error = result.Estimate{
		Mean: estimate.total().mean, Std: estimate.total().std, Tolerance: s.Settings.Tolerance.Value, Met: met,
		Sampling: estimate.sampling.std, Surrogate: estimate.surrogate.std,
		Sample: casefile.Optional[float64]{Value: estimate.misfit, Set: estimate.measured},
	}
	r.phase("")
	summary.Seconds = r.seconds
	if s.Settings.Name == casefile.Adapted {
		summary.CostModel = r.costModel()
	}
	return o, nil
}

// recycle frees all but the surrogate. The output then reuses that memory, which keeps it from
// raising the peak, and spares it the page faults that would be much of its time.
func (r *rank) recycle() error {
	r.exact = nil
	for _, p := range r.parts {
		p.equations, p.field, p.partState = nil, problem.Field{}, partState{Surrogate: p.Surrogate, Local: p.Local}
	}
	return r.onceDropped(runtime.GC)
}

func (r *rank) newResult() *result.Result {
	p, s := r.problem, &r.state
	inForce := *p.Case
	m := &inForce.Method
	*m = s.Settings
	m.Samples = casefile.Some(s.Work.Samples)
	if m.Name == casefile.Condensed {
		m.Checks = casefile.Some(s.Work.Checks)
		m.Dimension.Set, m.Ports = true, casefile.Some(r.plan.Stated.Ports.Or(max(1, m.Ports.Value)))
	}
	if energy := p.Expansion.Energy(); energy < 0.9 && !p.Certain() {
		r.warn("the kept modes hold only %s of the field's variance, so the spread is that of a smoother field; raise field.modes or set field.energy", result.Percent(energy))
	}
	nodes, cells := p.Mesh.NumNodes(), p.Mesh.NumCells()
	out := &result.Result{
		Mesh: p.Mesh, Case: &inForce, Subdomain: r.layout.Partition.Owner,
		Mean: make([]float64, nodes), Std: make([]float64, nodes), LogMean: make([]float64, cells), LogStd: make([]float64, cells),
		Summary: result.Summary{
			Method: string(m.Name), Unknowns: p.Unknowns(), Ranks: r.comm.Size(), Subdomains: r.layout.Partition.Count,
			Threads: r.process.Threads, Resumed: r.resumed, Warnings: slices.Concat(r.plan.Warnings, s.Warnings),
			Notes: s.Notes, Work: s.Work,
			Field: result.Field{Modes: r.modes, Energy: p.Expansion.Energy(), Eigenvalues: p.Expansion.Eigenvalues()},
		},
	}
	out.Summary.Work.InterfaceUnknowns = r.layout.Skeleton.Unknowns()
	for _, bytes := range s.Exchanged {
		out.Summary.Exchange.RawBytes += bytes.RawBytes
		out.Summary.Exchange.SentBytes += bytes.SentBytes
	}
	if p.Richards() {
		out.SaturationMean, out.SaturationStd = make([]float64, cells), make([]float64, cells)
	}
	return out
}

// describe is a part's share of the result. The first block of a whole solve speaks for all cells.
func (r *rank) describe(p *part) []byte {
	var cells []int32
	var field problem.Field
	if p.subdomain != nil {
		cells, field = p.subdomain.Cells, p.field
	} else if whole, ok := r.exact.(*wholeSolver); ok && p.index == 0 {
		cells, field = whole.domain.Cells, whole.field
	}
	local := append([]float64{float64(p.Local.Dimension), float64(p.Local.Terms), float64(p.Local.Points)}, p.Local.Eigenvalues...)
	return bundle([][]byte{
		npy.Bytes(p.Nodes), npy.Bytes(p.Saturations), npy.Bytes(p.Shares), npy.Bytes(cells),
		npy.Bytes(p.mean), npy.Bytes(p.std), npy.Bytes(field.Mean), npy.Bytes(field.Std()), npy.Bytes(local),
	})
}

// merge puts the parts together. An interface node gets the average of its owners' statistics.
func (r *rank) merge(o *Outcome, messages [][]byte) error {
	out, c := o.Result, r.problem.Case
	for i, probe := range c.Probes {
		o.Sampled.Probes = append(o.Sampled.Probes, result.Quantity{
			Name: probe.Name, At: probe.At, Samples: r.observed.Kept[i], Thresholds: probe.Thresholds, Exceeded: r.observed.Exceeded[i],
		})
	}
	for b, boundary := range c.Boundaries {
		o.Sampled.Flows = append(o.Sampled.Flows, result.Quantity{Name: boundary.On, Mean: r.flows.mean[b], Std: r.flows.std[b], Samples: r.observed.Kept[len(c.Probes)+b]})
	}
	for _, message := range messages {
		pieces := unbundle(message)
		indices := func(i int) []int32 { return npy.View[int32](pieces[i]) }
		numbers := func(i int) []float64 { return npy.View[float64](pieces[i]) }
		nodes, saturations, shares, cells := indices(0), indices(1), indices(2), indices(3)
		mean, std, logMean, logStd, local := numbers(4), numbers(5), numbers(6), numbers(7), numbers(8)
		for i, node := range nodes {
			sharers := float64(r.layout.Sharers(node))
			out.Mean[node] += mean[i] / sharers
			out.Std[node] += std[i] / sharers
		}
		for i, cell := range saturations {
			out.SaturationMean[cell], out.SaturationStd[cell] = mean[len(nodes)+i], std[len(nodes)+i]
		}
		for i, observable := range shares {
			if row := len(mean) - len(shares) + i; int(observable) < len(c.Probes) {
				o.Sampled.Probes[observable].Mean, o.Sampled.Probes[observable].Std = mean[row], std[row]
			}
		}
		for i, cell := range cells {
			out.LogMean[cell], out.LogStd[cell] = logMean[i], logStd[i]
		}
		if local[0] > 0 {
			out.Summary.Local = append(out.Summary.Local, result.Local{Dimension: int(local[0]), Terms: int(local[1]), Points: int(local[2]), Eigenvalues: local[3:]})
		}
	}
	r.dropRounding(o)
	return out.Check()
}

// dropRounding makes given values exact, and a std that is only rounding error zero.
func (r *rank) dropRounding(o *Outcome) {
	out, size := o.Result, 0.0
	if r.plan.level {
		setLevel(o, r.problem.Values[0].Value)
	}
	for node, boundary := range r.problem.Fixed {
		if boundary != problem.Free {
			out.Mean[node], out.Std[node] = r.problem.Values[boundary].Value, 0
		}
		size = max(size, math.Abs(out.Mean[node]))
	}
	if r.problem.Certain() || slices.Max(out.Std) <= rounding*size {
		clear(out.Std)
		for i := range o.Sampled.Probes {
			o.Sampled.Probes[i].Std = 0
		}
	}
	for i, flow := range o.Sampled.Flows {
		if r.problem.Certain() || flow.Std <= rounding*math.Abs(flow.Mean) {
			o.Sampled.Flows[i].Std = 0
		}
	}
}

// setLevel gives the exact answer where u is one constant.
func setLevel(o *Outcome, value float64) {
	fill := func(values []float64, x float64) {
		for i := range values {
			values[i] = x
		}
	}
	fill(o.Result.Mean, value)
	clear(o.Result.Std)
	for i, probe := range o.Sampled.Probes {
		o.Sampled.Probes[i].Mean = value
		fill(probe.Samples, value)
	}
	for i, flow := range o.Sampled.Flows {
		o.Sampled.Flows[i].Mean, o.Sampled.Flows[i].Std = 0, 0
		clear(flow.Samples)
	}
}
