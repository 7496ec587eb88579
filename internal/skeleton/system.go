package skeleton

import (
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// A System is the whole interface problem: the sum of all subdomains' Schur complements.
// Goroutines may share it.
type System struct {
	// Variables gives each subdomain's kept variables their place in a solution.
	Variables [][]int32
	skeleton  *Skeleton
	constant  []float64 // a constant function, in all variables
	known     []int32
	direct    *Join
	balancing *balancing
}

// Matrices returns a subdomain's packed Schur complement. It may reuse its storage on each call.
type Matrices func(subdomain int) []linalg.Vec

func (k *Skeleton) system() (*System, linalg.Pattern) {
	groups := make([]int32, len(k.Faces)+len(k.Known))
	for g := range groups {
		groups[g] = int32(g)
	}
	faces, known := k.Split(groups)
	p := k.pattern(k.Touches, k.Centres, faces, known)
	constant := make([]float64, p.Free+p.Kept)
	for v, marked := range k.Constant(groups) {
		if marked {
			constant[v] = 1
		}
	}
	return &System{Variables: elementVariables(p), skeleton: k, constant: constant, known: known}, p
}

// Direct prepares to solve by sparse Cholesky.
func (k *Skeleton) Direct() (*System, error) {
	s, p := k.system()
	var err error
	s.direct, err = newJoin(p)
	return s, err
}

// NeumannNeumann prepares to solve by conjugate gradients with the balancing preconditioner.
// It reads the matrices' diagonals, and loses as many digits as their contrast has.
func (k *Skeleton) NeumannNeumann() *System {
	s, _ := k.system()
	s.balancing = newBalancing(s)
	return s
}

// Size is the length of a solution: the unknowns, then the known values.
func (s *System) Size() int { return s.skeleton.Unknowns() + len(s.known) }

// Flops estimates the operations of one solve, or of ten iterations.
func (s *System) Flops() (flops float64) {
	if s.direct != nil {
		return s.direct.Flops() + 2*float64(s.direct.Entries())
	}
	for _, variables := range s.Variables {
		n := float64(len(variables))
		// A factorization, and ten iterations of about four products or solves of 2n² each.
		flops += n*n*n/3 + 80*n*n
	}
	return flops
}

// Solve fills x, and flows with the inflow at each value boundary. It returns the iterations it
// took. With a [*linalg.NotDefiniteError], nothing is filled in any lane.
func (s *System) Solve(x, flows []linalg.Vec, arena *scratch.Arena, matrices Matrices) (iterations int, err error) {
	defer arena.Rewind(arena.Mark())
	k, levels := s.skeleton, len(s.known)
	if s.direct == nil {
		iterations, err = s.iterateWithFlows(x, flows, arena, matrices)
	} else {
		var schur []linalg.Vec
		if schur, err = s.eliminate(x, 1, arena, matrices); err == nil {
			heights := arena.Take(levels * levels)
			k.SetHeights(heights, s.known, levels)
			Flows(flows, schur, heights)
		}
	}
	if datum := k.Datum(); datum != 0 {
		linalg.AddApplied(x, linalg.View(len(x), 1, s.constant), []linalg.Vec{linalg.Splat(datum)})
	}
	k.SetKnown(x, s.known)
	return iterations, err
}

// SolveFor is like Solve, but fills the heights of one subdomain's variables.
func (s *System) SolveFor(subdomain int, heights []linalg.Vec, arena *scratch.Arena, matrices Matrices) (iterations int, err error) {
	defer arena.Rewind(arena.Mark())
	if s.direct == nil {
		x := arena.Take(s.Size())
		if _, iterations, err = s.iterate(x, arena, matrices); err == nil {
			s.subtractLevels(heights, x, subdomain)
		}
		return iterations, err
	}
	x := arena.Take(s.Size() * len(s.known))
	if _, err = s.eliminate(x, len(s.known), arena, matrices); err == nil {
		s.skeleton.GatherHeights(heights, x, s.Variables[subdomain], s.skeleton.Touches[subdomain], s.known)
	}
	return 0, err
}

// eliminate fills x with the heights above so many levels, and returns the Schur complement on the known values.
func (s *System) eliminate(x []linalg.Vec, levels int, arena *scratch.Arena, matrices Matrices) ([]linalg.Vec, error) {
	l, schur := arena.Take(s.direct.Entries()), arena.Take(linalg.Packed(s.direct.Kept, 0))
	if err := s.direct.Blocks.Factor(l, schur, matrices); err != nil {
		return nil, err
	}
	s.skeleton.SetHeights(x, s.known, levels)
	s.direct.Extend(x, levels, l)
	return schur, nil
}
