package multigrid

import (
	"cmp"
	"maps"
	"slices"

	"github.com/ddsolve/ddsolve/internal/sparse"
	"github.com/ddsolve/ddsolve/linalg"
)

// A halo is the plan for adding up what the subdomains hold of some shared numbers.
type halo struct {
	borders [][]border // of each of this rank's subdomains, by the other's number
	// lengths counts the Vecs for each neighbouring rank, and last for this rank itself.
	lengths []int
	talks   []bool // whether anything passes between the two ranks, in either direction
}

// A border is what two subdomains have in common. Each subdomain also has one with itself, of all
// that it shares, so that every sharer adds the same numbers in the same order.
type border struct {
	other        int32
	entries      []int32 // counted from the first shared one, and in the order of their names
	mailbox      int     // as in the halo's lengths
	sent, landed int     // where in the mailbox
}

// planHalos routes those of all hierarchies, since a rank has one list of neighbours.
func (h *Hierarchy) planHalos() {
	top, ranks := h.team, map[int]bool{}
	for h := h; h.next != nil && top.err == nil; h = h.next {
		for depth := range h.spread {
			variables, weights := &halo{borders: make([][]border, len(h.pieces))}, &halo{borders: make([][]border, len(h.pieces))}
			h.team.each(func(i int) {
				v := h.pieces[i].levels[depth]
				variables.borders[i] = v.borders(func(row int) int32 { return int32(row) })
				weights.borders[i] = v.borders(func(row int) int32 { return v.prolongation.Start[row] })
			})
			for _, b := range slices.Concat(variables.borders...) {
				ranks[h.team.Owners[b.other]] = true
			}
			h.spread[depth].halo, h.spread[depth].weights = variables, weights
		}
		h.merger.relayPartners(h.team, h.next.team, func(rank int) { ranks[rank] = true })
	}
	delete(ranks, top.rank)
	top.neighbours = slices.Sorted(maps.Keys(ranks))
	for ; h.next != nil && top.err == nil; h = h.next {
		for _, s := range h.spread {
			s.halo.route(h.team)
			s.weights.route(h.team)
		}
		h.merger.variables.route(h.team, h.next.team)
		h.merger.slots.route(h.team, h.next.team)
		h.merger.planRelay(h.team, h.next.team)
	}
}

// borders serves an array in which variable i has the entries from start(i) to start(i+1).
func (v *level) borders(start func(i int) int32) (borders []border) {
	order := make([]int, len(v.shared))
	for k := range order {
		order[k] = k
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(v.shared[a].Name, v.shared[b].Name) })
	entries := map[int32][]int32{}
	for _, k := range order {
		for _, other := range v.shared[k].Subdomains {
			list := entries[other]
			for m := start(v.interior + k); m < start(v.interior+k+1); m++ {
				list = append(list, m-start(v.interior))
			}
			entries[other] = list
		}
	}
	for _, other := range slices.Sorted(maps.Keys(entries)) {
		borders = append(borders, border{other: other, entries: entries[other]})
	}
	return borders
}

// route lays out each mailbox by sender, and then by receiver. The borders are with subdomains of t.
func (h *halo) route(t *team) {
	h.lengths, h.talks = make([]int, len(t.neighbours)+1), make([]bool, len(t.neighbours)+1)
	var all []*border
	for i := range h.borders {
		for k := range h.borders[i] {
			b := &h.borders[i][k]
			b.mailbox = t.mailboxOf(t.Owners[b.other])
			b.sent, all, h.talks[b.mailbox] = h.lengths[b.mailbox], append(all, b), true
			h.lengths[b.mailbox] += len(b.entries)
		}
	}
	slices.SortStableFunc(all, func(a, b *border) int { return int(a.other - b.other) })
	landed := make([]int, len(h.lengths))
	for _, b := range all {
		b.landed = landed[b.mailbox]
		landed[b.mailbox] += len(b.entries)
	}
}

// A courier carries a rank's halos. It has two sets of mailboxes, since neighbours in the same
// process read one while the other is filled.
type courier struct {
	team     *team
	space    [2][][]linalg.Vec
	messages [2][][]byte
	turn     int
	received [][]byte
}

func (h *Hierarchy) newCourier(t *team) *courier {
	c := &courier{team: t}
	for turn := range c.space {
		c.messages[turn] = make([][]byte, len(t.neighbours)+1)
		for mailbox := range c.messages[turn] {
			most := 1 // an empty message must not be nil
			for h := h; h.next != nil; h = h.next {
				for _, s := range h.spread {
					most = max(most, s.weights.lengths[mailbox])
				}
				most = max(most, h.merger.slots.members.lengths[mailbox], h.merger.variables.groups.lengths[mailbox])
			}
			c.space[turn] = append(c.space[turn], linalg.Make(most))
		}
	}
	return c
}

// pack takes the shared entries of this rank's ith subdomain, for the next delivery.
func pack[F sparse.Real](c *courier, h *halo, i int, shared []sparse.Vec[F]) {
	for _, b := range h.borders[i] {
		mailbox := view[sparse.Vec[F]](bytesOf(c.space[c.turn][b.mailbox]))[b.sent:]
		for k, m := range b.entries {
			mailbox[k] = shared[m]
		}
	}
}

func deliver[F sparse.Real](c *courier, h *halo) {
	t, send := c.team, c.messages[c.turn]
	for mailbox, length := range h.lengths {
		if send[mailbox] = nil; h.talks[mailbox] {
			send[mailbox] = bytesOf(view[sparse.Vec[F]](bytesOf(c.space[c.turn][mailbox]))[:length])
		}
	}
	c.turn ^= 1
	var received [][]byte
	if t.size > 1 && t.err == nil {
		received, t.err = t.Comm.Exchange(send[:len(t.neighbours)])
	}
	c.received = append(append(c.received[:0], received...), send[len(t.neighbours)])
}

// unpack sets each shared entry to its sum over the subdomains.
func unpack[F sparse.Real](c *courier, h *halo, i int, shared []sparse.Vec[F], k *sparse.Kernels[F]) {
	clear(shared)
	for _, b := range h.borders[i] {
		k.AddAt(shared, view[sparse.Vec[F]](c.received[b.mailbox])[b.landed:], b.entries)
	}
}

// leaveToFirst clears a sum in all its subdomains but the first, so that it counts once.
func leaveToFirst[F sparse.Real](c *courier, h *halo, i int, shared []sparse.Vec[F]) {
	for _, b := range h.borders[i] {
		for k := 0; b.other < c.team.mine[i] && k < len(b.entries); k++ {
			shared[b.entries[k]] = sparse.Vec[F]{}
		}
	}
}
