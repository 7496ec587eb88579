package method

import (
	"bytes"
	"encoding/binary"
	"encoding/gob"

	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/linalg"
)

func bytesOf(v []linalg.Vec) []byte { return npy.Bytes(linalg.Numbers(v)) }

func vecsOf(message []byte) []linalg.Vec { return linalg.Vecs(npy.View[float64](message)) }

func encode[T any](value *T) ([]byte, error) {
	var buffer bytes.Buffer
	err := gob.NewEncoder(&buffer).Encode(value)
	return buffer.Bytes(), err
}

func decode[T any](value *T, message []byte) error {
	return gob.NewDecoder(bytes.NewReader(message)).Decode(value)
}

// A transfer moves Vecs between ranks. The sender has them in data, and the receiver finds them there.
type transfer struct {
	from, to, size int
	data           *[]linalg.Vec
}

// move carries out transfers, all to all. Both ends list those between them in the same order.
func (r *rank) move(transfers []transfer) error {
	me, send := r.comm.Rank(), make([][]byte, r.comm.Size())
	for _, t := range transfers {
		switch {
		case t.from != me || t.to == me:
		case send[t.to] == nil:
			// Its capacity is its length, so a second piece is appended to a copy.
			send[t.to] = bytesOf(*t.data)
		default:
			send[t.to] = append(send[t.to], bytesOf(*t.data)...)
		}
	}
	received, err := r.comm.AllToAll(send)
	if err != nil {
		return err
	}
	for _, t := range transfers {
		if t.to == me && t.from != me {
			*t.data = vecsOf(received[t.from])[:t.size]
			received[t.from] = received[t.from][len(bytesOf(*t.data)):]
		}
	}
	return nil
}

// bundle joins messages, each behind its length and padded to keep the next aligned.
func bundle(messages [][]byte) []byte {
	size := 0
	for _, m := range messages {
		size += len(m) + 16
	}
	joined := npy.Bytes(make([]float64, size/8+1))[:0]
	for _, m := range messages {
		joined = append(binary.LittleEndian.AppendUint64(joined, uint64(len(m))), m...)
		joined = joined[:(len(joined)+7)&^7]
	}
	return joined
}

// unbundle returns the messages of a bundle, without copying.
func unbundle(joined []byte) (messages [][]byte) {
	for len(joined) > 0 {
		n := int(binary.LittleEndian.Uint64(joined))
		messages, joined = append(messages, joined[8:8+n]), joined[8+(n+7)&^7:]
	}
	return messages
}

// collect returns every part's message in the order of parts: on all ranks, or on rank 0 alone.
func (r *rank) collect(everywhere bool, message func(p *part) []byte) ([][]byte, error) {
	mine := make([][]byte, len(r.parts))
	for i, p := range r.parts {
		mine[i] = message(p)
	}
	gather := func(m []byte) ([][]byte, error) { return r.comm.Gather(0, m) }
	if everywhere {
		gather = r.comm.AllGather
	}
	received, err := gather(bundle(mine))
	if received == nil {
		return nil, err
	}
	messages, byRank := make([][]byte, len(r.owners)), make([][][]byte, len(received))
	for rank, joined := range received {
		byRank[rank] = unbundle(joined)
	}
	for i, owner := range r.owners {
		messages[i], byRank[owner] = byRank[owner][0], byRank[owner][1:]
	}
	return messages, nil
}

// fold combines the same number of values from every part, in the order of parts, on all ranks.
func (r *rank) fold(values func(p *part) []float64, combine func(i int, a, b float64) float64) ([]float64, error) {
	messages, err := r.collect(true, func(p *part) []byte { return npy.Bytes(values(p)) })
	if err != nil {
		return nil, err
	}
	total := append([]float64{}, npy.View[float64](messages[0])...)
	for _, message := range messages[1:] {
		for i, v := range npy.View[float64](message) {
			total[i] = combine(i, total[i], v)
		}
	}
	return total, nil
}

func largest(_ int, a, b float64) float64 { return max(a, b) }

func added(_ int, a, b float64) float64 { return a + b }

// stream brings each part's message to rank 0 in turn, so that it holds one at a time.
func (r *rank) stream(message func(p *part) ([]byte, error), receive func(index int, message []byte) error) error {
	mine := r.parts
	for i, owner := range r.owners {
		var data []byte
		var err error
		if owner == r.comm.Rank() {
			if data, err = message(mine[0]); err != nil {
				return err
			}
			mine = mine[1:]
		}
		// Rank 0 need not wait for the others to take its own parts.
		if owner != 0 {
			received, err := r.comm.Gather(0, data)
			if err != nil {
				return err
			} else if r.root() {
				data = received[owner]
			}
		}
		if r.root() {
			if err := receive(i, data); err != nil {
				return err
			}
		}
	}
	return nil
}
