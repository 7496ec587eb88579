package parallel

import (
	"encoding/binary"
	"errors"
	"slices"
	"unsafe"
)

// link moves bytes between ranks that share no memory.
type link interface {
	// swapHeaders delivers the jth headerBytes of out to rank j, and fills the
	// jth of in from it. This is where ranks wait for each other.
	swapHeaders(out, in []byte) error
	// transfer completes all the sends and receives. Both ends know each
	// parcel's size, and parcels between two ranks match in order.
	transfer(sends, receives []parcel) error
}

type parcel struct {
	peer int
	data []byte
}

// A header is the call's kind and op (a byte each, then two spare), its root (4
// bytes) and count (8), and the length of the message to follow (8).
const headerBytes = 24

// Above this many values in all, Reduce shares out the folding, so that its
// traffic and memory do not grow with the number of ranks.
const sharedReduceValues = 1 << 13

// wire builds the collectives on a link. Each starts with an all-to-all of
// headers, from which every rank reaches the same verdict and learns what to
// receive; then messages go straight from the sender's memory to the receiver's.
type wire struct {
	link       link
	rank, size int
	pieceBytes int // the most that the link takes in one parcel

	out, in         []byte
	calls           []call
	lengths         []int // of the messages announced in the last headers
	sends, receives []parcel

	neighbours []neighbour
	received   [][]byte // from them
}

func newWire(l link, rank, size, pieceBytes int) *wire {
	return &wire{
		link: l, rank: rank, size: size, pieceBytes: pieceBytes,
		out: make([]byte, size*headerBytes), in: make([]byte, size*headerBytes),
		calls: make([]call, size), lengths: make([]int, size),
	}
}

func (w *wire) comm() *Comm { return &Comm{rank: w.rank, size: w.size, transport: w} }

// meet announces the call and the length of the message for each rank, and
// returns the error that ends the run, if any. failure goes with a callFail.
func (w *wire) meet(c call, send [][]byte, failure error) error {
	if err := w.leaveNeighbours(); err != nil {
		return errors.Join(failure, err)
	}
	le := binary.LittleEndian
	for peer, message := range send {
		header := w.out[peer*headerBytes:]
		header[0], header[1] = byte(c.kind), byte(c.op)
		le.PutUint32(header[4:], uint32(c.root))
		le.PutUint64(header[8:], uint64(c.count))
		le.PutUint64(header[16:], uint64(len(message)))
	}
	if err := w.link.swapHeaders(w.out, w.in); err != nil {
		return errors.Join(failure, err)
	}
	for peer := range w.size {
		header := w.in[peer*headerBytes:]
		w.calls[peer] = call{
			kind: callKind(header[0]), op: Op(header[1]),
			root: int(le.Uint32(header[4:])), count: int(le.Uint64(header[8:])),
		}
		w.lengths[peer] = int(le.Uint64(header[16:]))
	}
	failed, mismatch := verdict(w.calls)
	if failed >= 0 || mismatch != nil || c.kind == callReturn {
		w.neighbours = nil // the program is over, and a World may run another
	}
	if failed < 0 {
		return mismatch
	}
	report, err := w.spread(failed, send[w.rank])
	switch {
	case err != nil:
		return errors.Join(failure, err)
	case failed == w.rank:
		return failure
	}
	return unmarshalError(report)
}

func (w *wire) allToAll(c call, send [][]byte) ([][]byte, error) {
	if err := w.meet(c, send, nil); err != nil {
		return nil, err
	}
	received := make([][]byte, w.size)
	for peer, length := range w.lengths {
		if peer != w.rank {
			received[peer] = alignedBytes(length)
		}
	}
	received[w.rank] = nilIfEmpty(send[w.rank])
	if err := w.exchange(send, received); err != nil {
		return nil, err
	}
	return received, nil
}

func (w *wire) gather(c call, message []byte) ([][]byte, error) {
	if c.kind != callGather {
		return w.allToAll(c, w.toAll(message))
	}
	send := make([][]byte, w.size)
	send[c.root] = message
	return w.allToAll(c, send)
}

func (w *wire) broadcast(c call, message []byte) ([]byte, error) {
	if err := w.meet(c, w.toAll(message), nil); err != nil {
		return nil, err
	}
	return w.spread(c.root, message)
}

func (w *wire) reduce(c call, values []float64) ([]float64, error) {
	shared := len(values)*w.size > sharedReduceValues
	send := w.toAll(asBytes(values))
	if shared {
		send = w.shares(values)
	}
	received, err := w.allToAll(c, send)
	if err != nil {
		return nil, err
	}
	rows := make([][]float64, w.size)
	for peer, message := range received {
		rows[peer] = asFloats(message)
	}
	folded := c.op.fold(rows)
	if !shared {
		return folded, nil
	}
	result := make([]float64, len(values))
	shares := w.shares(result)
	copy(shares[w.rank], asBytes(folded))
	if err := w.exchange(w.toAll(shares[w.rank]), shares); err != nil {
		return nil, err
	}
	return result, nil
}

func (w *wire) leave(failure error) error {
	return w.meet(leaveCall(failure), w.toAll(marshalError(failure)), failure)
}

func (w *wire) toAll(message []byte) [][]byte {
	return slices.Repeat([][]byte{message}, w.size)
}

// shares cuts values into one run for each rank.
func (w *wire) shares(values []float64) [][]byte {
	shares := make([][]byte, w.size)
	for peer := range shares {
		shares[peer] = asBytes(values[peer*len(values)/w.size : (peer+1)*len(values)/w.size])
	}
	return shares
}

// exchange sends to and receives from all other ranks. At each distance the
// pairs form rings, so sends that block cannot deadlock and no rank is a hot spot.
func (w *wire) exchange(send, received [][]byte) error {
	for distance := 1; distance < w.size; distance++ {
		to, from := (w.rank+distance)%w.size, (w.rank-distance+w.size)%w.size
		w.sends = w.appendPieces(w.sends, to, send[to])
		w.receives = w.appendPieces(w.receives, from, received[from])
	}
	return w.flush()
}

// spread passes the message that root announced down a binomial tree: each
// step doubles the number of ranks that hold it.
func (w *wire) spread(root int, message []byte) ([]byte, error) {
	if w.rank != root {
		message = alignedBytes(w.lengths[root])
	}
	position := (w.rank - root + w.size) % w.size
	for holders := 1; holders < w.size; holders *= 2 {
		switch {
		case position < holders && position+holders < w.size:
			w.sends = w.appendPieces(w.sends, (w.rank+holders)%w.size, message)
		case position >= holders && position < 2*holders:
			w.receives = w.appendPieces(w.receives, (w.rank-holders+w.size)%w.size, message)
		}
		if err := w.flush(); err != nil {
			return nil, err
		}
	}
	return message, nil
}

func (w *wire) appendPieces(parcels []parcel, peer int, message []byte) []parcel {
	for piece := range slices.Chunk(message, w.pieceBytes) {
		parcels = append(parcels, parcel{peer, piece})
	}
	return parcels
}

func (w *wire) flush() error {
	if len(w.sends)+len(w.receives) == 0 {
		return nil
	}
	if err := w.link.transfer(w.sends, w.receives); err != nil {
		w.sends, w.receives = nil, nil // a broken link may still be reading them
		return err
	}
	clear(w.sends)
	clear(w.receives)
	w.sends, w.receives = w.sends[:0], w.receives[:0]
	return nil
}

// alignedBytes allocates n bytes that start at a multiple of 8.
func alignedBytes(n int) []byte {
	if n == 0 {
		return nil
	}
	return asBytes(make([]float64, (n+7)/8))[:n:n]
}

func asBytes(values []float64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), 8*len(values))
}

func asFloats(aligned []byte) []float64 {
	return unsafe.Slice((*float64)(unsafe.Pointer(unsafe.SliceData(aligned))), len(aligned)/8)
}
