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
// by the next collective at the latest.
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

// A neighbour is told the length of each message before it comes, or else that this rank has gone
// to meet all the others. A rank that hears so in an exchange goes there too, and so do its own
// neighbours in turn. That is why none is left waiting for a rank that has failed.
type neighbour struct {
	rank        int
	told, heard [8]byte
	gone        bool // it has said so, and needs no further word
	buffer      []byte
}

const goneToMeet = 1<<64 - 1

func (w *wire) setNeighbours(ranks []int) {
	w.neighbours, w.received = make([]neighbour, len(ranks)), make([][]byte, len(ranks))
	for k, rank := range ranks {
		w.neighbours[k].rank = rank
	}
}

// withNeighbours moves the bytes that out and in choose, in the order that [wire.exchange] has.
func (w *wire) withNeighbours(out, in func(k int) []byte) error {
	count := len(w.neighbours)
	above, _ := slices.BinarySearchFunc(w.neighbours, w.rank, func(n neighbour, rank int) int { return n.rank - rank })
	for step := range count {
		to, from := (above+step)%count, (above-1-step+count)%count
		w.sends = w.appendPieces(w.sends, w.neighbours[to].rank, out(to))
		w.receives = w.appendPieces(w.receives, w.neighbours[from].rank, in(from))
	}
	return w.flush()
}

// announce swaps a word with each neighbour.
func (w *wire) announce(word func(k int) uint64) error {
	return w.withNeighbours(func(k int) []byte {
		return binary.LittleEndian.AppendUint64(w.neighbours[k].told[:0], word(k))
	}, func(k int) []byte { return w.neighbours[k].heard[:] })
}

// leaveNeighbours comes before every meeting of all ranks.
func (w *wire) leaveNeighbours() error {
	w.neighbours = slices.DeleteFunc(w.neighbours, func(n neighbour) bool { return n.gone })
	return w.announce(func(int) uint64 { return goneToMeet })
}

func (w *wire) swap(send [][]byte) ([][]byte, error) {
	if err := w.announce(func(k int) uint64 { return uint64(len(send[k])) }); err != nil {
		return nil, err
	}
	follow := false
	for k := range w.neighbours {
		n := &w.neighbours[k]
		length := binary.LittleEndian.Uint64(n.heard[:])
		if n.gone = length == goneToMeet; n.gone {
			follow, length = true, 0
		}
		if uint64(len(n.buffer)) < length {
			n.buffer = alignedBytes(int(length))
		}
		w.received[k] = nilIfEmpty(n.buffer[:length])
	}
	err := w.withNeighbours(func(k int) []byte {
		if w.neighbours[k].gone {
			return nil
		}
		return send[k]
	}, func(k int) []byte { return w.received[k] })
	if err == nil && follow {
		// The neighbour's call differs from this one, so the meeting ends the run.
		err = w.meet(call{kind: callExchange}, 0, nil)
	}
	if err != nil {
		return nil, err
	}
	return w.received, nil
}
