package multigrid

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/sparse"
	"github.com/ddsolve/ddsolve/linalg"
)

// A precision is the steps of conjugate gradients that involve all subdomains.
type precision interface {
	// setUp gives the parts their vectors, and makes all levels from their coefficients.
	setUp()
	// precondition sets z to about A⁻¹·r, and leaves r·z in the parts.
	precondition()
	// direct sets p to z + beta·p and q to A·p, and leaves p·q in the parts.
	direct()
}

// vectors is the steps that a subdomain takes alone. They use the solver's alpha, beta and scale.
type vectors interface {
	assemble()
	// begin starts a pass with r as the scaled residual, and no correction.
	begin()
	// gauge fills the part's estimate from z.
	gauge()
	turn()
	// advance adds alpha·p to the correction, and takes alpha·q from r.
	advance()
	// correct adds the scaled correction to the solution.
	correct()
}

// iterates are a subdomain's vectors. The finest grid lends most of them: r is its b, z its x,
// q its spare, and the correction its kept.
type iterates[F sparse.Real] struct {
	*grid[F]
	part        *part
	p           []sparse.Vec[F]
	alpha, beta sparse.Vec[F]
	low, high   sparse.Vec[F]
	factor      linalg.Vec
	fresh       bool // no step has been taken in this pass
}

type iteration[F sparse.Real] struct {
	*cycle[F]
	solver   *Solver
	iterates []*iterates[F]
}

// inPrecision fills one of the solver's precisions if it is still empty.
func inPrecision[F sparse.Real](s *Solver, slot *precision) precision {
	if *slot == nil {
		it := &iteration[F]{cycle: newCycle[F](s.Hierarchy, s.team, s.courier), solver: s}
		for i, g := range it.grids[0] {
			it.iterates = append(it.iterates, &iterates[F]{grid: g, part: s.parts[i], p: makeVecs[F](g.size)})
		}
		*slot = it
	}
	return *slot
}

func (it *iteration[F]) setUp() {
	s := it.solver
	for i, p := range s.parts {
		p.vectors = it.iterates[i]
	}
	s.each(assemble)
	switch {
	case it.spread != nil:
		it.setUpSpread()
	case s.alone():
		it.merged.setUp()
	default:
		it.team.onHost(it.merged.setUp)
	}
}

func assemble(p *part) { p.vectors.assemble() }

func turn(p *part) { p.vectors.turn() }

func (it *iteration[F]) precondition() {
	switch {
	case it.spread != nil:
		it.applySpread(0)
	case it.solver.alone():
		it.merged.cycle()
	default:
		it.team.onHost(it.merged.cycle)
	}
	for _, v := range it.iterates {
		v.part.dot = v.dot
	}
}

func (it *iteration[F]) direct() {
	if it.spread == nil {
		it.solver.each(turn)
		return
	}
	// The shares of r would not shrink with their sum, so it is kept whole in one subdomain.
	h := it.spread[0].halo
	it.team.each(func(i int) {
		v := it.iterates[i]
		v.turn()
		pack(it.courier, h, i, v.spare[v.interior:])
	})
	deliver[F](it.courier, h)
	it.team.each(func(i int) {
		v := it.iterates[i]
		unpack(it.courier, h, i, v.spare[v.interior:], v.k)
		leaveToFirst(it.courier, h, i, v.spare[v.interior:])
	})
}

func (v *iterates[F]) assemble() {
	p := v.part
	v.factor = linalg.Splat(p.solver.Hierarchy.scale)
	clear(v.matrix)
	inChunks(0, len(p.list), func(from, to int) {
		v.k.Assemble(v.matrix, p.Coefficients[from:to], &v.factor, p.list[from:to], p.pairs, p.slots)
	})
}

func (v *iterates[F]) begin() {
	v.k.Narrow(v.b, v.part.residual, &v.part.solver.scale)
	v.fresh = true
}

// An estimate is what z says of the error, in the scaled units of the cycle.
type estimate struct {
	errors interval
	// flows is the error of what leaks out, and leaking is the same sum over the solution itself.
	flows, leaking linalg.Vec
	rows           int // in those sums
}

func (a estimate) with(b estimate) estimate {
	return estimate{a.errors.with(b.errors), plus(a.flows, b.flows), plus(a.leaking, b.leaking), a.rows + b.rows}
}

func (v *iterates[F]) gauge() {
	v.low, v.high = sparse.Vec[F]{}, sparse.Vec[F]{}
	v.k.Extent(&v.low, &v.high, v.x)
	e := estimate{rows: len(v.leaky)}
	for l := range lanes {
		e.errors.low[l], e.errors.high[l] = float64(v.low[l]), float64(v.high[l])
	}
	for _, i := range v.leaky {
		z, x := &v.x[i], &v.part.X[i]
		for l, leak := range &v.leaks[i] {
			e.flows[l] += math.Abs(float64(leak) * float64(z[l]))
			e.leaking[l] += math.Abs(float64(leak) * x[l])
		}
	}
	v.part.estimate = e
}

func (v *iterates[F]) turn() {
	for l, beta := range v.part.solver.beta {
		v.beta[l] = F(beta)
	}
	v.dot = linalg.Vec{}
	inChunks(0, v.size, func(from, to int) {
		if v.fresh {
			copy(v.p[from:to], v.x[from:to])
			clear(v.kept[from:to])
		} else {
			v.k.Combine(v.p[from:to], v.x[from:to], &v.one, &v.beta)
		}
		v.k.Product(v.spare, v.p, v.leaks, v.links, &v.level.links, from, to, &v.sum)
		v.keepSum()
	})
	v.part.dot, v.fresh = v.dot, false
}

func (v *iterates[F]) advance() {
	for l, alpha := range v.part.solver.alpha {
		v.alpha[l], v.beta[l] = F(alpha), F(-alpha)
	}
	v.k.Combine(v.kept, v.p, &v.alpha, &v.one)
	v.k.Combine(v.b, v.spare, &v.beta, &v.one)
}

func (v *iterates[F]) correct() {
	s := v.part.solver
	for l, lane := range &s.lanes {
		// A lane that broke down may hold NaN, which no scale would remove.
		for i := 0; lane.status == stalled && i < len(v.kept); i++ {
			v.kept[i][l] = 0
		}
	}
	v.k.Widen(v.part.X[:v.size], v.kept, &s.scale)
}
