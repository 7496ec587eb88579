package multigrid

import "github.com/ddsolve/ddsolve/internal/sparse"

// The cycle is bound by memory traffic. So on a level that is not spread, all steps on the way down
// follow each other through the rows a few chunks apart, and so do all on the way up. Each array then
// comes from memory once each way, if linked rows have close numbers.

// reaches has one more entry than the interior has chunks.
func (v *level) reaches() []int {
	reach := make([]int, (v.interior+chunk-1)/chunk+1)
	first := v.interior
	reach[len(reach)-1] = first
	for i := v.interior - 1; i >= 0; i-- {
		if first = min(first, i); len(v.links.Row(i)) > 0 {
			first = min(first, int(v.links.Row(i)[0]))
		}
		reach[i/chunk] = first
	}
	return reach
}

func (g *grid[F]) chunks() int { return len(g.reach) - 1 }

// rowsOf gives the shared rows for the chunk after the last.
func (g *grid[F]) rowsOf(c int) (from, to int) {
	if c == g.chunks() {
		return g.interior, g.size
	}
	return c * chunk, min((c+1)*chunk, g.interior)
}

func (g *grid[F]) forward(c int, before rider) {
	if before != nil {
		before(c)
	}
	from, to := g.rowsOf(c)
	g.k.Forward(g.x, g.r, g.b, g.inverse, g.links, &g.level.links, from, to, &g.sum)
	g.keepSum()
}

func (g *grid[F]) backward(c int, after rider) {
	from, to := g.rowsOf(c)
	g.k.Backward(g.x, g.r, g.b, g.inverse, g.links, &g.level.links, from, to, &g.sum)
	if g.keepSum(); after != nil {
		after(c)
	}
}

// A rider is work on the finest level that goes along with a sweep, a chunk at a time.
type rider func(c int)

// descend is the cycle up to its way back to this level. Before it reads a chunk of b, the rider may change it.
//
// It leaves in dot what b·x will be after the whole cycle. As the way up mirrors the way down, that
// is x·D·x after the forward sweep, plus the next level's b·x.
func (g *grid[F]) descend(before rider) {
	g.dot = sparse.Vec[float64]{}
	if g.coarse != nil {
		clear(g.coarse.b)
	}
	for c := range g.chunks() {
		if g.forward(c, before); g.coarse != nil {
			inChunks(g.reach[c], g.reach[c+1], func(from, to int) { g.k.Scatter(g.coarse.b, g.r, g.weights, &g.prolongation, from, to) })
		}
	}
	if g.coarse != nil {
		g.coarse.visit(g.twice)
		g.dot = plus(g.dot, g.coarse.dot) // of use on the finest level, which visits once
	}
}

// ascend is the rest of the cycle. The rider gets the chunks from last to first, each once its x is
// final and its r is free.
func (g *grid[F]) ascend(after rider) {
	g.dot = sparse.Vec[float64]{}
	for c := g.chunks() - 1; c >= 0; c-- {
		g.prolongRows(g.reach[c], g.reach[c+1])
		g.backward(c, after)
	}
}

// cycle sets x to about A⁻¹·b, and dot to b·x.
func (g *grid[F]) cycle() {
	g.descend(nil)
	g.ascend(nil)
}

func (g *grid[F]) visit(again bool) {
	if g.cycle(); again {
		g.beginSecondVisit()
		g.cycle()
		g.endSecondVisit()
	}
}
