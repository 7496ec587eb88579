package linalg

// visitEntries calls visit for entry (i, j) of each element, once for each symmetric pair,
// panel by panel. The slot is the entry's place in the factor; the Schur complement comes last,
// as one more panel, and its slots count from its own start.
func (a *Analysis) visitEntries(visit func(panel, element, i, j int, slot int32)) {
	p := &a.pattern
	in := newIncidence(p)
	rowStart := make([]int32, len(a.position))
	column := func(panel int, v, offset int32) {
		for k := in.start[v]; k < in.start[v+1]; k++ {
			e := int(in.element[k])
			for i, other := range p.element(e) {
				if a.position[other] >= a.position[v] {
					visit(panel, e, i, int(in.place[k]), rowStart[other]+offset)
				}
			}
		}
	}
	for panel, s := range a.panels {
		for k, v := range s.rows {
			rowStart[v] = int32(s.offset + k*s.width)
		}
		for j, v := range s.rows[:s.width] {
			column(panel, v, int32(j))
		}
	}
	for k := range p.Kept {
		rowStart[p.Free+k] = int32(Packed(k, 0))
	}
	for k := range p.Kept {
		column(len(a.panels), int32(p.Free+k), int32(k))
	}
}

// An Assembly builds and factors matrices whose entries are fixed multiples of coefficients.
// Goroutines may share it.
type Assembly struct {
	analysis     *Analysis
	terms        []term
	start        []int // panel s has terms[start[s]:start[s+1]]
	coefficients int
}

// Assembly records, for entry (i, j) of each element, which coefficient it is a multiple of.
func (a *Analysis) Assembly(entry func(element, i, j int) (coefficient int, weight float64)) *Assembly {
	count := 0
	for e := range a.pattern.elements() {
		count += Packed(len(a.pattern.element(e)), 0)
	}
	m := &Assembly{analysis: a, terms: make([]term, 0, count), start: make([]int, len(a.panels)+2)}
	a.visitEntries(func(panel, element, i, j int, slot int32) {
		if i == j && a.marks != nil && a.pattern.Balanced[a.pattern.element(element)[i]] {
			return
		}
		if coefficient, weight := entry(element, i, j); weight != 0 {
			require(coefficient >= 0)
			m.terms = append(m.terms, term{slot, int32(coefficient), weight})
			m.start[panel+1]++
			m.coefficients = max(m.coefficients, coefficient+1)
		}
	})
	for s := 1; s < len(m.start); s++ {
		m.start[s] += m.start[s-1]
	}
	return m
}

// Factor writes the factor of the free variables to l and the packed Schur complement to schur.
// Its only error is a [*NotDefiniteError].
func (m *Assembly) Factor(l, schur, coefficients []Vec) error {
	a := m.analysis
	a.requireSizes(l, schur)
	require(len(coefficients) >= m.coefficients)
	clear(schur)
	addTerms(schur, m.terms[m.start[len(a.panels)]:], coefficients)
	var work elimination
	for i := range a.panels {
		// Clearing and assembling at the last moment finds the panel in the cache.
		for _, opened := range a.panels[i].opens {
			clear(a.panels[opened].entries(l))
		}
		addTerms(l, m.terms[m.start[i]:m.start[i+1]], coefficients)
		a.eliminate(&a.panels[i], l, schur, &work)
	}
	return diagnose(&work.health)
}

// Blocks builds and factors matrices from element matrices that differ in each lane, such as
// the Schur complements of subdomains. Goroutines may share it.
type Blocks struct {
	analysis *Analysis
	slots    [][]int32 // by element and packed entry, as scatter takes them
}

// Blocks finds where each entry of each element goes.
func (a *Analysis) Blocks() *Blocks {
	b := &Blocks{a, make([][]int32, a.pattern.elements())}
	for e := range b.slots {
		b.slots[e] = make([]int32, Packed(len(a.pattern.element(e)), 0))
	}
	a.visitEntries(func(panel, element, i, j int, slot int32) {
		if panel == len(a.panels) {
			slot = ^slot
		}
		b.slots[element][Packed(i, j)] = slot
	})
	return b
}

// Factor is like [Assembly.Factor]. It asks for each element's packed matrix once, in order,
// and is done with it before it asks for the next.
func (b *Blocks) Factor(l, schur []Vec, matrix func(element int) []Vec) error {
	a := b.analysis
	a.requireSizes(l, schur)
	clear(l[:a.entries])
	clear(schur)
	for e, slots := range b.slots {
		values := matrix(e)
		require(len(values) == len(slots))
		scatter(l, schur, slots, values)
	}
	var work elimination
	for i := range a.panels {
		a.eliminate(&a.panels[i], l, schur, &work)
	}
	return diagnose(&work.health)
}
