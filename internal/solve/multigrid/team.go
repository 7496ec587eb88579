package multigrid

import (
	"slices"
	"unsafe"

	"github.com/ddsolve/ddsolve/parallel"
)

// A Team is the ranks that a system is spread over, as one of them sees it.
type Team struct {
	// Comm is nil for one rank that works alone.
	Comm *parallel.Comm
	// Owners has the rank of each subdomain.
	Owners []int
	// Order lists the subdomains so that neighbours lie side by side. If it is nil, their numbers do.
	Order []int
	// Each runs work(0) … work(n−1) on the rank's threads. If it is nil, the caller does them in turn.
	Each func(n int, work func(i int)) error
}

// team does nothing after its first error, so that a row of steps needs one check at its end.
type team struct {
	Team
	rank, size int
	mine       []int32
	place      []int // of each subdomain among its owner's
	*common
}

// common is what the teams of a hierarchy and of its merged ones have together.
type common struct {
	neighbours []int // the other ranks that this one exchanges with, on any level
	err        error
}

func newTeam(ranks Team) *team {
	t := &team{Team: ranks, common: new(common), size: 1, place: make([]int, len(ranks.Owners))}
	if t.Comm != nil {
		t.rank, t.size = t.Comm.Rank(), t.Comm.Size()
	}
	counts := make([]int, t.size)
	for s, owner := range t.Owners {
		if t.place[s], counts[owner] = counts[owner], counts[owner]+1; owner == t.rank {
			t.mine = append(t.mine, int32(s))
		}
	}
	return t
}

// hosts reports whether this rank has the levels that are not spread.
func (t *team) hosts() bool { return t.Owners[0] == t.rank }

func (t *team) run(n int, work func(i int)) {
	switch {
	case t.err != nil || n == 0:
	case t.Each != nil:
		t.err = t.Each(n, work)
	default:
		for i := range n {
			work(i)
		}
	}
}

// each runs work for each of this rank's subdomains, by its place.
func (t *team) each(work func(i int)) { t.run(len(t.mine), work) }

func (t *team) onHost(work func()) {
	if t.hosts() {
		t.run(1, func(int) { work() })
	}
}

// talk runs a collective. With one rank, what it would receive is what it sends.
func (t *team) talk(own []byte, collective func() ([][]byte, error)) (received [][]byte) {
	switch {
	case t.err != nil:
	case t.size == 1:
		received = [][]byte{own}
	default:
		received, t.err = collective()
	}
	return received
}

// bytesOf views values that hold no pointers as a message, and view does the reverse.
func bytesOf[T any](values []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(*new(T))))
}

func view[T any](message []byte) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(message))), len(message)/int(unsafe.Sizeof(*new(T))))
}

// allOf returns a value from every subdomain, in their order, on all ranks. After an error it returns none.
func allOf[T any](t *team, value func(i int) T) []T {
	if t.err != nil {
		return nil
	}
	own := make([]T, len(t.mine))
	for i := range own {
		own[i] = value(i)
	}
	received := t.talk(bytesOf(own), func() ([][]byte, error) { return t.Comm.AllGather(bytesOf(own)) })
	if t.err != nil {
		return nil
	}
	all := make([]T, len(t.Owners))
	for s, owner := range t.Owners {
		all[s] = view[T](received[owner])[t.place[s]]
	}
	return all
}

type letter[T any] struct {
	from, to int32
	body     T
}

// post lets each subdomain write to any others, and then read what it got, in the order of the senders.
func post[T any](t *team, write func(i int, send func(to int32, body T)), read func(i int, letters []letter[T])) {
	postTo(t, t, write, read)
}

// postTo is [post] from the subdomains of one team to those of another on the same ranks.
func postTo[T any](t, readers *team, write func(i int, send func(to int32, body T)), read func(i int, letters []letter[T])) {
	written := make([][]letter[T], len(t.mine))
	t.each(func(i int) {
		write(i, func(to int32, body T) { written[i] = append(written[i], letter[T]{t.mine[i], to, body}) })
	})
	byRank, send := make([][]letter[T], t.size), make([][]byte, t.size)
	for _, letters := range written {
		for _, l := range letters {
			byRank[readers.Owners[l.to]] = append(byRank[readers.Owners[l.to]], l)
		}
	}
	for rank, letters := range byRank {
		send[rank] = bytesOf(letters)
	}
	inboxes := make([][]letter[T], len(readers.mine))
	for _, message := range t.talk(send[t.rank], func() ([][]byte, error) { return t.Comm.AllToAll(send) }) {
		for _, l := range view[letter[T]](message) {
			inboxes[readers.place[l.to]] = append(inboxes[readers.place[l.to]], l)
		}
	}
	readers.each(func(i int) {
		slices.SortStableFunc(inboxes[i], func(a, b letter[T]) int { return int(a.from - b.from) })
		read(i, inboxes[i])
	})
}
