package multigrid

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/sparse"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Batch is one subdomain's part of 8 problems.
type Batch struct {
	Coefficients []linalg.Vec // one for each element
	// X has a guess at the free variables, the given values, and one spare Vec. The solution replaces
	// the guess. Subdomains must guess alike at what they share.
	X []linalg.Vec
	// The right side is Loads[k] in row Loaded[k]. A shared row's is the sum over its subdomains.
	Loaded []int32
	Loads  []linalg.Vec
	// Flows, unless it is nil, gets the row of A·x − b of each given variable: what enters through it.
	Flows []linalg.Vec
}

// An Outcome says how each lane fared. It is the same on all ranks.
type Outcome struct {
	Iterations [lanes]int
	// Stalled marks the lanes that did not converge. Their values are of no use.
	Stalled [lanes]bool
	// Residual is the last relative residual, as the tolerance bounds it.
	Residual [lanes]float64
}

// A Solver holds the numbers of one batch at a time, on one rank.
type Solver struct {
	*Hierarchy
	team    *team
	courier *courier
	parts   []*part
	// The precisions get their memory when they are first needed.
	single, double, current precision

	lanes              [lanes]lane
	halfway            bool       // the cycle has yet to ascend
	last               state      // at the last check
	alpha, beta, scale linalg.Vec // for the parts to use next
}

// A part is a subdomain during a solve. Its residual is in double precision, whatever the cycle's is.
type part struct {
	Batch
	*elements
	order *order
	// With an order, the part works on a copy of the caller's batch.
	callers, copied Batch

	solver   *Solver
	place    int
	finest   *level
	residual []linalg.Vec // of all variables, the ground too
	vectors  vectors

	load, loadSize linalg.Vec // the sums of the loads, and of their magnitudes
	state          state
	surveyed       int // the rows that it covers
	estimate       estimate
	dot            linalg.Vec
}

// NewSolver returns a solver for one goroutine. A spread hierarchy has one at a time on each rank.
func (h *Hierarchy) NewSolver() *Solver {
	t := *h.team
	s := &Solver{Hierarchy: h, team: &t}
	s.courier = h.newCourier(s.team)
	for i, p := range h.pieces {
		s.parts = append(s.parts, &part{elements: p.elements, order: p.order, solver: s, place: i, finest: p.levels[0], residual: linalg.Make(int(p.elements.ground()) + 1)})
	}
	return s
}

// Solve takes a batch for each of this rank's subdomains, in ascending order. A lane's result depends
// on no other lane. The error is the team's: a lane that fails is marked in the outcome.
//
// The tolerance bounds the residual after a cycle has turned it into an estimate of the error,
// relative to the range of x. A plain residual can be tiny where the error is not.
func (s *Solver) Solve(batches []Batch, tolerance float64) (outcome Outcome, err error) {
	for i, p := range s.parts {
		p.callers = batches[i]
	}
	s.meetNeighbours(s.team.neighbours)
	s.each((*part).open)
	s.lanes = [lanes]lane{}
	if s.Hierarchy.single {
		s.last = s.iterate(inPrecision[float32](s, &s.single), tolerance, singleLimits)
	}
	if !s.Hierarchy.single || s.anyLane(stalled) {
		s.last = s.iterate(inPrecision[float64](s, &s.double), tolerance, doubleLimits)
	}
	s.meetNeighbours(nil)
	s.each((*part).close)
	for l, lane := range s.lanes {
		outcome.Iterations[l], outcome.Stalled[l], outcome.Residual[l] = lane.iterations, lane.status != converged, lane.residual
	}
	return outcome, s.team.err
}

func (s *Solver) meetNeighbours(ranks []int) {
	if t := s.team; t.size > 1 && t.err == nil {
		t.err = t.Comm.SetNeighbours(ranks)
	}
}

// alone reports whether there is one subdomain, and no thread to wait for.
func (s *Solver) alone() bool { return s.spread == nil && s.team.Each == nil }

func (s *Solver) each(work func(*part)) {
	if s.alone() {
		work(s.parts[0])
		return
	}
	s.team.each(func(i int) { work(s.parts[i]) })
}

// combined merges a value from every subdomain, in an order that does not depend on the ranks.
func combined[T any](s *Solver, value func(*part) T, merge func(T, T) T) (total T) {
	if s.alone() {
		return value(s.parts[0])
	}
	if s.crowded() {
		values := make([]T, len(s.parts))
		for i, p := range s.parts {
			values[i] = value(p)
		}
		return relayed(s.Hierarchy, s.team, values, merge)
	}
	for i, v := range allOf(s.team, func(i int) T { return value(s.parts[i]) }) {
		if i > 0 {
			v = merge(total, v)
		}
		total = v
	}
	return total
}

func (s *Solver) dot() linalg.Vec {
	return combined(s, func(p *part) linalg.Vec { return p.dot }, plus)
}

func plus(a, b linalg.Vec) linalg.Vec {
	for l := range a {
		a[l] += b[l]
	}
	return a
}

// A state is what the true residual shows.
type state struct {
	inside, values, residuals interval   // values takes in the given ones outside the mesh
	inflow, flowSize          linalg.Vec // the sums of what enters through given variables, and of its magnitudes
	load, loadSize            linalg.Vec
}

type interval struct{ low, high linalg.Vec }

func emptyInterval() interval { return interval{linalg.Splat(math.Inf(1)), linalg.Splat(math.Inf(-1))} }

func (a interval) with(b interval) interval {
	for l := range lanes {
		a.low[l], a.high[l] = min(a.low[l], b.low[l]), max(a.high[l], b.high[l])
	}
	return a
}

func (a *interval) magnitude(l int) float64 { return max(-a.low[l], a.high[l], 0) }

// span is the range of the solution. The value behind a leaky boundary may lie far outside it.
func (a *state) span(l int) float64 {
	const least = 1e-5 // of the range of all, for where those inside are all alike
	return max(a.inside.high[l]-a.inside.low[l], least*(a.values.high[l]-a.values.low[l]))
}

func (a state) with(b state) state {
	return state{
		a.inside.with(b.inside), a.values.with(b.values), a.residuals.with(b.residuals),
		plus(a.inflow, b.inflow), plus(a.flowSize, b.flowSize), plus(a.load, b.load), plus(a.loadSize, b.loadSize),
	}
}

// open takes up the caller's batch.
func (p *part) open() {
	if p.Batch = p.callers; p.order != nil {
		p.order.take(&p.copied, &p.callers)
		p.Batch = p.copied
	}
	p.load, p.loadSize = linalg.Vec{}, linalg.Vec{}
	for k := range p.Loads {
		for l, load := range &p.Loads[k] {
			p.load[l] += load
			p.loadSize[l] += math.Abs(load)
		}
	}
}

// measure computes the true residual, from the elements.
func (s *Solver) measure() state {
	s.each(func(p *part) {
		if p.findResidual(); p.solver.spread != nil {
			pack(p.solver.courier, p.solver.spread[0].halo, p.place, p.sharedResidual())
		}
	})
	if s.spread != nil {
		deliver[float64](s.courier, s.spread[0].halo)
	}
	s.each(func(p *part) {
		if s := p.solver; s.spread != nil {
			unpack(s.courier, s.spread[0].halo, p.place, p.sharedResidual(), doubles)
			leaveToFirst(s.courier, s.spread[0].halo, p.place, p.sharedResidual())
		}
		p.survey()
	})
	return combined(s, func(p *part) state { return p.state }, state.with)
}

var doubles = sparse.For[float64]()

func (p *part) sharedResidual() []linalg.Vec { return p.residual[p.finest.interior:p.free] }

func (p *part) findResidual() {
	p.X[p.ground()] = linalg.Vec{}
	p.state, p.surveyed = state{inside: emptyInterval(), residuals: emptyInterval(), load: p.load, loadSize: p.loadSize}, 0
	// Rows are cleared just before their first element and surveyed after their last, while they are in the cache.
	cleared, loaded := 0, len(p.Loaded) > 0
	if clear(p.residual[p.finest.interior:]); loaded {
		cleared = p.finest.interior
		clear(p.residual[:cleared])
		doubles.AddAt(p.residual, p.Loads[:len(p.Loaded)], p.Loaded)
	}
	for c, run := range p.runs {
		flow, from, to := doubles.Flow, c*chunk, min((c+1)*chunk, len(p.list))
		if run.fours {
			flow = doubles.FlowOfFour
		}
		if cleared < run.begun {
			clear(p.residual[cleared:run.begun])
			cleared = run.begun
		}
		flow(p.residual, p.X, p.Coefficients[from:to], p.list[from:to], p.pairs, p.corners)
		p.surveyUpTo(run.done)
	}
}

func (p *part) surveyUpTo(end int) {
	t := &p.state
	doubles.Extent(&t.inside.low, &t.inside.high, p.X[p.surveyed:end])
	doubles.Extent(&t.residuals.low, &t.residuals.high, p.residual[p.surveyed:end])
	p.surveyed = end
}

func (p *part) survey() {
	t := &p.state
	p.surveyUpTo(p.free)
	for k, inside := range p.givenInside {
		if inside {
			doubles.Extent(&t.inside.low, &t.inside.high, p.X[p.free+k:][:1])
		}
	}
	t.values = t.inside
	doubles.Extent(&t.values.low, &t.values.high, p.X[p.free:p.ground()])
	for _, residual := range p.residual[p.free:] {
		for l, r := range residual {
			t.inflow[l] -= r
			t.flowSize[l] += math.Abs(r)
		}
	}
}

// close hands the batch back.
func (p *part) close() {
	if p.balance(&p.solver.last); p.order != nil {
		p.order.giveBack(p.callers.X, p.X)
	}
	p.Batch, p.callers = Batch{}, Batch{}
}

// balance writes the flows. What is left of the residual would keep them from adding up to the loads,
// so it is shared out among them by their size.
func (p *part) balance(total *state) {
	for k := range p.Flows {
		for l, r := range p.residual[p.free+k] {
			if p.Flows[k][l] = 0; r != 0 {
				p.Flows[k][l] = -r - (total.inflow[l]+total.load[l])*(math.Abs(r)/total.flowSize[l])
			}
		}
	}
}
