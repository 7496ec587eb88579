package multigrid

import (
	"math"

	"github.com/ddsolve/ddsolve/linalg"
)

type status int

const (
	open      status = iota
	waiting          // its pass is over, and others' are not
	converged        // it is frozen from then on
	stalled
)

// A lane is the progress of one problem.
type lane struct {
	status     status
	iterations int
	residual   float64 // relative, at the last check

	unit      float64 // of the pass's correction
	rho, goal float64 // r·z, and its value at which the pass is over
	rate      float64 // by which rho last fell
	// distrust is how many times the error may exceed the cycle's estimate, as the iteration has shown.
	distrust float64
	ritz     ritz
	best     float64 // of the residuals
	setbacks int     // passes that did not halve it
}

// limits say how much is asked of a precision.
type limits struct {
	reach      float64 // the most by which one pass may cut the residual, before rounding takes over
	iterations int     // of a lane, in this precision and any before it
	setbacks   int
	// floor is a residual that is good enough if rounding allows no less.
	floor float64
}

var (
	singleLimits = limits{reach: 2e-5, iterations: 120, setbacks: 2}
	doubleLimits = limits{reach: 1e-11, iterations: 600, setbacks: 3, floor: 1e-7}
)

func (s *Solver) anyLane(wanted status) bool {
	for l := range s.lanes {
		if s.lanes[l].status == wanted && s.team.err == nil {
			return true
		}
	}
	return false
}

// iterate alternates checks of the true residual with passes of conjugate gradients that solve for
// a correction. So a pass may work in single precision, and no drift of its residual goes unseen.
func (s *Solver) iterate(work precision, tolerance float64, limit limits) state {
	for l, old := range s.lanes {
		if old.status != converged {
			s.lanes[l] = lane{iterations: old.iterations, rate: 1, distrust: 1, best: math.Inf(1)}
		}
	}
	s.current = work
	work.setUp()
	for {
		now := s.measure()
		s.check(&now, tolerance, limit)
		if !s.anyLane(open) {
			return now
		}
		s.pass(limit)
	}
}

// check applies the cycle to the true residual. That decides which lanes are done, and opens the next pass.
func (s *Solver) check(now *state, tolerance float64, limit limits) {
	for l := range s.lanes {
		if s.scale[l] = 0; s.lanes[l].status == open && now.residuals.magnitude(l) > 1e-300 {
			s.scale[l] = 1 / now.residuals.magnitude(l)
		}
	}
	s.each(func(p *part) { p.vectors.begin() })
	s.current.precondition()
	s.each(func(p *part) { p.vectors.gauge() })
	rho, z := s.dot(), combined(s, func(p *part) estimate { return p.estimate }, estimate.with)
	for l := range s.lanes {
		if lane := &s.lanes[l]; lane.status == open {
			lane.rho, lane.unit = rho[l], s.Hierarchy.scale*now.residuals.magnitude(l)
			lane.judge(s.relativeResidual(l, now, &z, tolerance), tolerance, limit)
		}
	}
}

// relativeResidual is the larger of two estimated errors: of the values against their range, and of
// the flows against all that flows. Behind a barrier the second is by far the stricter.
func (s *Solver) relativeResidual(l int, now *state, z *estimate, tolerance float64) float64 {
	// ratio asks for no more than rounding leaves of numbers of some size, unless that is under six digits.
	ratio := func(err, whole, size float64) float64 {
		const rounding, coarsest = 4 * 0x1p-52, 1e-6
		if err == 0 {
			return 0
		}
		return err / (whole + min(rounding*size, coarsest*whole)/tolerance)
	}
	unit, matrix := s.lanes[l].unit, s.Hierarchy.scale
	// The flows' errors are added with no regard to sign, which overstates them about this much.
	cancelling := min(math.Sqrt(float64(z.rows)), 100)
	// The imbalance is their true sum, so it shows an error that the cycle is blind to.
	flows := max(z.flows[l]*unit/matrix, math.Abs(now.inflow[l]+now.load[l]))
	return max(
		ratio(z.errors.magnitude(l)*unit, now.span(l), now.values.magnitude(l)),
		ratio(flows, cancelling*(now.flowSize[l]+now.loadSize[l]), z.leaking[l]/matrix))
}

// judge ends the lane, or sets the goal of its next pass.
func (n *lane) judge(residual, tolerance float64, limit limits) {
	if !(residual < n.best/2) && n.iterations > 0 {
		n.setbacks++
	}
	n.best, n.residual = min(n.best, residual), residual*n.distrust
	exhausted := n.setbacks >= limit.setbacks || n.iterations >= limit.iterations
	switch {
	case !(n.rho >= 0) || math.IsInf(n.rho, 0) || math.IsNaN(residual):
		n.status = stalled
	case n.residual <= tolerance, exhausted && n.residual <= limit.floor:
		n.status = converged
	case exhausted:
		n.status = stalled
	}
	// A pass sees only the energy of the error, so it aims lower, and lower still after a setback.
	cut := max(0.4*math.Pow(0.01, float64(n.setbacks))*tolerance/n.residual, limit.reach)
	n.goal, n.ritz = n.rho*cut*cut, ritz{}
}

// pass is conjugate gradients. A lane that reaches its goal takes no further step.
func (s *Solver) pass(limit limits) {
	s.beta, s.halfway = linalg.Vec{}, false
	for {
		s.current.direct()
		energy := s.dot()
		for l := range s.lanes {
			s.alpha[l] = s.lanes[l].step(energy[l], limit)
		}
		if !s.anyLane(open) {
			break
		}
		s.current.advance()
		s.halfway = true
		rho := s.dot()
		for l := range s.lanes {
			s.beta[l] = s.lanes[l].turn(rho[l])
		}
		if !s.anyLane(open) {
			break
		}
	}
	for l := range s.lanes {
		if s.scale[l] = 0; s.lanes[l].status == waiting {
			s.lanes[l].status, s.scale[l] = open, s.lanes[l].unit
		}
	}
	s.each(func(p *part) { p.vectors.correct() })
}

// step returns alpha. It ends the pass if the step should reach the goal, since the check that
// follows needs a cycle of its own.
func (n *lane) step(energy float64, limit limits) float64 {
	if n.status != open {
		return 0
	}
	alpha := n.rho / energy
	if !(alpha > 0 && alpha < 1e30) {
		n.status = stalled
		return 0
	}
	// Up to a factor of 2 is usual, and the tolerance is meant to allow for it.
	n.ritz.add(alpha, n.rate)
	n.iterations, n.distrust = n.iterations+1, max(n.distrust, n.ritz.largest/2)
	if n.rho*n.rate <= n.goal || n.iterations >= limit.iterations {
		n.status = waiting
	}
	return alpha
}

// turn returns beta.
func (n *lane) turn(rho float64) float64 {
	if n.status != open {
		return 0
	}
	if !(rho >= 0) || math.IsInf(rho, 0) {
		n.status = stalled
		return 0
	}
	if n.rho, n.rate = rho, rho/n.rho; rho <= n.goal {
		n.status = waiting
	}
	return n.rate
}
