package multigrid

import (
	"cmp"
	"slices"

	"github.com/ddsolve/ddsolve/internal/sparse"
)

// A negotiation is a coarsening whose subdomain shares variables with others.
type negotiation struct {
	*coarsening
	variableOf map[int64]int32 // shared variables by name
	numberOf   map[int64]int32 // others' aggregates by name
	users      [][]int32       // the subdomains that have each aggregate, if several do
}

// coarsen adds levels in each subdomain until little is left, and then merges them and goes on.
func (h *Hierarchy) coarsen() {
	top, budget := h, 0
	var first, last extent
	for ; len(h.team.Owners) > 1 && h.team.err == nil; h = h.next {
		// Most ranks wait while a group works, so it gets less than each has on the finest level.
		if first, last = h.coarsenSpread(); h == top {
			budget = first.work / len(h.team.Owners)
		}
		if h == top && h.crowded() {
			budget /= 4 // as there are several mergers
		}
		h.merge(mergingRatio(last, len(h.team.Owners), budget))
	}
	if top.crowded() && h.team.err == nil {
		top.spareVisits(last.work)
	}
	h.team.onHost(func() {
		h.whole = h.pieces[0].levels
		h.coarsenWhole()
	})
}

// crowded reports whether there are so many subdomains that the time of a solve on a rank for each
// matters more than its work.
func (h *Hierarchy) crowded() bool {
	const few = 32
	return len(h.team.Owners) > few
}

// An extent is the size of a level in all subdomains together. Only distinct counts a shared variable once.
type extent struct{ size, work, distinct int }

func (v *level) extent(subdomain int32) extent {
	e := extent{v.size, v.work(), v.interior}
	for _, shared := range v.shared {
		if shared.Subdomains[0] == subdomain {
			e.distinct++
		}
	}
	return e
}

// leastInAll is the variables below which a level takes less time on one rank than its messages would.
const leastInAll = 2000

// mergingRatio is how many subdomains make a group: as many as keep its work within a budget.
func mergingRatio(level extent, subdomains, budget int) int {
	ratio := 4 // fewer would leave nearly as many variables shared
	for 2*ratio*level.work <= budget*subdomains && ratio < subdomains {
		ratio *= 2
	}
	if level.size < leastInAll || 2*ratio >= subdomains {
		return subdomains
	}
	return ratio
}

// coarsenSpread returns the extents of the first level and of the last.
func (h *Hierarchy) coarsenSpread() (first, last extent) {
	// Shared variables are smoothed less well, and below this size a subdomain has few others.
	const leastInSubdomain = 100
	total := func(depth int) (sum extent) {
		for _, e := range allOf(h.team, func(i int) extent { return h.pieces[i].levels[depth].extent(h.team.mine[i]) }) {
			sum = extent{sum.size + e.size, sum.work + e.work, sum.distinct + e.distinct}
		}
		return sum
	}
	first = total(0)
	for fine := first; h.team.err == nil; fine = last {
		depth := len(h.spread)
		h.negotiate()
		last = total(depth + 1)
		h.spread = append(h.spread, spreadLevel{work: fine.work / len(h.team.Owners)})
		if visitTwice(h.depth+depth, fine.work, last.work) {
			h.spread[depth].visit = twice
		}
		if stalled := 4*last.size > 3*fine.size; stalled || last.size < leastInAll || last.distinct < leastInSubdomain*len(h.team.Owners) {
			break
		}
	}
	return first, last
}

// negotiate adds one level.
func (h *Hierarchy) negotiate() {
	t, ns := h.team, make([]*negotiation, len(h.pieces))
	t.each(func(i int) {
		p := h.pieces[i]
		n := &negotiation{coarsening: newCoarsening(p.levels[len(p.levels)-1], p.index), variableOf: map[int64]int32{}, numberOf: map[int64]int32{}}
		for k, shared := range n.shared {
			n.variableOf[shared.Name] = int32(n.interior + k)
		}
		ns[i] = n
	})
	round(t, ns, (*negotiation).claim, (*negotiation).settleClaims)
	round(t, ns, (*negotiation).tellAggregates, (*negotiation).hearAggregates)
	round(t, ns, (*negotiation).tellPulls, (*negotiation).hearPulls)
	round(t, ns, (*negotiation).tellCreators, (*negotiation).hearUsers)
	round(t, ns, (*negotiation).tellUsers, (*negotiation).hearCreators)
	t.each(func(i int) {
		shared := ns[i].putSharedLast()
		coarse := ns[i].finish()
		coarse.shared, coarse.interior = shared, coarse.size-len(shared)
		h.pieces[i].levels = append(h.pieces[i].levels, coarse)
	})
}

func round[T any](t *team, ns []*negotiation, write func(*negotiation, func(int32, T)), read func(*negotiation, []letter[T])) {
	post(t, func(i int, send func(int32, T)) { write(ns[i], send) }, func(i int, letters []letter[T]) { read(ns[i], letters) })
}

// eachSharer visits each shared variable with each subdomain that has it, this one included.
func (n *negotiation) eachSharer(visit func(i int, name int64, to int32)) {
	for k, shared := range n.shared {
		for _, to := range shared.Subdomains {
			visit(n.interior+k, shared.Name, to)
		}
	}
}

type claim struct {
	variable  int64
	strongest float64
}

func (n *negotiation) claim(send func(int32, claim)) {
	n.eachSharer(func(i int, name int64, to int32) { send(to, claim{name, n.strongest[i]}) })
}

// settleClaims gives a variable to the first subdomain that has one of its strongest links, so a
// zone's rim is aggregated with the zone.
func (n *negotiation) settleClaims(letters []letter[claim]) {
	for _, l := range letters {
		i := n.variableOf[l.body.variable]
		n.strongest[i] = max(n.strongest[i], l.body.strongest)
	}
	for _, l := range slices.Backward(letters) {
		if i := n.variableOf[l.body.variable]; l.body.strongest >= 0.4*n.strongest[i] {
			n.foreign[i] = l.from != n.subdomain
		}
	}
	n.aggregate()
}

type membership struct {
	variable, aggregate int64
	resistance          float64
}

func (n *negotiation) tellAggregates(send func(int32, membership)) {
	n.eachSharer(func(i int, name int64, to int32) {
		if !n.foreign[i] && to != n.subdomain {
			send(to, membership{name, n.coarseNames[n.aggregateOf[i]], n.resistance[i]})
		}
	})
}

func (n *negotiation) hearAggregates(letters []letter[membership]) {
	for _, l := range letters {
		i := n.variableOf[l.body.variable]
		n.aggregateOf[i], n.resistance[i] = n.number(l.body.aggregate), l.body.resistance
	}
	n.listPulls()
}

// number finds an aggregate by name, and adds it if it is new here.
func (n *negotiation) number(name int64) int32 {
	subdomain, number := creator(name)
	if subdomain == n.subdomain {
		return number
	}
	number, known := n.numberOf[name]
	if !known {
		number, n.coarseNames = int32(len(n.coarseNames)), append(n.coarseNames, name)
		n.numberOf[name] = number
	}
	return number
}

// A pull is an entry in a row of the prolongation. The row's first also counts its strong links.
type pull struct {
	variable, aggregate int64
	strongLinks         int32
}

func (n *negotiation) tellPulls(send func(int32, pull)) {
	n.eachSharer(func(i int, name int64, to int32) {
		links := n.strongLinks[i]
		for _, aggregate := range n.prolongation.Row(i) {
			send(to, pull{name, n.coarseNames[aggregate], links})
			links = 0
		}
	})
}

// hearPulls gives a shared variable the same row, in the same order, in all its subdomains.
func (n *negotiation) hearPulls(letters []letter[pull]) {
	rows, p := make([][]int32, len(n.shared)), &n.prolongation
	clear(n.strongLinks[n.interior:])
	for _, l := range letters {
		i, aggregate := n.variableOf[l.body.variable], n.number(l.body.aggregate)
		if row := &rows[int(i)-n.interior]; !slices.Contains(*row, aggregate) {
			*row = append(*row, aggregate)
		}
		n.strongLinks[i] += l.body.strongLinks
	}
	*p = sparse.Rows{Start: p.Start[:n.interior+1], Column: p.Column[:p.Start[n.interior]]}
	for _, row := range rows {
		p.Column = append(p.Column, row...)
		p.Start = append(p.Start, int32(len(p.Column)))
	}
}

// A use says that a subdomain has an aggregate.
type use struct {
	aggregate int64
	subdomain int32
}

func (n *negotiation) tellCreators(send func(int32, use)) {
	for _, name := range n.coarseNames[n.created:] {
		to, _ := creator(name)
		send(to, use{name, n.subdomain})
	}
}

func (n *negotiation) hearUsers(letters []letter[use]) {
	n.users = make([][]int32, len(n.coarseNames))
	n.hearCreators(letters)
	for number, users := range n.users {
		if users != nil {
			n.users[number] = append(users, n.subdomain)
			slices.Sort(n.users[number])
		}
	}
}

func (n *negotiation) tellUsers(send func(int32, use)) {
	for number, users := range n.users[:n.created] {
		for _, to := range users {
			for _, user := range users {
				if to != n.subdomain {
					send(to, use{n.coarseNames[number], user})
				}
			}
		}
	}
}

func (n *negotiation) hearCreators(letters []letter[use]) {
	for _, l := range letters {
		number := n.number(l.body.aggregate)
		n.users[number] = append(n.users[number], l.body.subdomain)
	}
}

// putSharedLast renumbers the aggregates, and describes those that are shared.
func (n *negotiation) putSharedLast() (shared []Shared) {
	order := make([]int32, len(n.coarseNames))
	for number := range order {
		order[number] = int32(number)
	}
	slices.SortFunc(order, func(a, b int32) int {
		return cmp.Or(min(len(n.users[a]), 1)-min(len(n.users[b]), 1), cmp.Compare(n.coarseNames[a], n.coarseNames[b]))
	})
	renumbered, names := make([]int32, len(order)), make([]int64, len(order))
	for number, old := range order {
		renumbered[old], names[number] = int32(number), n.coarseNames[old]
		if n.users[old] != nil {
			shared = append(shared, Shared{names[number], n.users[old]})
		}
	}
	for _, numbers := range [][]int32{n.aggregateOf, n.prolongation.Column} {
		for k, old := range numbers {
			numbers[k] = renumbered[old]
		}
	}
	n.coarseNames = names
	return shared
}
