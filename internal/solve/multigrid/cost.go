package multigrid

// counts are operations for one problem, on all ranks together.
type counts struct{ setUp, check, iteration float64 }

func (a counts) with(b counts) counts {
	return counts{a.setUp + b.setUp, a.check + b.check, a.iteration + b.iteration}
}

// countLevels counts a chain of levels whose first is visited so many times in a cycle.
func countLevels(levels []*level, visits float64, twice func(depth int) bool) (c counts, last float64) {
	for depth, v := range levels {
		size, links, weights := float64(v.size), float64(len(v.links.Column)), float64(len(v.prolongation.Column))
		c.setUp += 10*size + links*(10+2*weights/max(size, 1)) + 6*weights + 2*float64(len(v.triple.Slots))
		c.iteration += visits * (5*size + 8*links + 4*weights)
		if twice(depth) {
			visits *= 2
		}
	}
	return c, visits
}

func (h *Hierarchy) count() {
	for _, c := range allOf(h.team, func(i int) counts {
		p := h.pieces[i]
		c, visits := countLevels(p.levels[:len(h.spread)], 1, func(depth int) bool { return h.spread[depth].twice })
		if p.index == 0 {
			whole, _ := countLevels(h.whole, visits, func(depth int) bool { return h.whole[depth].twice })
			c = c.with(whole)
		}
		pairs, finest := float64(len(p.elements.slots)), p.levels[0]
		return c.with(counts{2 * pairs, 5 * pairs, 11*float64(finest.size) + 6*float64(len(finest.links.Column))})
	}) {
		h.counts = h.counts.with(c)
	}
}

// Flops counts the operations of one problem that takes so many iterations.
func (h *Hierarchy) Flops(iterations float64) float64 {
	const checks = 3 // at the start, in the middle and at the end
	return h.counts.setUp + checks*h.counts.check + (iterations+1)*h.counts.iteration
}
