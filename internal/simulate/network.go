package simulate

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"
)

// A Network carries a message of n bytes in Latency + n/BytesPerSecond. A rank sends one message at
// a time, and receives one at a time.
type Network struct {
	Latency        time.Duration
	BytesPerSecond float64
}

// Check refuses a network whose times make no sense, or would overflow a clock.
func (n Network) Check() error {
	switch {
	case n.Latency < 0 || n.Latency > time.Minute:
		return errors.New("the latency must be from 0 to a minute")
	case !(n.BytesPerSecond >= 1e3 && n.BytesPerSecond <= 1e18):
		return errors.New("the bandwidth must be from 1e-6 to 1e9 GB/s")
	}
	return nil
}

func (n Network) time(bytes int) time.Duration {
	return n.Latency + time.Duration(float64(bytes)/n.BytesPerSecond*float64(time.Second))
}

// As in MPI, a message up to this size is buffered, and the sender of a larger one waits for its receiver.
const eagerBytes = 64 << 10

// A Parcel is a message to or from another rank.
type Parcel struct {
	Peer int
	Data []byte
}

// An end is a send or a receive.
type end struct {
	data  []byte
	waits *Rank // nil for a buffered send
	since moment
	other moment // when the other end was ready, once they have met
}

// A moment is some time in messages after the end of a path.
type moment struct {
	path  *path
	phase int
	delay time.Duration
}

func (m moment) time() time.Duration {
	if m.path == nil {
		return 0
	}
	return m.path.length + m.delay
}

func later(a, b moment) moment {
	if b.time() > a.time() {
		return b
	}
	return a
}

// A mailbox has the ends from one rank to another that have not met yet, in order.
type mailbox struct{ sends, receives []*end }

// Transfer completes all the sends and receives. Parcels between two ranks match in order, and a
// receive has room for its send.
func (r *Rank) Transfer(sends, receives []Parcel) error {
	c := r.cluster
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.charge(digest(sends, receives))
	if c.tend(); c.failure != nil {
		return c.failure
	}
	before := r.path.clone()
	start := moment{path: &before, phase: r.phase}
	out, in := r.post(start, sends, receives)
	if r.pending > 0 && c.failure == nil {
		c.passTurn()
		c.mutex.Unlock()
		<-r.turn
		c.mutex.Lock()
	}
	slices.SortStableFunc(in, func(a, b *end) int { return cmp.Compare(a.other.time(), b.other.time()) })
	done := later(c.network.carry(start, out), c.network.carry(start, in))
	// A collection may have been charged to this rank meanwhile.
	meanwhile := r.path.length - before.length
	r.path = done.path.clone()
	r.path.add(done.phase, cost{messages: done.delay})
	if done.path == &before {
		r.path.add(r.phase, cost{computing: meanwhile})
	}
	c.running, c.reading, r.pending = r, cpuTime(), 0
	return c.failure
}

// carry returns when the last of some messages is through, one after another.
func (n Network) carry(free moment, ends []*end) moment {
	for _, e := range ends {
		free = later(free, e.other)
		free.delay += n.time(len(e.data))
	}
	return free
}

func (r *Rank) post(start moment, sends, receives []Parcel) (out, in []*end) {
	c := r.cluster
	r.pending = 1 // so that it is not woken while it runs
	for _, p := range receives {
		e, box := &end{data: p.Data, waits: r, since: start}, r.mailbox(p.Peer)
		r.pending++
		in, box.receives = append(in, e), append(box.receives, e)
		c.deliver(box)
	}
	for _, p := range sends {
		e, box := &end{data: p.Data, since: start}, c.ranks[p.Peer].mailbox(r.number)
		if len(p.Data) > eagerBytes {
			e.waits = r
			r.pending++
		} else if len(box.receives) == 0 {
			e.data = slices.Clone(p.Data)
		}
		out, box.sends = append(out, e), append(box.sends, e)
		c.deliver(box)
		start.delay += c.network.time(len(p.Data))
	}
	r.pending--
	return out, in
}

func (r *Rank) mailbox(sender int) *mailbox {
	if r.mailboxes[sender] == nil {
		r.mailboxes[sender] = new(mailbox)
	}
	return r.mailboxes[sender]
}

// deliver joins the first send to the first receive, if there are both.
func (c *cluster) deliver(box *mailbox) {
	if len(box.sends) == 0 || len(box.receives) == 0 {
		return
	}
	send, receive := box.sends[0], box.receives[0]
	box.sends, box.receives = slices.Delete(box.sends, 0, 1), slices.Delete(box.receives, 0, 1)
	if len(send.data) > len(receive.data) {
		c.failure = fmt.Errorf("simulated rank %d expected %d bytes and was sent %d", receive.waits.number, len(receive.data), len(send.data))
	}
	receive.data = receive.data[:copy(receive.data, send.data)]
	receive.other = send.since
	c.release(receive.waits)
	if send.waits != nil {
		send.other = receive.since
		c.release(send.waits)
	}
}

func (c *cluster) release(r *Rank) {
	if r.pending--; r.pending == 0 {
		c.ready = append(c.ready, r)
	}
}
