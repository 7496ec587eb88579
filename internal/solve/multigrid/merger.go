package multigrid

import (
	"cmp"
	"slices"
)

// A merger adds up the last levels of some subdomains side by side, on the rank of the first. Such
// groups are the subdomains of the next hierarchy, so a small level keeps only a few ranks talking.
type merger struct {
	groupOf          []int32
	variables, slots passage
	relay            relay
}

// A passage is a halo between members and their groups. Each end has borders with the other alone.
type passage struct{ members, groups *halo }

// A mergedVariable is one of a member's. It comes again for each other group that has it.
type mergedVariable struct {
	name  int64
	group int32
	again bool
}

// A mergedLink is one of the matrix or of the graph, in a member's own numbers.
type mergedLink struct {
	row, column int32
	conductance float64 // zero unless it is of the graph
}

// merge makes the next hierarchy, from groups of so many subdomains.
func (h *Hierarchy) merge(ratio int) {
	t, m := h.team, &merger{groupOf: make([]int32, len(h.team.Owners))}
	groups := Team{Comm: t.Comm, Each: t.Each}
	for position := range t.Owners {
		s := position
		if t.Order != nil {
			s = t.Order[position]
		}
		if m.groupOf[s] = int32(position / ratio); position%ratio == 0 {
			groups.Owners = append(groups.Owners, t.Owners[s])
		}
	}
	next := &Hierarchy{team: newTeam(groups), depth: h.depth + len(h.spread)}
	next.team.common = t.common
	for _, index := range next.team.mine {
		next.pieces = append(next.pieces, &piece{index: index})
	}
	m.variables, m.slots = newPassage(h, next), newPassage(h, next)
	last := func(i int) *level { return h.pieces[i].levels[len(h.spread)] }
	postTo(t, next.team, func(i int, send func(int32, mergedVariable)) {
		v, group := last(i), m.groupOf[t.mine[i]]
		v.describeVariables(m.groupOf, group, send)
		if v.size == 0 {
			return // its group never hears of it
		}
		m.variables.members.borders[i] = []border{{other: group, entries: sequence(v.size)}}
		m.slots.members.borders[i] = []border{{other: group, entries: sequence(int(v.unusedSlot()))}}
	}, func(i int, letters []letter[mergedVariable]) {
		var v *level
		v, m.variables.groups.borders[i] = mergeVariables(letters)
		next.pieces[i].levels = []*level{v}
	})
	postTo(t, next.team, func(i int, send func(int32, mergedLink)) {
		v := last(i)
		v.describeLinks(m.groupOf[t.mine[i]], send)
		v.graph, v.names = nil, nil
	}, func(i int, letters []letter[mergedLink]) {
		m.slots.groups.borders[i] = next.pieces[i].levels[0].mergeLinks(m.variables.groups.borders[i], letters)
	})
	h.merger, h.next = m, next
}

func newPassage(members, groups *Hierarchy) passage {
	return passage{&halo{borders: make([][]border, len(members.pieces))}, &halo{borders: make([][]border, len(groups.pieces))}}
}

// route lays out each mailbox by member, in both directions.
func (p passage) route(members, groups *team) {
	p.members.route(groups)
	p.groups.route(members)
	for _, borders := range p.members.borders {
		for k := range borders {
			borders[k].landed = borders[k].sent
		}
	}
	for _, borders := range p.groups.borders {
		for k := range borders {
			borders[k].sent = borders[k].landed
		}
	}
	for mailbox, talks := range p.groups.talks {
		p.members.talks[mailbox] = p.members.talks[mailbox] || talks
	}
	p.groups.talks = p.members.talks
}

func sequence(n int) []int32 {
	numbers := make([]int32, n)
	for i := range numbers {
		numbers[i] = int32(i)
	}
	return numbers
}

func (v *level) describeVariables(groupOf []int32, own int32, send func(int32, mergedVariable)) {
	for i, name := range v.names {
		send(own, mergedVariable{name: name, group: own})
		if i < v.interior {
			continue
		}
		for _, s := range v.shared[i-v.interior].Subdomains {
			if groupOf[s] != own {
				send(own, mergedVariable{name, groupOf[s], true})
			}
		}
	}
}

// mergeVariables numbers a group's variables by name, the shared ones last, and returns where each member's go.
func mergeVariables(letters []letter[mergedVariable]) (v *level, members []border) {
	sharers := map[int64][]int32{}
	for _, l := range letters {
		if known := sharers[l.body.name]; !slices.Contains(known, l.body.group) {
			sharers[l.body.name] = append(known, l.body.group)
		}
	}
	var all []Shared
	for name, groups := range sharers {
		slices.Sort(groups)
		all = append(all, Shared{name, groups})
	}
	slices.SortFunc(all, func(a, b Shared) int {
		return cmp.Or(min(len(a.Subdomains), 2)-min(len(b.Subdomains), 2), cmp.Compare(a.Name, b.Name))
	})
	v = &level{size: len(all)}
	numberOf := make(map[int64]int32, len(all))
	for i, variable := range all {
		if numberOf[variable.Name] = int32(i); len(variable.Subdomains) == 1 {
			v.interior++
		}
	}
	v.shared = all[v.interior:]
	for _, l := range letters {
		if len(members) == 0 || members[len(members)-1].other != l.from {
			members = append(members, border{other: l.from})
		}
		if b := &members[len(members)-1]; !l.body.again {
			b.entries = append(b.entries, numberOf[l.body.name])
		}
	}
	return v, members
}

// describeLinks lists those of the matrix in the order in which they are stored, and then the graph.
func (v *level) describeLinks(group int32, send func(int32, mergedLink)) {
	for i := range int32(v.size) {
		for _, j := range v.links.Row(int(i)) {
			send(group, mergedLink{i, j, 0})
		}
	}
	for i := range int32(v.size) {
		for k := v.graph.Start[i]; k < v.graph.Start[i+1]; k++ {
			if conductance := v.graph.conductance[k]; conductance > 0 {
				send(group, mergedLink{i, v.graph.Column[k], conductance})
			}
		}
	}
}

// mergeLinks gives a group's level its patterns, and returns where each member's leaks and links go.
func (v *level) mergeLinks(members []border, letters []letter[mergedLink]) (slots []border) {
	links, rowOf, member := make([]mergedLink, len(letters)), make([]int32, len(letters)), 0
	for k, l := range letters {
		for members[member].other != l.from {
			member++
		}
		row, column := members[member].entries[l.body.row], members[member].entries[l.body.column]
		if l.body.conductance == 0 {
			row, column = max(row, column), min(row, column)
		}
		links[k], rowOf[k] = mergedLink{row, column, l.body.conductance}, row
	}
	byRow, neighbours, lower := groups(rowOf, v.size), newBuilder(v.size, v.size, 0), newBuilder(v.size, v.size, 0)
	for row := range v.size {
		for _, k := range byRow.Row(row) {
			if e := links[k]; e.conductance > 0 {
				neighbours.addConductance(e.column, e.conductance)
			} else {
				lower.add(e.column)
			}
		}
		neighbours.endRow()
		lower.endSortedRow()
	}
	v.links, v.graph = lower.rows(), &neighbours.graph
	k := 0
	for _, b := range members {
		entries := slices.Clone(b.entries)
		for ; k < len(letters) && letters[k].from == b.other; k++ {
			if e := links[k]; e.conductance == 0 {
				place, _ := slices.BinarySearch(v.links.Row(int(e.row)), e.column)
				entries = append(entries, int32(v.size+place)+v.links.Start[e.row])
			}
		}
		slots = append(slots, border{other: b.other, entries: entries})
	}
	return slots
}
