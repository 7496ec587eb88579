package aquifer

import (
	"errors"
	"math"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/linalg"
)

// A stepper solves the linearized equations, which are not symmetric, by generalized conjugate
// residuals. Its preconditioner is a symmetric matrix near them, which it keeps for as long as it can.
type stepper struct {
	*state
	solver discrete.StepSolver
	open   lane.Mask
	causes [lane.Count]error // of the lanes that failed
	// diagonal is that of the linearized equations, and kept what it was when the solver was set.
	diagonal, kept []vec
	isSet, fresh   bool
	coefficients   []vec
	// Where water runs thinly down a slope, no symmetric matrix is near. An incomplete factorization
	// of the equations themselves then follows each solve; pivots has its inverse diagonal.
	sweeps bool
	pivots []vec

	step, estimate, product, rest []vec
	directions                    []direction
}

// A direction is a change of the heads, with the change of the estimated error that it makes.
type direction struct {
	heads, errors []vec
	inverse       vec // of the squared norm of errors
}

func newStepper(n *network) *stepper {
	s := &stepper{state: newState(n), diagonal: linalg.Make(len(n.cells)), kept: linalg.Make(n.free), coefficients: linalg.Make(len(n.links) + len(n.leaky))}
	s.step, s.estimate, s.product = s.vector(), s.vector(), s.vector()
	return s
}

// vector has room for all variables, and for what a solver needs after the free ones.
func (s *stepper) vector() []vec { return linalg.Make(len(s.cells) + 2) }

// linearize completes the derivative. It returns the lanes in which that has moved far from the solver's matrix.
func (s *stepper) linearize() (moved lane.Mask) {
	const (
		// A pinned cell's own term outweighs its links this many times.
		pinning = 1e12
		// A diagonal below this share of the conductances would send the head to an unstable balance.
		weakest = 1e-3
		far     = 2
	)
	copy(s.diagonal, s.leak)
	for k, e := range s.ends {
		addTimes(&s.diagonal[e[0]], 1, &s.forward[k])
		addTimes(&s.diagonal[e[1]], 1, &s.backward[k])
	}
	for _, v := range s.leaky {
		c, diagonal, kept := &s.cells[v], &s.diagonal[v], &s.kept[v]
		for l := range diagonal {
			if full := c.links * s.multiplier[v][l]; s.pinned[v].Has(l) {
				s.residual[v][l], s.leak[v][l], diagonal[l] = 0, pinning*(full+s.leak[v][l]+tiny), pinning*(full+s.leak[v][l]+tiny)
			} else if c.convertible && diagonal[l] < weakest*full {
				if links := s.conducting(v, l) + faintest*full; diagonal[l] < weakest*links {
					s.leak[v][l], diagonal[l] = s.leak[v][l]+links-diagonal[l], links
				}
			}
			if diagonal[l] > far*kept[l] || kept[l] > far*diagonal[l] {
				moved |= 1 << l
			}
		}
	}
	return moved
}

const (
	// faintest is the share of its saturated conductance that a link keeps in the solver's matrix.
	faintest = 1e-13
	tiny     = 1e-100
)

func (s *stepper) conducting(v int32, l int) (sum float64) {
	for _, k := range s.linksOf(v) {
		sum += s.conductance[k][l]
	}
	return sum
}

// symmetrize writes the coefficients of the solver's matrix.
func (s *stepper) symmetrize() []vec {
	copy(s.coefficients, s.full)
	for _, k := range s.varying {
		for l := range lane.Count {
			s.coefficients[k][l] = max(s.conductance[k][l], (s.forward[k][l]+s.backward[k][l])/2, faintest*s.full[k][l])
		}
	}
	for i, v := range s.leaky {
		s.coefficients[len(s.links)+i] = s.leak[v]
	}
	return s.coefficients
}

func (s *stepper) setSolver() {
	copy(s.kept, s.diagonal)
	s.isSet = true
	s.solver.Set(s.symmetrize())
}

// apply sets dst to the outflow that a change x of the heads makes.
func (s *stepper) apply(dst, x []vec) {
	linalg.Multiply(dst[:s.free], s.leak[:s.free], x[:s.free])
	exchange(dst, x, s.forward, s.backward, s.ends, 1)
	for i := range s.routings {
		s.routings[i].addDownstream(dst, x)
	}
}

// precondition sets dst to about the change of the heads that makes an outflow.
func (s *stepper) precondition(dst, outflow []vec, tolerance float64) error {
	err := s.solver.Solve(dst, outflow[:s.free], tolerance)
	if lanes, ok := errors.AsType[*discrete.LaneError](err); ok {
		for _, failure := range lanes.Failures {
			s.fail(failure.Lane, failure.Cause)
		}
	} else if err != nil {
		return err
	}
	if !s.sweeps {
		return nil
	}
	s.apply(s.rest, dst)
	rest, minusOne := s.rest[:s.free], linalg.Splat(-1)
	linalg.AddScaled(rest, &minusOne, outflow[:s.free])
	s.sweep(s.rest)
	linalg.AddScaled(dst[:s.free], &minusOne, rest)
	return nil
}

// factorIncompletely changes only the diagonal, which on a grid of rectangles is all of ILU(0).
func (s *stepper) factorIncompletely() {
	if s.pivots == nil {
		s.pivots, s.rest = linalg.Make(len(s.cells)), s.vector()
	}
	copy(s.pivots, s.diagonal)
	k := 0
	for v := range int32(s.free) {
		pivot := &s.pivots[v]
		for l := range pivot {
			const least = 1e-6 // of the diagonal, which only equations that are nearly singular come to
			pivot[l] = 1 / max(pivot[l], least*s.diagonal[v][l], tiny)
		}
		for ; k < len(s.ends) && s.ends[k][0] == v; k++ {
			later := &s.pivots[s.ends[k][1]]
			for l := range pivot {
				later[l] -= s.forward[k][l] * s.backward[k][l] * pivot[l]
			}
		}
	}
	clear(s.pivots[s.free:])
}

// sweep solves with the incomplete factors, in place.
func (s *stepper) sweep(x []vec) {
	for k, e := range s.ends {
		from, to, pivot, forward := &x[e[0]], &x[e[1]], &s.pivots[e[0]], &s.forward[k]
		for l := range to {
			to[l] += forward[l] * pivot[l] * from[l]
		}
	}
	linalg.Multiply(x[:len(s.cells)], x[:len(s.cells)], s.pivots)
	for k := len(s.ends) - 1; k >= 0; k-- {
		e := s.ends[k]
		to, from, pivot, backward := &x[e[0]], &x[e[1]], &s.pivots[e[0]], &s.backward[k]
		for l := range to {
			to[l] += backward[l] * pivot[l] * from[l]
		}
	}
}

// depth is the most directions that are kept. Each takes two vectors, which large models cannot spare.
func (s *stepper) depth() int {
	const fewest, most, room = 6, 40, 1 << 20
	return min(max(room/len(s.cells), fewest), most)
}

// refine turns the estimate of the error into a step, until in each open lane what is left of the
// estimate's norm is below its share in cut. It returns the number of directions that this took.
func (s *stepper) refine(open lane.Mask, cut vec) (count int, err error) {
	const mostDirections = 80
	step, estimate := s.step[:s.free], s.estimate[:s.free]
	clear(step)
	left := linalg.Dot(estimate, estimate)
	first := left
	for going := open; going != 0 && count < mostDirections; count++ {
		d, err := s.newDirection(count % s.depth())
		if err != nil {
			return count, err
		}
		along := linalg.Dot(estimate, d.errors[:s.free])
		var forth, back vec
		for l := range along {
			if going.Has(l) {
				forth[l], back[l] = along[l]*d.inverse[l], -along[l]*d.inverse[l]
				gained := forth[l] * along[l]
				const stagnant = 1e-6
				if left[l] -= gained; !(left[l] > cut[l]*cut[l]*first[l] && gained > stagnant*left[l]) {
					going &^= 1 << l
				}
			}
		}
		linalg.AddScaled(step, &forth, d.heads[:s.free])
		linalg.AddScaled(estimate, &back, d.errors[:s.free])
	}
	// What is left of the estimate is still the best guess at what is left of the error.
	one := linalg.Splat(1)
	linalg.AddScaled(step, &one, estimate)
	return count, nil
}

// innerTolerance is asked of an iterative solver that serves as the preconditioner.
const innerTolerance = 1e-2

// newDirection follows the estimate, less what the earlier directions hold of it.
func (s *stepper) newDirection(index int) (*direction, error) {
	if index == len(s.directions) {
		s.directions = append(s.directions, direction{heads: s.vector(), errors: s.vector()})
	}
	d := &s.directions[index]
	heads, errors := d.heads[:s.free], d.errors[:s.free]
	copy(heads, s.estimate)
	s.apply(s.product, d.heads)
	if err := s.precondition(d.errors, s.product, innerTolerance); err != nil {
		return nil, err
	}
	for _, earlier := range s.directions[:index] {
		overlap := linalg.Dot(errors, earlier.errors[:s.free])
		for l := range overlap {
			overlap[l] *= -earlier.inverse[l]
		}
		linalg.AddScaled(errors, &overlap, earlier.errors[:s.free])
		linalg.AddScaled(heads, &overlap, earlier.heads[:s.free])
	}
	for l, norm := range linalg.Dot(errors, errors) {
		if d.inverse[l] = 1 / norm; math.IsInf(d.inverse[l], 0) {
			d.inverse[l] = 0
		}
	}
	return d, nil
}
