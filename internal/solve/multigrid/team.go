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
	send := make([][]byte, t.size)
	for rank, letters := range sortInto(t.size, written, readers.Owners) {
		send[rank] = bytesOf(letters)
	}
	var received [][]letter[T]
	for _, message := range t.talk(send[t.rank], func() ([][]byte, error) { return t.Comm.AllToAll(send) }) {
		if len(message) > 0 {
			received = append(received, view[letter[T]](message))
		}
	}
	inboxes := sortInto(len(readers.mine), received, readers.place)
	readers.each(func(i int) { read(i, bySender(inboxes[i])) })
}

// sortInto puts letters into so many bags by their receiver, and keeps their order.
func sortInto[T any](count int, lists [][]letter[T], bagOf []int) [][]letter[T] {
	sizes, bags := make([]int, count), make([][]letter[T], count)
	for _, letters := range lists {
		for i := range letters {
			sizes[bagOf[letters[i].to]]++
		}
	}
	for _, letters := range lists {
		for _, l := range letters {
			bag := &bags[bagOf[l.to]]
			if *bag == nil {
				*bag = make([]letter[T], 0, sizes[bagOf[l.to]])
			}
			*bag = append(*bag, l)
		}
	}
	return bags
}

// bySender orders letters of which each sender's lie together.
func bySender[T any](letters []letter[T]) []letter[T] {
	var runs [][]letter[T]
	for start, i := 0, 1; i <= len(letters); i++ {
		if i == len(letters) || letters[i].from != letters[start].from {
			runs, start = append(runs, letters[start:i]), i
		}
	}
	first := func(a, b []letter[T]) int { return int(a[0].from - b[0].from) }
	if slices.IsSortedFunc(runs, first) {
		return letters
	}
	slices.SortFunc(runs, first)
	return slices.Concat(runs...)
}
