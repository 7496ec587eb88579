package skeleton

import (
	"fmt"

	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

const (
	// tolerance is the fall in the preconditioned residual at which an iteration stops.
	tolerance = 1e-10
	// maxIterations only ends a stall: a balanced iteration takes tens.
	maxIterations = 1000
)

// conjugateGradients solves each lane to the tolerance. A lane that is there stops moving, so
// its answer does not depend on the other lanes.
func (p *balanced) conjugateGradients(x []linalg.Vec, arena *scratch.Arena) (iterations int, err error) {
	r, z, direction, image := p.right, arena.Take(len(x)), arena.Take(len(x)), arena.Take(len(x))
	clear(x)
	p.precondition(direction, r)
	first := linalg.Dot(r, direction)
	for size := first; iterations < maxIterations; iterations++ {
		p.apply(image, direction)
		curvature := linalg.Dot(direction, image)
		var step, back linalg.Vec
		var indefinite []int
		for l := range step {
			if size[l] <= tolerance*tolerance*first[l] {
				continue
			}
			if step[l], back[l] = size[l]/curvature[l], -size[l]/curvature[l]; !(curvature[l] > 0) {
				indefinite = append(indefinite, l)
			}
		}
		if indefinite != nil {
			return iterations, &linalg.NotDefiniteError{Lanes: indefinite}
		}
		if step == (linalg.Vec{}) {
			return iterations, nil
		}
		linalg.AddScaled(x, &step, direction)
		linalg.AddScaled(r, &back, image)
		p.precondition(z, r)
		var keep linalg.Vec
		for l, next := range linalg.Dot(r, z) {
			if step[l] != 0 {
				keep[l], size[l] = next/size[l], next
			}
		}
		linalg.Scale(direction, &keep, direction)
		linalg.AddScaled(direction, &one, z)
	}
	return iterations, fmt.Errorf(`Neumann–Neumann did not converge in %d iterations; try interface = "direct"`, maxIterations)
}

// Richardson takes steps of the paper's relaxed form, x ← x + θ·M⁻¹(g − S·x), from the unknowns
// in x. It converges only for θ below 2 over the largest eigenvalue of M⁻¹S, which is why
// [System.Solve] uses conjugate gradients with the same M. The system must be Neumann–Neumann.
func (s *System) Richardson(x []linalg.Vec, theta float64, steps int, arena *scratch.Arena, matrices Matrices) error {
	defer arena.Rewind(arena.Mark())
	s.skeleton.SetKnown(x, s.known)
	p, err := s.balancing.assemble(x, arena, matrices)
	if err != nil {
		return err
	}
	x = x[:p.unknowns]
	r, z, relaxation := arena.Take(len(x)), arena.Take(len(x)), linalg.Splat(theta)
	for range steps {
		p.findResidual(p.right, x)
		copy(r, p.residual)
		p.precondition(z, r)
		linalg.AddScaled(x, &relaxation, z)
	}
	return nil
}
