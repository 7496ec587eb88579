package parallel

import (
	"bytes"
	"encoding/gob"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

type envelope struct {
	tag  int
	data []byte
	// acknowledged is closed by a goroutine that Receive leaves behind, as in github.com/btracey/mpi.
	acknowledged chan struct{}
}

// network connects strictMessengers. A rank's Finalize closes its connections.
type network struct {
	pipes  [][]chan envelope // [from][to], unbuffered so that sends block
	closed []chan struct{}
}

// strictMessenger is as unforgiving as the Messenger contract allows.
type strictMessenger struct {
	*network
	rank               int
	initErr, sendErr   error
	lateness           time.Duration // of its acknowledgements
	open               atomic.Bool
	sending, receiving sync.Mutex
}

func newMessengers(size int) []*strictMessenger {
	net := &network{pipes: make([][]chan envelope, size)}
	var peers []*strictMessenger
	for rank := range size {
		for range size {
			net.pipes[rank] = append(net.pipes[rank], make(chan envelope))
		}
		net.closed = append(net.closed, make(chan struct{}))
		peers = append(peers, &strictMessenger{network: net, rank: rank})
	}
	return peers
}

var (
	errMisuse = errors.New("the messenger was misused")
	errClosed = errors.New("connection closed")
)

func (m *strictMessenger) Init() error { m.open.Store(true); return m.initErr }
func (m *strictMessenger) Finalize()   { m.open.Store(false); close(m.closed[m.rank]) }
func (m *strictMessenger) Size() int   { return len(m.pipes) }

func (m *strictMessenger) Rank() int {
	if !m.open.Load() {
		return -1
	}
	return m.rank
}

func (m *strictMessenger) Send(data any, destination, tag int) error {
	if !m.open.Load() || destination == m.rank || !m.sending.TryLock() {
		return errMisuse
	}
	defer m.sending.Unlock()
	var encoded bytes.Buffer
	if err := errors.Join(m.sendErr, gob.NewEncoder(&encoded).Encode(data)); err != nil {
		return err
	}
	e := envelope{tag, encoded.Bytes(), make(chan struct{})}
	select {
	case m.pipes[m.rank][destination] <- e:
	case <-m.closed[destination]:
		return errClosed
	}
	select {
	case <-e.acknowledged:
	case <-m.closed[destination]:
	}
	select {
	case <-e.acknowledged:
		return nil
	default:
		return errClosed // the real one panics
	}
}

func (m *strictMessenger) Receive(data any, source, tag int) error {
	if !m.open.Load() || source == m.rank || !m.receiving.TryLock() {
		return errMisuse
	}
	defer m.receiving.Unlock()
	select {
	case e := <-m.pipes[source][m.rank]:
		go func() {
			if time.Sleep(m.lateness); m.open.Load() {
				close(e.acknowledged)
			}
		}()
		if e.tag != tag {
			return errMisuse
		}
		if m.rank%2 == 1 { // a messenger need not decode in place
			*data.(*[]byte) = nil
		}
		return gob.NewDecoder(bytes.NewReader(e.data)).Decode(data)
	case <-m.closed[source]:
		return errClosed
	}
}

func runOverAll(peers []*strictMessenger, program func(*Comm) error) []error {
	outcomes := make([]error, len(peers))
	var ranks sync.WaitGroup
	for rank, peer := range peers {
		ranks.Go(func() { outcomes[rank] = RunOver(peer, program) })
	}
	ranks.Wait()
	return outcomes
}

// inPieces makes a program's messages travel as those over the link's limit do.
func inPieces(program func(*Comm) error) func(*Comm) error {
	return func(c *Comm) error {
		c.transport.(*wire).pieceBytes = 100_003
		return program(c)
	}
}

func TestMessengerConforms(t *testing.T) {
	conform(t, []int{1, 2, 3, 7, 8}, func(size int, program func(*Comm) error) []error {
		return runOverAll(newMessengers(size), inPieces(program))
	})
}

func TestFinalizeWaitsForLateAcknowledgements(t *testing.T) {
	for late := range 3 {
		peers := newMessengers(3)
		peers[late].lateness = 20 * time.Millisecond
		if err := errors.Join(runOverAll(peers, barrier)...); err != nil {
			t.Errorf("with rank %d late: %v", late, err)
		}
	}
}

func TestBrokenMessenger(t *testing.T) {
	peers := newMessengers(3)
	peers[1].sendErr = errBoom
	outcomes := runOverAll(peers, allToAllRounds)
	if !errors.Is(outcomes[0], errClosed) || !errors.Is(outcomes[1], errBoom) || !errors.Is(outcomes[2], errClosed) {
		t.Errorf("got %v", outcomes)
	}

	peer := newMessengers(1)[0]
	peer.initErr = errBoom
	if err := RunOver(peer, succeed); !errors.Is(err, errBoom) {
		t.Errorf("got %v", err)
	}
}
