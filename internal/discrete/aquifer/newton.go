package aquifer

import (
	"errors"
	"fmt"
	"math"
	"os"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/linalg"
)

var trace = os.Getenv("TRACE") != ""

// A search is Newton's method for 8 realizations. A lane that is done keeps its heads.
type search struct {
	*stepper
	tolerance float64
	drawn     []vec // what the field wrote
	// reach bounds a lane's step, and grows whenever it has to.
	reach vec
	// last is each variable's last step, and trust the most that its next may be.
	last, trust []vec
	astray      []astray
}

// astray is a cell whose step the linearized equations cannot be trusted with.
type astray struct {
	variable int32
	lane     int
}

const (
	// mostSteps is several times what the hardest of the public models take.
	mostSteps = 300
	// freeSteps are enough for most models. Only those that take more need a rein on each cell.
	freeSteps = 8
	// manyDirections in one step show that the preconditioner no longer suits.
	manyDirections = 6
)

var errBrokeDown = errors.New("the heads run away, as they do where the boundaries cannot balance the wells and the recharge")

// run starts from the heads of the state, and leaves it evaluated at the solution.
func (s *search) run(solver discrete.StepSolver, tolerance float64) error {
	s.solver, s.tolerance = solver, tolerance
	s.open, s.causes, s.reach, s.isSet, s.sweeps = lane.All, [lane.Count]error{}, linalg.Splat(s.span), false, false
	if s.saturate(); s.free == 0 {
		s.evaluate()
		return nil
	}
	var errors vec
	for count := 0; count < mostSteps; count++ {
		if err := s.estimateErrors(); err != nil {
			return err
		}
		if s.isLinear {
			one := linalg.Splat(1)
			linalg.AddScaled(s.head[:s.free], &one, s.estimate[:s.free])
			s.evaluate()
			s.judge(count, errors)
			return nil
		}
		if errors = s.judge(count, errors); s.open == 0 {
			return nil
		}
		directions, err := s.refine(s.open, s.cuts(errors))
		if err != nil {
			return err
		}
		if trace {
			fmt.Fprintf(os.Stderr, "step %d open %08b errors %.1e directions %d sweeps %v astray %d\n", count, s.open, errors, directions, s.sweeps, len(s.astray))
		}
		if directions >= manyDirections {
			s.isSet, s.sweeps = false, s.sweeps || s.fresh
		}
		s.advance(count)
	}
	for l := range lane.Count {
		s.fail(l, fmt.Errorf("the iteration did not converge: after %d steps the heads were still uncertain by %.2g of their range", mostSteps, errors[l]))
	}
	return nil
}

func (s *stepper) fail(l int, cause error) {
	if s.open.Has(l) {
		s.causes[l], s.open = cause, s.open&^(1<<l)
	}
}

// estimateErrors turns the residual into about the change that the heads still need.
func (s *search) estimateErrors() error {
	for p := range s.pumps {
		for l := range lane.Count {
			if s.open.Has(l) {
				s.relaxPump(int32(p), l)
			}
		}
	}
	s.evaluate()
	if s.fresh = s.linearize()&s.open != 0 || !s.isSet; s.fresh {
		s.setSolver()
	}
	if s.sweeps {
		s.factorIncompletely()
	}
	if s.isLinear {
		return s.precondition(s.estimate, s.residual, s.tolerance)
	}
	return s.precondition(s.estimate, s.residual, innerTolerance)
}

// judge closes the lanes that are done, and returns each one's error over the range of its heads.
func (s *search) judge(count int, before vec) (errors vec) {
	// Heads hold no more digits than these, and an iteration that gains nothing below stalled has met rounding.
	const digits, stalled, runaway = 1e-14, 1e-7, 1e12
	low, high := extent(s.head)
	least, most := extent(s.estimate[:s.free])
	sum := linalg.Dot(s.estimate[:s.free], s.estimate[:s.free])
	for l := range errors {
		size := max(-low[l], high[l])
		errors[l] = max(-least[l], most[l]) / (high[l] - low[l] + digits/s.tolerance*max(size, s.span))
		switch {
		case math.IsNaN(sum[l]) || math.IsInf(sum[l], 0) || !s.isLinear && size > runaway*s.span:
			s.fail(l, errBrokeDown)
		case errors[l] <= s.tolerance, count > freeSteps && errors[l] <= stalled && errors[l] >= before[l]:
			s.open &^= 1 << l
		}
	}
	return errors
}

func extent(x []vec) (low, high vec) {
	low, high = x[0], x[0]
	for i := range x {
		for l, value := range &x[i] {
			if value < low[l] {
				low[l] = value
			}
			if value > high[l] {
				high[l] = value
			}
		}
	}
	return low, high
}

// cuts says by how much each lane's step should cut its error: as far as the equations are linear
// over such a step, and no further than the tolerance needs.
func (s *search) cuts(errors vec) (cuts vec) {
	const loosest, tightest = 0.1, 1e-3
	for l, e := range errors {
		cuts[l] = min(loosest, max(e, tightest, s.tolerance/e))
	}
	return cuts
}

// advance takes the step, as far as each cell can be trusted with it.
func (s *search) advance(count int) {
	step := s.step[:s.free]
	least, most := extent(step)
	for l := range lane.Count {
		if size := max(-least[l], most[l]); s.open.Has(l) && size > s.reach[l] {
			for v := range step {
				step[v][l] = min(max(step[v][l], -s.reach[l]), s.reach[l])
			}
			s.reach[l] *= 2
		} else if !s.open.Has(l) {
			for v := range step {
				step[v][l] = 0
			}
		}
	}
	if count >= freeSteps {
		s.rein(count == freeSteps)
	}
	s.astray = s.astray[:0]
	for _, v := range s.convertible {
		if int(v) < s.free {
			s.keepWet(v)
		}
	}
	one := linalg.Splat(1)
	linalg.AddScaled(s.head[:s.free], &one, step)
	s.saturate()
	for i := range s.astray {
		// Water runs either way through the numbering, so the steps take turns.
		if count%2 == 1 {
			i = len(s.astray) - 1 - i
		}
		s.relax(s.astray[i].variable, s.astray[i].lane)
	}
}

// keepWet lets no step take nearly all of a cell's water. It lists the cells that would lose that,
// or gain many times what they have.
func (s *search) keepWet(v int32) {
	const mostLost, mostGained = 0.9, 3
	c, step := &s.cells[v], &s.step[v]
	for l, head := range &s.head[v] {
		switch water := head - c.bottom; {
		case s.pinned[v].Has(l):
			step[l] = 0
		case water > 0 && step[l] < -mostLost*water && (c.floor == c.bottom || c.pump >= 0):
			step[l], s.astray = -mostLost*water, append(s.astray, astray{v, l})
		case head+step[l] < c.floor:
			step[l] = c.floor - head
		case water < c.thickness && water+step[l] > (1+mostGained)*max(water, 0) && s.open.Has(l):
			s.astray = append(s.astray, astray{v, l})
		}
	}
}

// rein breaks cycles. A cell that turns back with no less of a step may go half as far, and is
// trusted more again while it keeps its direction.
func (s *search) rein(first bool) {
	const shrink, grow = 0.5, 1.5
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
				trust[l] = max(shrink*abs(last[l]), 0.1*abs(step[l]))
			default:
				trust[l] = max(grow*trust[l], 0.1*abs(step[l]))
			}
			step[l] = min(max(step[l], -trust[l]), trust[l])
			last[l] = step[l]
		}
	}
}
