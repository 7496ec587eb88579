package multigrid

import (
	"github.com/ddsolve/ddsolve/internal/sparse"
)

// A merger adds the subdomains' last levels into one, on the rank of subdomain 0.
type merger struct {
	// own has the merged variable for each variable of each of this rank's subdomains.
	own [][]int32
	// variables has the same for all subdomains, and slots has it for their leaks and links. Only the host has these.
	variables, slots [][]int32
}

// A mergedEntry is a variable, a link of the matrix or a link of the graph, in merged numbers.
type mergedEntry struct {
	row, column int32
	conductance float64 // zero unless it is of the graph
}

func (h *Hierarchy) planMerger() {
	t, m := h.team, &merger{own: make([][]int32, len(h.pieces))}
	last := func(i int) *level { return h.pieces[i].levels[len(h.spread)] }
	first := []int32{0}
	for s, count := range allOf(t, func(i int) int32 { return last(i).createdBy(t.mine[i]) }) {
		first = append(first, first[s]+count)
	}
	post(t, func(i int, send func(int32, mergedEntry)) {
		v := last(i)
		for _, name := range v.names {
			subdomain, number := creator(name)
			m.own[i] = append(m.own[i], first[subdomain]+number)
		}
		v.describe(m.own[i], func(e mergedEntry) { send(0, e) })
		v.graph, v.names = nil, nil
	}, func(i int, letters []letter[mergedEntry]) {
		if t.mine[i] == 0 {
			h.whole = []*level{m.merge(letters, int(first[len(first)-1]), len(t.Owners))}
		}
	})
	h.merger = m
}

func (v *level) createdBy(subdomain int32) (count int32) {
	for _, name := range v.names {
		if by, _ := creator(name); by == subdomain {
			count++
		}
	}
	return count
}

// describe lists the leaks and the links in the order in which they are stored, and then the graph.
func (v *level) describe(merged []int32, add func(mergedEntry)) {
	for _, row := range merged {
		add(mergedEntry{row, row, 0})
	}
	for i, row := range merged {
		for _, j := range v.links.Row(i) {
			add(mergedEntry{max(row, merged[j]), min(row, merged[j]), 0})
		}
	}
	for i, row := range merged {
		for k := v.graph.Start[i]; k < v.graph.Start[i+1]; k++ {
			if conductance := v.graph.conductance[k]; conductance > 0 {
				add(mergedEntry{row, merged[v.graph.Column[k]], conductance})
			}
		}
	}
}

func (m *merger) merge(letters []letter[mergedEntry], size, subdomains int) *level {
	rowOf := make([]int32, len(letters))
	for k, l := range letters {
		rowOf[k] = l.body.row
	}
	byRow, neighbours, lower := groups(rowOf, size), newBuilder(size, size, 0), newBuilder(size, size, 0)
	for row := range size {
		for _, k := range byRow.Row(row) {
			if e := letters[k].body; e.conductance > 0 {
				neighbours.addConductance(e.column, e.conductance)
			} else if e.column != e.row {
				lower.add(e.column)
			}
		}
		neighbours.endRow()
		lower.endSortedRow()
	}
	v := &level{size: size, interior: size, links: lower.rows(), graph: &neighbours.graph}
	m.variables, m.slots = make([][]int32, subdomains), make([][]int32, subdomains)
	for _, l := range letters {
		switch e := l.body; {
		case e.conductance > 0:
		case e.row == e.column:
			m.variables[l.from], m.slots[l.from] = append(m.variables[l.from], e.row), append(m.slots[l.from], e.row)
		default:
			m.slots[l.from] = append(m.slots[l.from], int32(size)+entry(&v.links, e.row, e.column))
		}
	}
	return v
}

// addUp sets dst, on the host, to the sum of an array from each subdomain. places says where their
// entries go. It returns the buffer, which the host may read until the next collective.
func addUp[F sparse.Real](t *team, dst []sparse.Vec[F], places [][]int32, buffer []sparse.Vec[F], array func(i int) []sparse.Vec[F]) []sparse.Vec[F] {
	buffer = buffer[:0]
	for i := range t.mine {
		buffer = append(buffer, array(i)...)
	}
	received := t.talk(bytesOf(buffer), func() ([][]byte, error) { return t.Comm.Gather(t.Owners[0], bytesOf(buffer)) })
	t.onHost(func() {
		clear(dst)
		for s, owner := range t.Owners {
			values := view[sparse.Vec[F]](received[owner])
			sparse.For[F]().AddAt(dst, values, places[s])
			received[owner] = bytesOf(values[len(places[s]):])
		}
	})
	return buffer
}
