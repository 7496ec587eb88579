package multigrid

import "github.com/ddsolve/ddsolve/internal/sparse"

// A cycle is the preconditioner on one rank, in one precision.
type cycle[F sparse.Real] struct {
	*Hierarchy
	team    *team
	courier *courier
	grids   [][]*grid[F] // by depth and subdomain
	merged  *grid[F]     // the first level of a single subdomain, on its rank
	below   *cycle[F]    // of the next hierarchy
}

func newCycle[F sparse.Real](h *Hierarchy, t *team, c *courier) *cycle[F] {
	y := &cycle[F]{Hierarchy: h, team: t, courier: c, grids: make([][]*grid[F], len(h.spread)+1)}
	if h.next != nil {
		y.below = newCycle[F](h.next, h.next.team, c)
	} else if t.hosts() {
		y.merged = newGrids[F](h.whole)
	}
	for place, p := range h.pieces {
		g := y.merged
		if h.spread != nil {
			g = newGrids[F](p.levels)
		}
		for depth := range y.grids {
			g.place = place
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
	y.passDown(y.merger.slots, func(g *grid[F]) []sparse.Vec[F] { return g.matrix })
	if y.below.spread != nil {
		y.below.setUpSpread()
	} else {
		y.below.team.onHost(y.below.merged.setUp)
	}
}

// applySpread is [grid.cycle] with the shared variables last on the way down, and first on the way up.
func (y *cycle[F]) applySpread(depth int) {
	y.descendSpread(depth, func(g *grid[F]) { g.sweepForward(nil) })
	y.ascendSpread(depth, func(g *grid[F]) {
		g.sweepBackward(nil)
		if y.depth+depth <= 1 { // no use is made of the others
			g.addDot(g.b, g.interior)
		}
	})
}

// descendSpread takes the forward sweep of the interior.
func (y *cycle[F]) descendSpread(depth int, sweep func(g *grid[F])) {
	s := y.spread[depth]
	y.share(depth, s.halo, func(g *grid[F]) []sparse.Vec[F] {
		sweep(g)
		clear(g.x[g.interior:])
		residual := g.sharedResidual()
		copy(g.r[g.interior:], residual)
		return residual
	}, func(g *grid[F], residual []sparse.Vec[F]) {
		g.relaxShared(residual)
		// With the residual before and after, that is the shared rows' part of what [grid.descend] leaves in dot.
		own, after := g.r[g.interior:], g.sharedResidual()
		if y.depth+depth == 0 {
			g.k.Combine(own, after, &g.one, &g.one)
			g.addDot(g.r, g.interior)
		}
		g.pullShared()
		copy(own, after)
		g.restrict()
	})
	if depth+1 == len(y.spread) {
		y.visitMerged(s.visit == twice)
	} else {
		y.visitSpread(depth+1, s.visit == twice)
	}
}

// ascendSpread takes the backward sweep of the interior.
func (y *cycle[F]) ascendSpread(depth int, sweep func(g *grid[F])) {
	s := y.spread[depth]
	y.share(depth, s.halo, func(g *grid[F]) []sparse.Vec[F] {
		if s.visit == stretched {
			g.coarse.stretch()
		}
		g.prolong()
		return g.sharedResidual()
	}, func(g *grid[F], residual []sparse.Vec[F]) {
		g.relaxShared(residual)
		g.pullShared()
		sweep(g)
	})
}

func (y *cycle[F]) visitSpread(depth int, again bool) {
	if y.applySpread(depth); again {
		y.team.each(func(i int) { y.grids[depth][i].beginSecondVisit() })
		y.applySpread(depth)
		y.team.each(func(i int) { y.grids[depth][i].endSecondVisit() })
	}
}

func (y *cycle[F]) visitMerged(again bool) {
	below, p := y.below, y.merger.variables
	y.passDown(p, func(g *grid[F]) []sparse.Vec[F] { return g.b })
	if below.spread != nil {
		below.visitSpread(0, again)
	} else {
		below.team.onHost(func() { below.merged.visit(again) })
	}
	below.team.each(func(i int) { pack(y.courier, p.groups, i, below.grids[0][i].x) })
	deliver[F](y.courier, p.groups)
	y.team.each(func(i int) {
		g := y.grids[len(y.spread)][i]
		unpack(y.courier, p.members, i, g.x, g.k)
	})
}

// passDown sets an array of each group's first level to the sum of its members' last.
func (y *cycle[F]) passDown(p passage, array func(g *grid[F]) []sparse.Vec[F]) {
	y.team.each(func(i int) { pack(y.courier, p.members, i, array(y.grids[len(y.spread)][i])) })
	deliver[F](y.courier, p.members)
	y.below.team.each(func(i int) {
		g := y.below.grids[0][i]
		unpack(y.courier, p.groups, i, array(g), g.k)
	})
}
