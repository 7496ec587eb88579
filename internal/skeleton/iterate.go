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

// iterate fills x with the heights above the datum.
func (s *System) iterate(x []linalg.Vec, arena *scratch.Arena, matrices Matrices) (p *balanced, iterations int, err error) {
	s.skeleton.SetHeights(x, s.known, 1)
	if p, err = s.balancing.assemble(x, arena, matrices); err == nil {
		iterations, err = p.conjugateGradients(x[:p.unknowns], arena)
	}
	return p, iterations, err
}

func (s *System) iterateWithFlows(x, flows []linalg.Vec, arena *scratch.Arena, matrices Matrices) (iterations int, err error) {
	p, iterations, err := s.iterate(x, arena, matrices)
	if err != nil {
		return iterations, err
	}
	clear(flows)
	k := s.skeleton
	for subdomain, variables := range s.Variables {
		_, known := k.Split(k.Touches[subdomain])
		heights, shares := arena.Take(len(variables)*len(known)), arena.Take(len(known)-1)
		s.subtractLevels(heights, x, subdomain)
		Flows(shares, p.flowRows[subdomain], heights)
		for b := range shares {
			linalg.AddScaled(flows[int(known[b])-len(k.Faces):][:1], &one, shares[b:][:1])
		}
	}
	return iterations, nil
}

// subtractLevels makes a subdomain's heights from those of all variables above the datum.
func (s *System) subtractLevels(heights, x []linalg.Vec, subdomain int) {
	k, variables := s.skeleton, s.Variables[subdomain]
	levels := k.Levels(k.Touches[subdomain])
	unknowns := len(variables) - levels
	for i, v := range variables[:unknowns] {
		row := heights[i*levels:][:levels]
		row[0] = x[v]
		for b, boundary := range variables[unknowns:][:levels-1] {
			for l := range linalg.Lanes {
				row[1+b][l] = x[v][l] - s.constant[v]*x[boundary][l]
			}
		}
	}
	k.SetHeights(heights, k.Touches[subdomain], levels)
}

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
