package aquifer

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/sparse"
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
	isSet          bool
	coefficients   []vec
	// Where water runs thinly down a slope, no symmetric matrix is near. A sweep through the variables
	// from the highest head to the lowest then follows each solve.
	sweeps   bool
	downhill []int32
	heights  []float64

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

// fail ends a lane, unless it has ended.
func (s *stepper) fail(l int, cause error) {
	if s.open.Has(l) {
		s.causes[l], s.open = cause, s.open&^(1<<l)
	}
}

// linearize completes the derivative, and sets the solver anew if that has moved far from its matrix.
func (s *stepper) linearize() {
	const (
		// A pinned cell's own term outweighs its links this many times.
		pinning = 1e12
		// A diagonal below this share of the conductances would send the head to an unstable balance.
		weakest = 1e-3
		far     = 2
	)
	copy(s.diagonal, s.steady)
	linalg.AddScaled(s.diagonal, &one, s.leak)
	addToEnds(s.diagonal, s.forward, s.backward, s.ends[:s.varying])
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
			if (diagonal[l] > far*kept[l] || kept[l] > far*diagonal[l]) && s.open.Has(l) {
				s.isSet = false
			}
		}
	}
	if !s.isSet {
		copy(s.kept, s.diagonal)
		s.solver.Set(s.symmetrize())
	}
	if s.isSet = true; s.sweeps {
		s.orderDownhill()
	}
}

const (
	// faintest is the share of its saturated conductance that a link keeps in the solver's matrix.
	faintest = 1e-13
	tiny     = 1e-100
)

func (s *stepper) conducting(v int32, l int) (sum float64) {
	for _, k := range s.linksOf(v) {
		conductance, _, _ := s.passageOf(k)
		sum += conductance[l]
	}
	return sum
}

// symmetrize writes the coefficients of the solver's matrix. Where a flow follows the upper head
// far more than the lower, the excess becomes a leak from the upper cell, and sweeps carry it on.
func (s *stepper) symmetrize() []vec {
	const steep = 2
	leaks := s.product
	for _, v := range s.leaky {
		leaks[v] = s.leak[v]
	}
	copy(s.coefficients, s.full)
	s.sweeps = false
	for k := range s.varying {
		for l := range lane.Count {
			c, forward, backward := s.conductance[k][l], s.forward[k][l], s.backward[k][l]
			if max(forward, backward) > steep*c {
				leaks[s.ends[k][0]][l] += max(forward-c, 0)
				leaks[s.ends[k][1]][l] += max(backward-c, 0)
				s.sweeps = s.sweeps || s.open.Has(l)
			} else {
				c = max(c, (forward+backward)/2)
			}
			s.coefficients[k][l] = max(c, faintest*s.full[k][l])
		}
	}
	for i, v := range s.leaky {
		s.coefficients[len(s.links)+i] = leaks[v]
	}
	return s.coefficients
}

// apply sets dst to the outflow that a change x of the heads makes.
func (s *stepper) apply(dst, x []vec) {
	cells := len(s.cells)
	clear(dst)
	exchange(dst, x, s.forward, s.backward, s.ends[:s.varying])
	s.steadyLinks.conduct(dst, x, s.full[s.varying:])
	linalg.Scale(dst, &minusOne, dst)
	sparse.For[float64]().AddProducts(dst[:cells], s.leak, x[:cells])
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
	linalg.AddScaled(s.rest[:s.free], &minusOne, outflow[:s.free])
	s.sweep(dst, s.rest)
	return nil
}

// orderDownhill serves all lanes with one order: where it matters, their heads follow the same bottom.
func (s *stepper) orderDownhill() {
	if s.downhill == nil {
		s.heights, s.rest = make([]float64, s.free), s.vector()
	}
	s.downhill = s.downhill[:0]
	for v := range int32(s.free) {
		s.heights[v], s.downhill = 0, append(s.downhill, v)
		for l, head := range &s.head[v] {
			if s.open.Has(l) {
				s.heights[v] += head
			}
		}
	}
	slices.SortFunc(s.downhill, func(a, b int32) int { return cmp.Or(cmp.Compare(s.heights[b], s.heights[a]), int(a-b)) })
}

// sweep is one pass of Gauss and Seidel, which corrects x for an excess of outflow and uses that up.
func (s *stepper) sweep(x, excess []vec) {
	for _, v := range s.downhill {
		var change vec
		for l := range change {
			change[l] = excess[v][l] / s.diagonal[v][l]
			x[v][l] -= change[l]
		}
		for _, k := range s.linksOf(v) {
			other := s.ends[k][1]
			_, derivative, backward := s.passageOf(k)
			if other == v {
				other, derivative = s.ends[k][0], backward
			}
			for l := range change {
				excess[other][l] += derivative[l] * change[l]
			}
		}
	}
}

// depth is the most directions that are kept. Each takes two vectors, which large models cannot spare.
func (s *stepper) depth() int {
	const fewest, most, room = 6, 40, 1 << 20
	return min(max(room/len(s.cells), fewest), most)
}

// refine turns the estimate of the error into a step, until in each open lane what is left of the
// estimate's norm is below its share in cut.
func (s *stepper) refine(cut vec) error {
	// A step that takes many directions shows that the preconditioner no longer suits.
	const many, most = 6, 80
	step, estimate := s.step[:s.free], s.estimate[:s.free]
	clear(step)
	left := linalg.Dot(estimate, estimate)
	first := left
	for going, count := s.open, 0; going != 0 && count < most; count++ {
		s.isSet = count+1 < many
		d, err := s.newDirection(count % s.depth())
		if err != nil {
			return err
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
	linalg.AddScaled(step, &one, estimate)
	return nil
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
