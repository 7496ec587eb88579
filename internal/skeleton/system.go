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
	return &System{Variables: elementVariables(p), skeleton: k, known: known}, p
}

// Direct prepares to solve by sparse Cholesky.
func (k *Skeleton) Direct() (*System, error) {
	s, p := k.system()
	var err error
	s.direct, err = newJoin(p)
	return s, err
}

// NeumannNeumann prepares to solve by conjugate gradients with the balancing preconditioner.
// On a face of nodes a constant function is 1 in every variable; on a face of ports it is 1 in
// the first alone.
func (k *Skeleton) NeumannNeumann(ports bool) *System {
	s, _ := k.system()
	s.balancing = newBalancing(s, ports)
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

// Solve fills x and returns the iterations it took. With a [*linalg.NotDefiniteError], it is
// not filled in any lane.
func (s *System) Solve(x []linalg.Vec, arena *scratch.Arena, matrices Matrices) (iterations int, err error) {
	defer arena.Rewind(arena.Mark())
	s.skeleton.SetKnown(x, s.known)
	if s.direct == nil {
		p, err := s.balancing.assemble(x, arena, matrices)
		if err != nil {
			return 0, err
		}
		return p.conjugateGradients(x[:s.balancing.unknowns], arena)
	}
	l := arena.Take(s.direct.Entries())
	if err := s.direct.Blocks.Factor(l, arena.Take(linalg.Packed(s.direct.Kept, 0)), matrices); err != nil {
		return 0, err
	}
	s.direct.Extend(x, 1, l)
	return 0, nil
}
