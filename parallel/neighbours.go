package parallel

import (
	"encoding/binary"
	"fmt"
	"slices"
)

// SetNeighbours is a collective that names, in ascending order, the other ranks that this one
// meets in [Comm.Exchange]. Two ranks name each other or neither does. While a rank has neighbours
// every collective costs it a short message to each, so call it with none when the exchanges are over.
func (c *Comm) SetNeighbours(ranks []int) error {
	send := make([][]byte, c.size)
	for k, rank := range ranks {
		if rank < 0 || rank >= c.size || rank == c.rank || k > 0 && rank <= ranks[k-1] {
			c.Abort(fmt.Errorf("parallel: rank %d named the neighbours %v, which are not other ranks in ascending order", c.rank, ranks))
			break
		}
		send[rank] = []byte{1}
	}
	if err := c.ready(); err != nil {
		return err
	}
	named, err := c.transport.allToAll(call{kind: callNeighbours}, send)
	if c.record(0, err) != nil {
		return err
	}
	for rank := range named {
		if len(named[rank]) < len(send[rank]) {
			c.Abort(fmt.Errorf("parallel: rank %d named rank %d as a neighbour, but was not named by it", c.rank, rank))
		}
	}
	// No rank may rely on its neighbours until all have found theirs in order.
	if _, err := c.AllGather(nil); err != nil {
		return err
	}
	c.neighbours = slices.Clone(ranks)
	c.transport.setNeighbours(c.neighbours)
	return nil
}

// Exchange delivers send[k] to the kth neighbour, and returns what each of them sent. All ranks call
// it, but between processes a rank waits for its neighbours alone, and hears of a failure elsewhere
// by the next collective at the latest. Two neighbours that have nothing for each other may both
// give nil, and then neither waits for the other. Any other empty message must not be nil.
//
// It reuses its buffers: what it returns may be read until this rank's next call of any kind. What was
// sent, the outer slice too, may be rewritten once that call has returned.
func (c *Comm) Exchange(send [][]byte) ([][]byte, error) {
	if len(send) != len(c.neighbours) {
		c.Abort(fmt.Errorf("parallel: rank %d gave Exchange %d messages for %d neighbours", c.rank, len(send), len(c.neighbours)))
	}
	if err := c.ready(); err != nil {
		return nil, err
	}
	bytes := 0
	for _, message := range send {
		bytes += len(message)
	}
	received, err := c.transport.swap(send)
	return received, c.record(bytes, err)
}

// An outbox is what a goroutine rank has for its neighbours.
type outbox struct {
	neighbours []int
	messages   [][]byte
}

func (m *member) setNeighbours(ranks []int) {
	m.neighbours, m.received = ranks, make([][]byte, len(ranks))
}

// swap meets all ranks, which in one process costs no more than waiting for some.
func (m *member) swap(send [][]byte) ([][]byte, error) {
	outboxes := m.hub.outboxes[m.parity]
	m.parity ^= 1
	outboxes[m.rank] = outbox{m.neighbours, send}
	if err := m.hub.meet(m.rank, call{kind: callExchange}).err; err != nil {
		return nil, err
	}
	for k, rank := range m.neighbours {
		place, _ := slices.BinarySearch(outboxes[rank].neighbours, m.rank)
		m.received[k] = nilIfEmpty(outboxes[rank].messages[place])
	}
	return m.received, nil
}

// A neighbour is told the length of each message, with the message itself if that is short, or else
// that this rank has gone to meet all the others. A rank that hears so in an exchange goes there
// too, and so do its own neighbours in turn. That is why none is left waiting for a rank that has failed.
type neighbour struct {
	rank        int
	told, heard []byte // a word, and a short message
	gone        bool   // it has said so, and needs no further word
	buffer      []byte // for a long message
}

const (
	goneToMeet = 1<<64 - 1
	// longestEnclosed is about where copying a message takes as long as sending it apart from its length.
	longestEnclosed = 16 << 10
)

func (w *wire) setNeighbours(ranks []int) {
	w.neighbours, w.received = nil, make([][]byte, len(ranks))
	for k, rank := range ranks {
		if k == len(w.mailboxes) {
			w.mailboxes = append(w.mailboxes, &neighbour{heard: alignedBytes(8 + longestEnclosed)})
		}
		w.mailboxes[k].rank, w.mailboxes[k].gone = rank, false
		w.neighbours = append(w.neighbours, w.mailboxes[k])
	}
}

// withNeighbours moves the bytes that out and in choose, in the order that [wire.exchange] has.
func (w *wire) withNeighbours(out, in func(k int) []byte) error {
	count := len(w.neighbours)
	above, _ := slices.BinarySearchFunc(w.neighbours, w.rank, func(n *neighbour, rank int) int { return n.rank - rank })
	for step := range count {
		to, from := (above+step)%count, (above-1-step+count)%count
		w.sends = w.appendPieces(w.sends, w.neighbours[to].rank, out(to))
		w.receives = w.appendPieces(w.receives, w.neighbours[from].rank, in(from))
	}
	return w.flush()
}

func (n *neighbour) tell(word uint64, enclosed []byte) []byte {
	n.told = append(binary.LittleEndian.AppendUint64(n.told[:0], word), enclosed...)
	return n.told
}

// leaveNeighbours comes before every meeting of all ranks.
func (w *wire) leaveNeighbours() error {
	w.neighbours = slices.DeleteFunc(w.neighbours, func(n *neighbour) bool { return n.gone })
	return w.withNeighbours(
		func(k int) []byte { return w.neighbours[k].tell(goneToMeet, nil) },
		func(k int) []byte { return w.neighbours[k].heard })
}

func (w *wire) swap(send [][]byte) ([][]byte, error) {
	// Where sends block, a rank that has failed could wait for one that skips it, and keep others waiting.
	skipped := func(k int) bool { return send[k] == nil && !w.blocking }
	err := w.withNeighbours(func(k int) []byte {
		switch {
		case skipped(k):
			return nil
		case len(send[k]) > longestEnclosed:
			return w.neighbours[k].tell(uint64(len(send[k])), nil)
		}
		return w.neighbours[k].tell(uint64(len(send[k])), send[k])
	}, func(k int) []byte {
		if skipped(k) {
			return nil
		}
		return w.neighbours[k].heard
	})
	if err != nil {
		return nil, err
	}
	follow := false
	for k, n := range w.neighbours {
		if w.received[k] = nil; !skipped(k) {
			w.received[k] = n.expect()
			follow = follow || n.gone
		}
	}
	long := func(messages [][]byte) func(k int) []byte {
		return func(k int) []byte {
			if w.neighbours[k].gone || len(messages[k]) <= longestEnclosed {
				return nil
			}
			return messages[k]
		}
	}
	if err = w.withNeighbours(long(send), long(w.received)); err == nil && follow {
		// The neighbour's call differs from this one, so the meeting ends the run.
		err = w.meet(call{kind: callExchange}, 0, nil)
	}
	if err != nil {
		return nil, err
	}
	return w.received, nil
}

// expect reads a neighbour's word, and returns its message, or the room for a long one.
func (n *neighbour) expect() []byte {
	length := binary.LittleEndian.Uint64(n.heard)
	switch n.gone = length == goneToMeet; {
	case n.gone:
		return nil
	case length <= longestEnclosed:
		return nilIfEmpty(n.heard[8:][:length])
	case uint64(len(n.buffer)) < length:
		n.buffer = alignedBytes(int(length))
	}
	return n.buffer[:length]
}
