package parallel

import "fmt"

// Messenger is a blocking point-to-point transport. Its methods are those of
// the Interface of github.com/btracey/mpi, whose values can be used as they are.
//
// Send is given a []byte and may block until the peer has received it. Receive
// is given a *[]byte. One Send and one Receive run at the same time, never
// more, and never to or from the rank itself.
type Messenger interface {
	Init() error
	Finalize()
	Rank() int
	Size() int
	Send(data any, destination, tag int) error
	Receive(data any, source, tag int) error
}

// A Messenger serializes what it sends, so pieces bound the size of that copy.
const messengerPieceBytes = 16 << 20

// RunOver runs program as one rank of those that peer connects. It calls
// peer's Init first and its Finalize last, and returns when all ranks have
// finished: nil, or the error that ended the run. Before Finalize it waits,
// for up to two seconds, for any goroutines that Receive has left running.
//
// If peer itself fails, the other ranks cannot be told. They rely on their own
// Send or Receive failing once this rank has finalized.
func RunOver(peer Messenger, program func(*Comm) error) error {
	if err := peer.Init(); err != nil {
		return fmt.Errorf("parallel: connecting the ranks: %w", err)
	}
	defer peer.Finalize()
	rank, size := peer.Rank(), peer.Size()
	if rank < 0 || rank >= size {
		return fmt.Errorf("parallel: the messenger claims to be rank %d of %d", rank, size)
	}
	link := messengerLink{peer, rank, newMarker()}
	defer link.receivers.linger()
	w := newWire(link, rank, size, messengerPieceBytes)
	w.blocking = true
	outcome := make(chan error)
	go w.comm().execute(program, func(err error) { outcome <- err })
	return <-outcome
}

type messengerLink struct {
	peer      Messenger
	rank      int
	receivers marker
}

// transfer returns at the first error, as the other direction may never finish.
func (l messengerLink) transfer(sends, receives []parcel) error {
	done := make(chan error, 2)
	go func() { done <- l.send(sends) }()
	go func() { done <- l.receive(receives) }()
	if err := <-done; err != nil {
		return err
	}
	return <-done
}

func (l messengerLink) send(parcels []parcel) error {
	for _, p := range parcels {
		if err := l.peer.Send(p.data, p.peer, 0); err != nil {
			return fmt.Errorf("parallel: sending from rank %d to rank %d: %w", l.rank, p.peer, err)
		}
	}
	return nil
}

func (l messengerLink) receive(parcels []parcel) error {
	l.receivers.mark()
	for _, p := range parcels {
		got := p.data[:0] // gob decodes in place when there is room
		if err := l.peer.Receive(&got, p.peer, 0); err != nil {
			return fmt.Errorf("parallel: receiving on rank %d from rank %d: %w", l.rank, p.peer, err)
		}
		if len(got) == 0 || len(got) > len(p.data) {
			return fmt.Errorf("parallel: rank %d expected %d bytes from rank %d and got %d", l.rank, len(p.data), p.peer, len(got))
		}
		if &got[0] != &p.data[0] {
			copy(p.data, got)
		}
	}
	return nil
}
