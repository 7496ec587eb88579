package multigrid

import (
	"github.com/ddsolve/ddsolve/internal/sparse"
	"github.com/ddsolve/ddsolve/linalg"
)

// A grid is the numbers of a level, for one batch of coefficients.
//
// Where variables are shared, x is the same in all their subdomains, while the matrix, b and r
// are shares that add up to the true values.
type grid[F sparse.Real] struct {
	*level
	k      *sparse.Kernels[F]
	coarse *grid[F]
	place  int   // of its subdomain among the rank's
	reach  []int // for each chunk, the first row that it or a later one is linked to

	matrix       []sparse.Vec[F] // leaks, links, and a slot that is not used
	leaks, links []sparse.Vec[F]
	inverse      []sparse.Vec[F] // of the smoother's diagonal
	weights      []sparse.Vec[F] // of the prolongation
	x, b, r      []sparse.Vec[F]
	spare        []sparse.Vec[F]
	kept         []sparse.Vec[F] // the first visit's x, during the second

	outgoing []sparse.Vec[F] // the shared entries that are being summed

	dot        sparse.Vec[float64]
	sum        sparse.Vec[F]
	one, minus sparse.Vec[F]
}

func makeVecs[F sparse.Real](n int) []sparse.Vec[F] {
	var one [1]sparse.Vec[F]
	return view[sparse.Vec[F]](bytesOf(linalg.Make((n*len(bytesOf(one[:])) + 63) / 64)))[:n]
}

// newGrids returns the first of a chain.
func newGrids[F sparse.Real](levels []*level) *grid[F] {
	v := levels[0]
	g := &grid[F]{level: v, reach: v.reaches(), k: sparse.For[F](), matrix: makeVecs[F](int(v.unusedSlot()) + 1), weights: makeVecs[F](len(v.prolongation.Column))}
	g.leaks, g.links = g.matrix[:v.size], g.matrix[v.size:v.unusedSlot()]
	for _, vector := range []*[]sparse.Vec[F]{&g.inverse, &g.x, &g.b, &g.r, &g.spare, &g.kept} {
		*vector = makeVecs[F](v.size)
	}
	for l := range lanes {
		g.one[l], g.minus[l] = 1, -1
	}
	if len(levels) > 1 {
		g.coarse = newGrids[F](levels[1:])
	}
	return g
}

// chunk is the rows that a kernel gets at a time. It keeps single precision's sums short, lets the
// runtime preempt, and leaves a chunk's vectors in the cache for the next kernel.
const chunk = 1024

// inChunks calls work for ascending ranges of rows.
func inChunks(from, to int, work func(from, to int)) {
	for ; from < to; from += chunk {
		work(from, min(from+chunk, to))
	}
}

// keepSum adds a kernel's sum to dot.
func (g *grid[F]) keepSum() {
	for l, v := range g.sum {
		g.dot[l] += float64(v)
	}
	g.sum = sparse.Vec[F]{}
}

// multiply sets q to A·x, in the rows from the given one on.
func (g *grid[F]) multiply(q, x []sparse.Vec[F], from int) {
	inChunks(from, g.size, func(from, to int) {
		clear(q[from:to])
		g.k.Product(q, x, g.leaks, g.links, &g.level.links, from, to, &g.sum)
	})
	g.sum = sparse.Vec[F]{}
}

// addDot adds x·y to dot, in the rows from the given one on.
func (g *grid[F]) addDot(y []sparse.Vec[F], from int) {
	inChunks(from, g.size, func(from, to int) {
		var s0, s1, s2, s3, s4, s5, s6, s7 F
		for i := from; i < to; i++ {
			a, b := &g.x[i], &y[i]
			s0, s1, s2, s3 = s0+a[0]*b[0], s1+a[1]*b[1], s2+a[2]*b[2], s3+a[3]*b[3]
			s4, s5, s6, s7 = s4+a[4]*b[4], s5+a[5]*b[5], s6+a[6]*b[6], s7+a[7]*b[7]
		}
		g.sum = sparse.Vec[F]{s0, s1, s2, s3, s4, s5, s6, s7}
		g.keepSum()
	})
}

// sweepForward leaves x·D·x of the interior in dot. The rider is as in [grid.descend].
func (g *grid[F]) sweepForward(before rider) {
	g.dot = sparse.Vec[float64]{}
	for c := range g.chunks() {
		g.forward(c, before)
	}
}

// restrict hands the residual down.
func (g *grid[F]) restrict() {
	clear(g.coarse.b)
	inChunks(0, g.size, func(from, to int) { g.k.Scatter(g.coarse.b, g.r, g.weights, &g.prolongation, from, to) })
}

// prolong adds the next level's correction to x, and clears r for the backward sweep.
func (g *grid[F]) prolong() { g.prolongRows(0, g.size) }

func (g *grid[F]) prolongRows(from, to int) {
	if g.coarse == nil {
		clear(g.r[from:to])
		return
	}
	for ; to > from; to -= chunk {
		g.k.Gather(g.x, g.r, g.coarse.x, g.weights, &g.prolongation, max(to-chunk, from), to)
	}
}

// sweepBackward leaves b·x of the interior in dot. The rider is as in [grid.ascend].
func (g *grid[F]) sweepBackward(after rider) {
	g.dot = sparse.Vec[float64]{}
	for c := g.chunks() - 1; c >= 0; c-- {
		g.backward(c, after)
	}
}

// beginSecondVisit replaces b by what the first visit has left of it.
func (g *grid[F]) beginSecondVisit() {
	g.x, g.kept = g.kept, g.x
	g.multiply(g.spare, g.kept, 0)
	g.k.Combine(g.b, g.spare, &g.minus, &g.one)
}

func (g *grid[F]) endSecondVisit() { g.k.Combine(g.x, g.kept, &g.one, &g.one) }

func (g *grid[F]) stretch() {
	var factor, zero sparse.Vec[F]
	for l := range factor {
		factor[l] = stretch
	}
	g.k.Combine(g.x, g.x, &zero, &factor)
}

// sharedResidual returns the subdomain's share of b − A·x in the shared rows.
func (g *grid[F]) sharedResidual() []sparse.Vec[F] {
	g.multiply(g.spare, g.x, g.interior)
	residual := g.spare[g.interior:]
	g.k.Combine(residual, g.b[g.interior:], &g.one, &g.minus)
	return residual
}

// relaxShared corrects the shared variables by their whole residual.
func (g *grid[F]) relaxShared(residual []sparse.Vec[F]) {
	g.k.AddProducts(g.x[g.interior:], g.inverse[g.interior:], residual)
}

// pullShared adds their pull to r.
func (g *grid[F]) pullShared() {
	inChunks(g.interior, g.size, func(from, to int) { g.k.Scatter(g.r, g.x, g.links, &g.level.links, from, to) })
}
