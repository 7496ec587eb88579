package parallel

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
)

// Run runs program on size ranks, each a goroutine, and waits for all of them.
// It returns nil, or the error that ended the run, unwrapped.
func Run(size int, program func(*Comm) error) error {
	if size < 1 {
		return fmt.Errorf("parallel: cannot run on %d ranks", size)
	}
	shared := newHub(size)
	outcomes := make([]error, size)
	var ranks sync.WaitGroup
	for rank := range size {
		comm := &Comm{circle: new(circle), rank: rank, size: size, transport: &member{hub: shared, rank: rank}}
		ranks.Go(func() { comm.execute(program, func(err error) { outcomes[rank] = err }) })
	}
	ranks.Wait()
	return outcomes[0]
}

// hub is the memory that goroutine ranks share. A collective is one barrier:
// each rank fills its own slots and waits, and the last to arrive turns the
// slots into a meeting's results, so early leavers may refill them at once.
type hub struct {
	calls    []call
	failures []error
	messages [][]byte
	values   [][]float64

	// inboxes[n%2][to][from] is written by senders before the nth AllToAll and
	// taken by its owner after it. Two are enough, as no rank starts on n+2
	// until all have arrived at n+1.
	inboxes [2][][][]byte
	// outboxes[n%2][from] serves Exchange in the same way.
	outboxes [2][]outbox

	arrived atomic.Int64
	current *meeting
}

// meeting holds the results of one collective, which are read-only once done is closed.
type meeting struct {
	done     chan struct{}
	err      error
	messages [][]byte
	message  []byte
	values   []float64
	teams    []*hub
}

func newHub(size int) *hub {
	h := &hub{
		calls:    make([]call, size),
		failures: make([]error, size),
		messages: make([][]byte, size),
		values:   make([][]float64, size),
		current:  &meeting{done: make(chan struct{})},
	}
	for parity := range h.inboxes {
		h.inboxes[parity], h.outboxes[parity] = make([][][]byte, size), make([]outbox, size)
		for rank := range size {
			h.inboxes[parity][rank] = make([][]byte, size)
		}
	}
	return h
}

func (h *hub) meet(rank int, c call) *meeting {
	m := h.current
	h.calls[rank] = c
	if h.arrived.Add(1) < int64(len(h.calls)) {
		<-m.done
		return m
	}
	h.conclude(m)
	h.arrived.Store(0)
	h.current = &meeting{done: make(chan struct{})}
	close(m.done)
	return m
}

func (h *hub) conclude(m *meeting) {
	failed, err := verdict(h.calls)
	if failed >= 0 {
		err = h.failures[failed]
	}
	if m.err = err; err != nil {
		return
	}
	// Clearing the slots lets the collector free what the ranks have dropped.
	switch c := h.calls[0]; c.kind {
	case callAllGather, callGather:
		m.messages = slices.Clone(h.messages)
		clear(h.messages)
	case callBroadcast:
		m.message, h.messages[c.root] = h.messages[c.root], nil
	case callReduce:
		m.values = c.op.fold(h.values)
		clear(h.values)
	case callTeams:
		for left := len(h.calls); left > 0; left -= c.count {
			m.teams = append(m.teams, newHub(min(left, c.count)))
		}
	}
}

// member is the transport of one goroutine rank.
type member struct {
	hub    *hub
	rank   int
	parity int

	neighbours []int
	received   [][]byte // from them
}

func (m *member) allToAll(c call, send [][]byte) ([][]byte, error) {
	inboxes := m.hub.inboxes[m.parity]
	m.parity ^= 1
	for to, message := range send {
		if len(message) > 0 {
			inboxes[to][m.rank] = message
		}
	}
	if err := m.hub.meet(m.rank, c).err; err != nil {
		return nil, err
	}
	received := inboxes[m.rank]
	inboxes[m.rank] = make([][]byte, len(send))
	return received, nil
}

func (m *member) gather(c call, message []byte) ([][]byte, error) {
	m.hub.messages[m.rank] = message
	met := m.hub.meet(m.rank, c)
	if c.kind == callGather {
		return met.messages, met.err // only the root keeps it
	}
	return slices.Clone(met.messages), met.err
}

func (m *member) broadcast(c call, message []byte) ([]byte, error) {
	m.hub.messages[m.rank] = message
	met := m.hub.meet(m.rank, c)
	return met.message, met.err
}

func (m *member) reduce(c call, values []float64) ([]float64, error) {
	m.hub.values[m.rank] = values
	met := m.hub.meet(m.rank, c)
	return slices.Clone(met.values), met.err
}

func (m *member) leave(failure error) error {
	m.hub.failures[m.rank] = failure
	return m.hub.meet(m.rank, leaveCall(failure)).err
}
