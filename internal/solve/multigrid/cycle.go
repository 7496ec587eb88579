package multigrid

import "github.com/ddsolve/ddsolve/internal/sparse"

// A cycle is the preconditioner on one rank, in one precision.
type cycle[F sparse.Real] struct {
	*Hierarchy
	team    *team
	courier *courier
	grids   [][]*grid[F] // by depth and subdomain
	merged  *grid[F]     // on the host, the first level that is not spread

	matrices, residuals []sparse.Vec[F] // on their way to it
}

func newCycle[F sparse.Real](h *Hierarchy, t *team, c *courier) *cycle[F] {
	y := &cycle[F]{Hierarchy: h, team: t, courier: c, grids: make([][]*grid[F], len(h.spread)+1)}
	if t.hosts() {
		y.merged = newGrids[F](h.whole)
	}
	for _, p := range h.pieces {
		g := y.merged
		if h.spread != nil {
			g = newGrids[F](p.levels)
		}
		for depth := range y.grids {
			y.grids[depth], g = append(y.grids[depth], g), g.coarse
		}
	}
	return y
}

// share lets each subdomain make an array of shared entries, sums these, and lets it go on with the sums.
func (y *cycle[F]) share(depth int, h *halo, before func(g *grid[F]) []sparse.Vec[F], after func(g *grid[F], sums []sparse.Vec[F])) {
	grids := y.grids[depth]
	y.team.each(func(i int) {
		grids[i].outgoing = before(grids[i])
		pack(y.courier, h, i, grids[i].outgoing)
	})
	deliver[F](y.courier, h)
	y.team.each(func(i int) {
		g := grids[i]
		if unpack(y.courier, h, i, g.outgoing, g.k); after != nil {
			after(g, g.outgoing)
		}
	})
}

// setUpSpread makes all levels from the finest matrix.
func (y *cycle[F]) setUpSpread() {
	for depth, s := range y.spread {
		y.share(depth, s.halo, func(g *grid[F]) []sparse.Vec[F] {
			g.beginSetUp()
			return g.inverse[g.interior:]
		}, nil)
		y.share(depth, s.halo, func(g *grid[F]) []sparse.Vec[F] { return g.x[g.interior:] }, nil)
		y.share(depth, s.weights, func(g *grid[F]) []sparse.Vec[F] { return g.weights[g.prolongation.Start[g.interior]:] },
			func(g *grid[F], _ []sparse.Vec[F]) { g.finishSetUp() })
	}
	var sum []sparse.Vec[F]
	if y.merged != nil {
		sum = y.merged.matrix
	}
	y.matrices = addUp(y.team, sum, y.merger.slots, y.matrices, func(i int) []sparse.Vec[F] {
		g := y.grids[len(y.spread)][i]
		return g.matrix[:g.unusedSlot()]
	})
	y.team.onHost(y.merged.setUp)
}

// applySpread is [grid.cycle] with the shared variables last on the way down, and first on the way up.
func (y *cycle[F]) applySpread(depth int) {
	s := y.spread[depth]
	y.share(depth, s.halo, func(g *grid[F]) []sparse.Vec[F] {
		g.sweepForward()
		clear(g.x[g.interior:])
		return g.sharedResidual()
	}, func(g *grid[F], residual []sparse.Vec[F]) {
		g.relaxShared(residual)
		copy(g.r[g.interior:], g.sharedResidual())
		g.restrict()
	})
	if depth+1 == len(y.spread) {
		y.visitMerged(s.twice)
	} else if y.applySpread(depth + 1); s.twice {
		y.team.each(func(i int) { y.grids[depth+1][i].beginSecondVisit() })
		y.applySpread(depth + 1)
		y.team.each(func(i int) { y.grids[depth+1][i].endSecondVisit() })
	}
	y.share(depth, s.halo, func(g *grid[F]) []sparse.Vec[F] {
		g.prolong()
		return g.sharedResidual()
	}, func(g *grid[F], residual []sparse.Vec[F]) {
		g.relaxShared(residual)
		g.sweepBackward()
		for i := g.interior; i < g.size; i++ {
			for l, x := range &g.x[i] {
				g.dot[l] += float64(x * g.b[i][l])
			}
		}
	})
}

func (y *cycle[F]) visitMerged(twice bool) {
	t, last := y.team, y.grids[len(y.spread)]
	var b, x []sparse.Vec[F]
	if y.merged != nil {
		b = y.merged.b
	}
	y.residuals = addUp(t, b, y.merger.variables, y.residuals, func(i int) []sparse.Vec[F] { return last[i].b })
	t.onHost(func() {
		y.merged.visit(twice)
		x = y.merged.x
	})
	if t.size > 1 && t.err == nil {
		var message []byte
		message, t.err = t.Comm.Broadcast(t.Owners[0], bytesOf(x))
		x = view[sparse.Vec[F]](message)
	}
	for i := 0; i < len(last) && t.err == nil; i++ {
		for k, merged := range y.merger.own[i] {
			last[i].x[k] = x[merged]
		}
	}
}
