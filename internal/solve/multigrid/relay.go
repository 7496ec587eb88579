package multigrid

import "slices"

// A relay passes a value from each of a merger's members to its group, and a total back. Along the
// chain of mergers that makes a sum over all subdomains whose work on a rank does not grow with them.
type relay struct {
	up     []int           // the mailbox of each of this rank's members
	landed [][]letterPlace // of the members of each of this rank's groups, in their order
	// talks marks the mailboxes that are used, and answers those that hold members of this rank's groups.
	talks, answers []bool
}

type letterPlace struct{ mailbox, position int }

// relayPartners visits the owners of the groups of this rank's members, and of the members of its groups.
func (m *merger) relayPartners(members, groups *team, visit func(rank int)) {
	for s, group := range m.groupOf {
		if from, to := members.Owners[s], groups.Owners[group]; from == members.rank || to == members.rank {
			visit(from)
			visit(to)
		}
	}
}

func (m *merger) planRelay(members, groups *team) {
	mailboxes := len(members.neighbours) + 1
	r := relay{landed: make([][]letterPlace, len(groups.mine)), talks: make([]bool, mailboxes), answers: make([]bool, mailboxes)}
	filled := make([]int, mailboxes)
	for s, group := range m.groupOf {
		from, to := members.Owners[s], groups.Owners[group]
		if from == members.rank {
			r.up = append(r.up, members.mailboxOf(to))
			r.talks[members.mailboxOf(to)] = true
		}
		if to == members.rank {
			mailbox, place := members.mailboxOf(from), groups.place[group]
			r.landed[place] = append(r.landed[place], letterPlace{mailbox, filled[mailbox]})
			r.talks[mailbox], r.answers[mailbox] = true, true
			filled[mailbox]++
		}
	}
	m.relay = r
}

// mailboxOf is a rank's place among the neighbours, or their number for this rank itself.
func (t *team) mailboxOf(rank int) int {
	if mailbox, found := slices.BinarySearch(t.neighbours, rank); found {
		return mailbox
	}
	return len(t.neighbours)
}

// relayed merges values, one for each of this rank's subdomains, with those of all other ranks. Only
// ranks that have a subdomain get the total.
func relayed[T any](h *Hierarchy, t *team, values []T, merge func(T, T) T) (total T) {
	if h.next == nil {
		if len(values) > 0 {
			total = values[0]
		}
		return total
	}
	r := &h.merger.relay
	send := make([][]T, len(r.talks))
	for i, mailbox := range r.up {
		send[mailbox] = append(send[mailbox], values[i])
	}
	received, sums := swap(t, r.talks, send), make([]T, len(r.landed))
	for i := 0; i < len(sums) && t.err == nil; i++ {
		for k, at := range r.landed[i] {
			if value := view[T](received[at.mailbox])[at.position]; k == 0 {
				sums[i] = value
			} else {
				sums[i] = merge(sums[i], value)
			}
		}
	}
	answer, send := []T{relayed(h.next, t, sums, merge)}, make([][]T, len(r.talks))
	for mailbox, wanted := range r.answers {
		if wanted {
			send[mailbox] = answer
		}
	}
	if received = swap(t, r.talks, send); len(r.up) > 0 && t.err == nil {
		total = view[T](received[r.up[0]])[0]
	}
	return total
}

// swap exchanges mailboxes with the neighbours that talk. The last is this rank's own.
func swap[T any](t *team, talks []bool, send [][]T) (received [][]byte) {
	messages := make([][]byte, len(send))
	for mailbox, values := range send {
		if messages[mailbox] = bytesOf(values); talks[mailbox] && len(values) == 0 {
			messages[mailbox] = []byte{}
		}
	}
	if t.size > 1 && t.err == nil {
		received, t.err = t.Comm.Exchange(messages[:len(t.neighbours)])
	}
	return append(slices.Clip(received), messages[len(t.neighbours)])
}
