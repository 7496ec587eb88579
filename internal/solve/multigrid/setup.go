package multigrid

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/sparse"
)

// A level's numbers come from its matrix in three steps. Each needs the one before it to be done in
// all the rows that are linked to its own.

// sumLinks adds the links of some rows to the diagonal in r, and to the pulls in weights. It copies the leaks to x.
func (g *grid[F]) sumLinks(from, to int) {
	a := &g.level.links
	g.k.Degrees(g.r, g.leaks, g.links, a, from, to)
	copy(g.x[from:to], g.leaks[from:to])
	if g.coarse != nil {
		clear(g.weights[g.prolongation.Start[from]:g.prolongation.Start[to]])
		g.k.AddPositive(g.weights, g.links[a.Start[from]:a.Start[to]], g.pulls[a.Start[from]:a.Start[to]])
	}
}

// coarsenRows inverts the smoother's diagonal, makes rows of the prolongation P, and adds them to the
// next level's links. It leaves 1 − P·1 in x, and adds its product with the matrix to spare.
func (g *grid[F]) coarsenRows(from, to int) {
	g.k.Invert(g.inverse[from:to])
	if c, p := g.coarse, &g.prolongation; c != nil {
		g.k.Average(g.weights, g.x, g.inverse, g.damping, p, from, to)
		g.k.Galerkin(c.matrix, c.x, g.r, g.links, &g.level.links, g.weights, p, &g.triple, from, to)
		clear(g.spare[from:to])
		g.k.Product(g.spare, g.x, g.leaks, g.links, &g.level.links, from, to, &g.sum)
		g.sum = sparse.Vec[F]{}
	}
}

// passLeaks adds to the next level's leaks, which are Pᵀ·A·P·1. They are not left to the sum of a row,
// where rounding would swamp them.
func (g *grid[F]) passLeaks(from, to int) {
	if g.coarse != nil {
		g.k.Combine(g.spare[from:to], g.leaks[from:to], &g.one, &g.minus)
		g.k.Scatter(g.coarse.leaks, g.spare, g.weights, &g.prolongation, from, to)
	}
}

func (g *grid[F]) clearCoarse() {
	if g.coarse != nil {
		clear(g.coarse.matrix)
		clear(g.coarse.x)
	}
}

// setUp serves the levels that are not spread. The steps follow each other through the rows, as a cycle's do.
func (g *grid[F]) setUp() {
	for ; g != nil; g = g.coarse {
		g.clearCoarse()
		passed := 0
		for c := range g.chunks() {
			g.sumLinks(g.rowsOf(c))
			inChunks(g.reach[c], g.reach[c+1], func(from, to int) {
				copy(g.inverse[from:to], g.r[from:to])
				g.coarsenRows(from, to)
			})
			settled := g.reach[g.reach[c+1]/chunk]
			inChunks(passed, settled, g.passLeaks)
			passed = settled
		}
		inChunks(passed, g.size, g.passLeaks)
	}
}

// beginSetUp leaves a subdomain's shares of the smoother's diagonal in inverse, of the leaks in x,
// and of the pulls in weights.
func (g *grid[F]) beginSetUp() {
	a := &g.level.links
	inChunks(0, g.size, g.sumLinks)
	copy(g.inverse, g.r)
	// Shared variables are relaxed all at once, which converges if the diagonal is over half of itself
	// plus half the magnitudes of their links to each other.
	for i := g.interior; i < g.size; i++ {
		for l := range lanes {
			g.inverse[i][l] *= 0.75
		}
		for k := a.Start[i+1] - 1; k >= a.Start[i] && int(a.Column[k]) >= g.interior; k-- {
			here, there := &g.inverse[i], &g.inverse[a.Column[k]]
			for l, link := range &g.links[k] {
				extra := F(math.Abs(float64(link)) / 2)
				here[l] += extra
				there[l] += extra
			}
		}
	}
}

// finishSetUp follows once those shares are summed.
func (g *grid[F]) finishSetUp() {
	g.clearCoarse()
	inChunks(0, g.size, g.coarsenRows)
	inChunks(0, g.size, g.passLeaks)
}
