package multigrid

// counts are operations for one problem, on all ranks together.
type counts struct{ setUp, check, iteration float64 }

func (a counts) with(b counts) counts {
	return counts{a.setUp + b.setUp, a.check + b.check, a.iteration + b.iteration}
}

// countLevels counts a chain of levels whose first is visited so many times in a cycle.
func countLevels(levels []*level, visits float64, again func(depth int) bool) (c counts) {
	for depth, v := range levels {
		size, links, weights := float64(v.size), float64(len(v.links.Column)), float64(len(v.prolongation.Column))
		c.setUp += 10*size + links*(10+2*weights/max(size, 1)) + 6*weights + 2*float64(len(v.triple.Slots))
		c.iteration += visits * (5*size + 8*links + 4*weights)
		if again(depth) {
			visits *= 2
		}
	}
	return c
}

func (h *Hierarchy) count() {
	add := func(t *team, own func(i int) counts) {
		for _, c := range allOf(t, own) {
			h.counts = h.counts.with(c)
		}
	}
	add(h.team, func(i int) counts {
		pairs, finest := float64(len(h.pieces[i].elements.slots)), h.pieces[i].levels[0]
		return counts{2 * pairs, 5 * pairs, 11*float64(finest.size) + 6*float64(len(finest.links.Column))}
	})
	for h, visits := h, 1.0; h != nil; h = h.next {
		add(h.team, func(i int) counts {
			if h.spread == nil {
				return countLevels(h.whole, visits, func(depth int) bool { return h.whole[depth].twice })
			}
			return countLevels(h.pieces[i].levels[:len(h.spread)], visits, func(depth int) bool { return h.spread[depth].visit == twice })
		})
		for _, s := range h.spread {
			if s.visit == twice {
				visits *= 2
			}
		}
	}
}

// Flops counts the operations of one problem that takes so many iterations.
func (h *Hierarchy) Flops(iterations float64) float64 {
	const checks = 3 // at the start, in the middle and at the end
	return h.counts.setUp + checks*h.counts.check + (iterations+1)*h.counts.iteration
}
