package skeleton

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// balancing is the structure of Mandel's balancing preconditioner (1993): weighted Neumann solves
// in the subdomains, around a coarse problem with one unknown a subdomain.
type balancing struct {
	system   *System
	unknowns int
	free     [][]int32  // each subdomain's unknowns
	sharers  [][]sharer // of each unknown
}

type sharer struct{ subdomain, place int }

func newBalancing(s *System) *balancing {
	b := &balancing{system: s, unknowns: s.skeleton.Unknowns()}
	b.sharers = make([][]sharer, b.unknowns)
	for subdomain, variables := range s.Variables {
		n, _ := slices.BinarySearch(variables, int32(b.unknowns))
		b.free = append(b.free, variables[:n])
		for place, v := range variables[:n] {
			b.sharers[v] = append(b.sharers[v], sharer{subdomain, place})
		}
	}
	return b
}

// A balanced system has the numbers of 8 problems.
type balanced struct {
	*balancing
	matrices, weights [][]linalg.Vec
	flowRows          [][]linalg.Vec // the rest of each matrix: the rows of the known values
	local             []linalg.Cholesky
	coarse            linalg.Cholesky
	right             []linalg.Vec
	in, out, levels   []linalg.Vec // work space: two subdomain vectors and a coarse one
	residual, product []linalg.Vec // and two whole ones
}

// Floating subdomains are singular, and the coarse vectors may be dependent. These shifts of the
// diagonals make both factorable; they alter only the preconditioner, not the answer.
const (
	localShift  = 1e-8
	coarseShift = 1e-11
)

var one, minusOne = linalg.Splat(1), linalg.Splat(-1)

func (b *balancing) assemble(x []linalg.Vec, arena *scratch.Arena, matrices Matrices) (*balanced, error) {
	count, widest := len(b.free), 0
	for _, variables := range b.system.Variables {
		widest = max(widest, len(variables))
	}
	p := &balanced{
		balancing: b, local: make([]linalg.Cholesky, count), right: arena.Zeros(b.unknowns),
		in: arena.Take(widest), out: arena.Take(widest), levels: arena.Take(count),
		residual: arena.Take(b.unknowns), product: arena.Take(b.unknowns),
	}
	diagonal := arena.Zeros(b.unknowns)
	for s, free := range b.free {
		source, n := matrices(s), len(free)
		matrix := arena.Take(len(source))
		copy(matrix, source)
		p.flowRows, matrix = append(p.flowRows, matrix[linalg.Packed(n, 0):]), matrix[:linalg.Packed(n, 0)]
		p.matrices, p.weights = append(p.matrices, matrix), append(p.weights, arena.Take(n))
		clear(p.out)
		for i, v := range b.system.Variables[s][n:] {
			linalg.AddScaled(p.out[:n], &x[v], source[linalg.Packed(n+i, 0):][:n])
		}
		for i, v := range free {
			p.weights[s][i] = matrix[linalg.Packed(i, i)]
			linalg.AddScaled(diagonal[v:v+1], &one, p.weights[s][i:i+1])
			linalg.AddScaled(p.right[v:v+1], &minusOne, p.out[i:i+1])
		}
	}
	for s, free := range b.free {
		shifted := slices.Clone(p.matrices[s])
		for i, v := range free {
			for l := range linalg.Lanes {
				p.weights[s][i][l] /= diagonal[v][l]
				shifted[linalg.Packed(i, i)][l] += localShift * diagonal[v][l] * max(p.weights[s][i][l], localShift)
			}
		}
		if err := p.local[s].Factor(shifted, len(free)); err != nil {
			return nil, err
		}
	}
	return p, p.factorCoarse(arena)
}

// factorCoarse forms ZᵀSZ, where column s of Z is subdomain s's weighted constant.
func (p *balanced) factorCoarse(arena *scratch.Arena) error {
	count := len(p.free)
	coarse := arena.Zeros(linalg.Packed(count, 0))
	for t, free := range p.free {
		mark, n := arena.Mark(), len(free)
		var near []int
		columns := map[int][]linalg.Vec{}
		for i, v := range free {
			for _, other := range p.sharers[v] {
				if columns[other.subdomain] == nil {
					near, columns[other.subdomain] = append(near, other.subdomain), arena.Zeros(n)
				}
				if p.system.constant[v] != 0 {
					columns[other.subdomain][i] = p.weights[other.subdomain][other.place]
				}
			}
		}
		for k, s := range near {
			multiply(p.out[:n], p.matrices[t], columns[s])
			for _, other := range near[:k+1] {
				at := linalg.Packed(s, other)
				linalg.AddScaled(coarse[at:at+1], &one, []linalg.Vec{linalg.Dot(columns[other], p.out[:n])})
			}
		}
		arena.Rewind(mark)
	}
	for s := range count {
		for l, d := range coarse[linalg.Packed(s, s)] {
			if d == 0 {
				d = 1 // a subdomain with no unknowns
			}
			coarse[linalg.Packed(s, s)][l] = d * (1 + coarseShift)
		}
	}
	return p.coarse.Factor(coarse, count)
}

// multiply sets dst to a packed symmetric matrix times x.
func multiply(dst, packed, x []linalg.Vec) {
	for i := range x {
		row := packed[linalg.Packed(i, 0):][:i+1]
		dst[i] = linalg.Dot(row, x[:i+1])
		linalg.AddScaled(dst[:i], &x[i], row[:i])
	}
}

// apply sets dst to S·x.
func (p *balanced) apply(dst, x []linalg.Vec) {
	clear(dst)
	for s, free := range p.free {
		Gather(p.in, x, free)
		multiply(p.out, p.matrices[s], p.in[:len(free)])
		for i, v := range free {
			linalg.AddScaled(dst[v:v+1], &one, p.out[i:i+1])
		}
	}
}

// findResidual sets p.residual to r − S·z.
func (p *balanced) findResidual(r, z []linalg.Vec) {
	p.apply(p.product, z)
	copy(p.residual, r)
	linalg.AddScaled(p.residual, &minusOne, p.product)
}

// addCoarse adds Z(ZᵀSZ)⁻¹Zᵀr to z.
func (p *balanced) addCoarse(z, r []linalg.Vec) {
	clear(p.levels)
	each := func(visit func(s int, v int32, weight *linalg.Vec)) {
		for s, free := range p.free {
			for i, v := range free {
				if p.system.constant[v] != 0 {
					visit(s, v, &p.weights[s][i])
				}
			}
		}
	}
	each(func(s int, v int32, weight *linalg.Vec) { linalg.AddScaled(p.levels[s:s+1], weight, r[v:v+1]) })
	p.coarse.Solve(p.levels)
	each(func(s int, v int32, weight *linalg.Vec) { linalg.AddScaled(z[v:v+1], weight, p.levels[s:s+1]) })
}

// precondition sets z to an approximation of S⁻¹r: balance, solve the Neumann problems, balance again.
func (p *balanced) precondition(z, r []linalg.Vec) {
	clear(z)
	p.addCoarse(z, r)
	p.findResidual(r, z)
	for s, free := range p.free {
		local := p.in[:len(free)]
		for i, v := range free {
			linalg.Scale(local[i:i+1], &p.weights[s][i], p.residual[v:v+1])
		}
		p.local[s].Solve(local)
		for i, v := range free {
			linalg.AddScaled(z[v:v+1], &p.weights[s][i], local[i:i+1])
		}
	}
	p.findResidual(r, z)
	p.addCoarse(z, p.residual)
}
