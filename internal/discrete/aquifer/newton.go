package aquifer

import (
	"errors"
	"fmt"
	"math"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/linalg"
)

// A search is Newton's method for 8 realizations. A lane that is done keeps its heads.
type search struct {
	*stepper
	tolerance float64
	drawn     []vec // what the field wrote
	count     int   // of the steps so far
	errors    vec   // as last estimated, over the range of the heads
	// reach bounds a lane's step, and grows whenever it has to.
	reach vec
	// last is each variable's last step, and trust the most that its next may be.
	last, trust []vec
}

// The steps at which the search changes its ways. Most realizations take under 10, and the hardest
// of the public models under 40.
const (
	// From patientStep on, an error that no longer falls may be rounding.
	patientStep = 8
	// From reinStep on, cells that swing are held back, afresh in each round of so many steps.
	reinStep, reinRound = 20, 60
	// From keepLimitsStep on, the heads at which pumped cells yield most are no longer sought anew.
	keepLimitsStep = 40
	mostSteps      = reinStep + 6*reinRound
)

var errRunaway = errors.New("the heads run away, as they do where the boundaries cannot balance the wells and the recharge")

// run starts from the heads of the state, and leaves it evaluated at the solution.
func (s *search) run(solver discrete.StepSolver, tolerance float64) error {
	// Polishing gains about a digit.
	const polishing = 10
	if !s.isLinear {
		tolerance *= polishing
	}
	s.solver, s.tolerance, s.reach = solver, tolerance, linalg.Splat(s.span)
	s.open, s.cautious, s.causes, s.isSet = lane.All, lane.All, [lane.Count]error{}, false
	if s.saturate(); s.free == 0 {
		s.evaluate()
		return nil
	}
	for s.count = 0; s.count < mostSteps; s.count++ {
		if err := s.estimateErrors(); err != nil {
			return err
		}
		if s.judge(); s.isLinear || s.open == 0 {
			s.polish()
			return nil
		}
		if err := s.refine(s.cuts()); err != nil {
			return err
		}
		s.advance()
	}
	for l, e := range s.errors {
		s.fail(l, fmt.Errorf("the iteration did not converge: after %d steps the heads were still uncertain by %.2g of their range", mostSteps, e))
	}
	return nil
}

// polish adds the last estimate of the error, which is all of a linear model's one step.
func (s *search) polish() {
	for _, v := range s.convertible {
		for l := 0; l < lane.Count && int(v) < s.free && !s.isLinear; l++ {
			if water := s.head[v][l] - s.cells[v].bottom; s.pinned[v].Has(l) || abs(s.estimate[v][l]) > abs(water)/2 {
				s.estimate[v][l] = 0 // it must stay on its side of the bottom
			}
		}
	}
	linalg.AddScaled(s.head[:s.free], &one, s.estimate[:s.free])
	s.saturate()
	s.evaluate()
}

// estimateErrors turns the residual into about the change that the heads still need.
func (s *search) estimateErrors() error {
	settle, tolerance := s.relaxPump, innerTolerance
	if s.count >= keepLimitsStep {
		settle = s.switchPump
	}
	for p := range int32(len(s.pumps)) {
		for l := range lane.Count {
			if s.open.Has(l) {
				settle(p, l)
			}
		}
	}
	s.evaluate()
	if s.linearize(); s.isLinear {
		tolerance = s.tolerance
	}
	return s.precondition(s.estimate, s.residual, tolerance)
}

// judge closes the lanes that are done, and chooses those that must be cautious in the next step.
func (s *search) judge() {
	const (
		digits   = 1e-14 // all that a head holds
		rounding = 1e-7  // an error that stops falling below this has met it
		runaway  = 1e12  // spans
		// Newton's method is tried from an error of near on and, if that has not helped, from veryNear on.
		near, veryNear = 1e-3, 1e-6
	)
	low, high := extent(s.head)
	least, most := extent(s.estimate[:s.free])
	squares := linalg.Dot(s.estimate[:s.free], s.estimate[:s.free])
	s.cautious = 0
	for l, before := range s.errors {
		size, patient := max(-low[l], high[l]), s.count > patientStep
		e := max(-least[l], most[l]) / (high[l] - low[l] + digits/s.tolerance*max(size, s.span))
		switch s.errors[l] = e; {
		case math.IsNaN(squares[l]) || math.IsInf(squares[l], 0) || size > runaway*s.span:
			s.fail(l, errRunaway)
		case e <= s.tolerance, patient && e <= rounding && e >= before:
			s.open &^= 1 << l
		case e > near || patient && e > veryNear:
			s.cautious |= 1 << l
		}
	}
}

// cuts says by how much each lane's step should cut its error: as far as the equations are linear
// over such a step, and no further than the tolerance needs.
func (s *search) cuts() (cuts vec) {
	const loosest, tightest = 0.1, 1e-3
	for l, e := range s.errors {
		cuts[l] = min(loosest, max(e, tightest, s.tolerance/e))
	}
	return cuts
}

// advance takes the step, as far as each cell can be trusted with it.
func (s *search) advance() {
	step := s.step[:s.free]
	least, most := extent(step)
	for l := range lane.Count {
		bound := s.reach[l]
		if !s.open.Has(l) {
			bound = 0
		} else if max(-least[l], most[l]) <= bound {
			continue
		}
		for v := range step {
			// A lane that has failed may hold NaN.
			if x := &step[v][l]; !(abs(*x) <= bound) {
				*x = math.Copysign(bound, *x)
			}
		}
		s.reach[l] *= 2
	}
	for _, v := range s.convertible {
		if int(v) < s.free {
			s.keepWet(v)
		}
	}
	if s.count >= reinStep {
		s.rein((s.count-reinStep)/reinRound, (s.count-reinStep)%reinRound == 0)
	}
	linalg.AddScaled(s.head[:s.free], &one, step)
	s.saturate()
}

// keepWet holds a convertible cell to the range in which its linearized equation says anything.
func (s *search) keepWet(v int32) {
	// A step may leave a tenth of the water, or add three times what there is.
	const leastKept, mostGained = 0.1, 3
	c, step := &s.cells[v], &s.step[v]
	for l, head := range &s.head[v] {
		water, change := head-c.bottom, step[l]
		switch {
		case s.pinned[v].Has(l):
			step[l] = 0
		case change < mostGained*water && change > (leastKept-1)*water && water+change > leastKept*c.thickness:
		case change > 0 && water < c.thickness:
			step[l] = min(change, max(mostGained*water, c.filling-min(water, 0)))
		case water > c.trace:
			step[l] = max(change, leastKept*min(water, c.thickness)-water)
		default:
			step[l] = max(change, c.floor-head)
		}
	}
}

// rein breaks cycles. A cell that turns back with much of its last step may go only half as far, and
// is trusted more again while it keeps its direction. That tears apart cells that are tightly joined,
// so every other round shortens all steps alike instead.
func (s *search) rein(round int, first bool) {
	const shrink, grow = 0.5, 1.5
	if round%2 == 1 {
		share := linalg.Splat(1 / float64(round+2))
		linalg.Scale(s.step, &share, s.step)
		return
	}
	if s.last == nil {
		s.last, s.trust = linalg.Make(s.free), linalg.Make(s.free)
	}
	for v := range s.last {
		step, last, trust := &s.step[v], &s.last[v], &s.trust[v]
		for l := range step {
			switch {
			case first:
				trust[l] = math.Inf(1)
			case step[l]*last[l] < 0 && abs(step[l]) > shrink*abs(last[l]):
				trust[l] = shrink * abs(last[l])
			default:
				trust[l] = max(grow*trust[l], s.tolerance*s.span)
			}
			step[l] = min(max(step[l], -trust[l]), trust[l])
			last[l] = step[l]
		}
	}
}
