package multigrid

// A visit is how a spread level calls on the next.
type visit int

const (
	once visit = iota
	twice
	// stretched is one visit, whose correction is lengthened to about that of two.
	stretched
)

// stretch is the factor of a stretched visit. Up to three keep the cycle's eigenvalues below 2, as a
// second visit from further up needs.
const stretch, mostStretches = 1.25, 3

// visitTwice makes a W-cycle of the levels that shrink fast enough for it to be cheap. Below the
// finest level itself, a second visit would cost more than the iterations that it saves.
func visitTwice(depth, fine, coarse int) bool { return depth > 0 && 5*coarse < 2*fine }

// spareVisits takes back the second visits that many ranks would wait for. Merged levels shrink in
// all, but not on the few ranks that hold them.
func (h *Hierarchy) spareVisits(merged int) {
	const (
		talk  = 10_000 // the work that takes as long as a level's messages
		share = 0.15   // of the finest level's work, which a second visit may add
	)
	var levels []*spreadLevel
	below := merged
	for h := h; h.next != nil; h = h.next {
		for depth := range h.spread {
			levels, below = append(levels, &h.spread[depth]), below+h.spread[depth].work+talk
		}
	}
	visits, stretches := 1, 0
	for _, s := range levels {
		switch below -= s.work + talk; {
		case s.visit != twice:
		case float64(visits*below) <= share*float64(levels[0].work) || stretches == mostStretches:
			visits *= 2
		default:
			s.visit, stretches = stretched, stretches+1
		}
	}
}
