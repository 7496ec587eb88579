package linalg

func (a *Analysis) requireSizes(l, schur []Vec) {
	require(len(l) >= a.entries && len(schur) == Packed(a.pattern.Kept, 0))
}

// An elimination is the work space of one factorization.
type elimination struct {
	health Vec
	sums   [panelWidth + 1]Vec // one to spare, for alignment
}

// eliminate factors one panel and passes its updates on to later ones.
func (a *Analysis) eliminate(s *supernode, l, schur []Vec, work *elimination) {
	entries := s.entries(l)
	if a.marks == nil {
		panel(entries, s.width, len(s.rows), &work.health)
	} else {
		balancedPanel(entries, s.width, s.rows, a.marks, aligned(Numbers(work.sums[:])), &work.health)
	}
	for i := range s.updates {
		u, target := &s.updates[i], schur
		if int(u.target) < len(a.panels) {
			target = l[a.panels[u.target].offset:]
		}
		rowAt, columnAt := s.landing(u)
		update(target, entries[int(u.firstRow)*s.width:], s.width, rowAt, columnAt)
	}
}

// Extend fills in the free values that make the free rows of A·x zero, from the kept values and
// the factor l. It solves for several columns at once: x[v*columns+c] is variable v of column c.
func (a *Analysis) Extend(x []Vec, columns int, l []Vec) {
	require(len(l) >= a.entries && len(x) >= len(a.position)*columns)
	const height, width = 4, 3 // the kernel's tile
	const lookAhead = 256
	for i := len(a.panels) - 1; i >= 0; i-- {
		s := &a.panels[i]
		// The hardware does not foresee a walk that goes backwards from panel to panel.
		if next := a.panels[max(i-1, 0)].entries(l); len(next) <= lookAhead {
			prefetch(next)
		}
		for c := 0; c < columns; c += width {
			for j := (s.width - 1) / height * height; j >= 0; j -= height {
				back(x[c:], columns, l[s.offset+j*s.width+j:], s.width, s.rows[j:], min(height, s.width-j), min(width, columns-c))
			}
		}
	}
}
