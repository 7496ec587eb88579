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
	// advance takes alpha·q from r, and leaves the new r·z in the parts. z itself may wait for direct.
	advance()
	// direct adds the last step to the correction, sets p to z + beta·p and q to A·p, and leaves p·q in the parts.
	direct()
}

// vectors is the steps that a subdomain takes alone. They use the solver's alpha, beta and scale.
type vectors interface {
	assemble()
	// begin starts a pass with r as the scaled residual, and no correction.
	begin()
	// gauge fills the part's estimate from z.
	gauge()
	stepAndDescend()
	turn()
	// correct adds the scaled correction, with its last step, to the solution.
	correct()
}

// iterates are a subdomain's vectors. The finest grid lends most of them: r is its b, z its x,
// and the correction its kept.
type iterates[F sparse.Real] struct {
	*grid[F]
	part        *part
	p, q        []sparse.Vec[F]
	alpha, beta sparse.Vec[F]
	low, high   sparse.Vec[F]
	factor      linalg.Vec

	fresh   bool // no direction has been made in this pass
	product int  // the first chunk whose rows are in q
	energy  sparse.Vec[F]
	riders  struct{ step, turn rider }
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
			v := &iterates[F]{grid: g, part: s.parts[i], p: makeVecs[F](g.size), q: g.spare}
			if s.spread == nil {
				v.q = g.r // which is free between cycles, and in the cache when they end
			}
			v.riders.step, v.riders.turn = v.stepChunk, v.turnChunk
			it.iterates = append(it.iterates, v)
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

func (it *iteration[F]) advance() {
	if it.spread == nil {
		it.solver.each(descend)
		return
	}
	it.descendSpread(0, func(g *grid[F]) {
		v := it.iterates[g.place]
		v.setFactors(-1)
		v.stepChunk(v.chunks())
		v.sweepForward(v.riders.step)
	})
	for _, v := range it.iterates {
		if len(it.spread) == 1 { // the next level is merged, and only its values come back
			v.coarse.dot = linalg.Vec{}
			v.coarse.addDot(v.coarse.b, 0)
		}
		v.part.dot = plus(v.dot, v.coarse.dot)
	}
}

func descend(p *part) { p.vectors.stepAndDescend() }

func turn(p *part) { p.vectors.turn() }

func (it *iteration[F]) direct() {
	if it.spread == nil {
		it.solver.each(turn)
		return
	}
	// The shares of r would not shrink with their sum, so it is kept whole in one subdomain.
	h := it.spread[0].halo
	turn := func(g *grid[F]) {
		v := it.iterates[g.place]
		v.turn()
		pack(it.courier, h, g.place, v.q[v.interior:])
	}
	if it.solver.halfway {
		it.ascendSpread(0, turn)
	} else {
		it.team.each(func(i int) { turn(it.grids[0][i]) })
	}
	deliver[F](it.courier, h)
	it.team.each(func(i int) {
		v := it.iterates[i]
		unpack(it.courier, h, i, v.q[v.interior:], v.k)
		leaveToFirst(it.courier, h, i, v.q[v.interior:])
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

// setFactors takes the solver's beta, and its alpha with a sign.
func (v *iterates[F]) setFactors(sign float64) {
	s := v.part.solver
	for l := range lanes {
		v.alpha[l], v.beta[l] = F(sign*s.alpha[l]), F(s.beta[l])
	}
}

func (v *iterates[F]) stepChunk(c int) {
	from, to := v.rowsOf(c)
	v.k.Combine(v.b[from:to], v.q[from:to], &v.alpha, &v.one)
}

func (v *iterates[F]) stepAndDescend() {
	v.setFactors(-1)
	v.descend(v.riders.step)
	v.part.dot = v.dot
}

func (v *iterates[F]) turn() {
	v.setFactors(1)
	v.part.dot, v.product = linalg.Vec{}, v.chunks()
	v.turnRows(v.interior, v.size)
	switch {
	case !v.part.solver.halfway:
		for c := v.chunks() - 1; c >= 0; c-- {
			v.turnChunk(c)
		}
	case v.part.solver.spread != nil:
		v.sweepBackward(v.riders.turn)
	default:
		v.ascend(v.riders.turn)
	}
	inChunks(v.interior, v.size, v.multiplyRows)
	v.fresh = false
}

// turnChunk makes a chunk of p, and multiplies the later chunks that now have all of p that they need.
func (v *iterates[F]) turnChunk(c int) {
	from, to := v.rowsOf(c)
	v.turnRows(from, to)
	for v.product > c && v.reach[v.product-1] >= from {
		v.product--
		v.multiplyRows(v.rowsOf(v.product))
	}
}

func (v *iterates[F]) turnRows(from, to int) {
	switch {
	case from == to:
	case v.fresh:
		copy(v.p[from:to], v.x[from:to])
		clear(v.kept[from:to])
		clear(v.q[from:to])
	default:
		v.k.Turn(v.p, v.kept, v.x, v.q, &v.alpha, &v.beta, from, to)
	}
}

func (v *iterates[F]) multiplyRows(from, to int) {
	v.energy = sparse.Vec[F]{}
	v.k.Product(v.q, v.p, v.leaks, v.links, &v.level.links, from, to, &v.energy)
	for l, energy := range &v.energy {
		v.part.dot[l] += float64(energy)
	}
}

func (v *iterates[F]) correct() {
	s := v.part.solver
	v.setFactors(1)
	inChunks(0, v.size, func(from, to int) {
		correction := v.kept[from:to]
		v.k.Combine(correction, v.p[from:to], &v.alpha, &v.one)
		for l := range s.lanes {
			// A lane that broke down may hold NaN, which no scale would remove.
			for i := 0; s.lanes[l].status == stalled && i < len(correction); i++ {
				correction[i][l] = 0
			}
		}
		v.k.Widen(v.part.X[from:to], correction, &s.scale)
	})
}
