package spmd

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/simulate"
	"github.com/ddsolve/ddsolve/linalg"
)

func bytesOf(v []linalg.Vec) []byte { return npy.Bytes(linalg.Numbers(v)) }

func vecsOf(message []byte) []linalg.Vec { return linalg.Vecs(npy.View[float64](message)) }

// A Transfer moves Vecs between ranks. The sender has them in Data, and the receiver finds them there.
type Transfer struct {
	From, To, Size int
	Data           *[]linalg.Vec
}

// Move carries out transfers, all to all. Both ends list those between them in the same order.
func (r *Rank) Move(transfers []Transfer) error {
	me, send := r.Comm.Rank(), make([][]byte, r.Comm.Size())
	for _, t := range transfers {
		switch {
		case t.From != me || t.To == me:
		case send[t.To] == nil:
			// Its capacity is its length, so a second piece is appended to a copy.
			send[t.To] = bytesOf(*t.Data)
		default:
			send[t.To] = append(send[t.To], bytesOf(*t.Data)...)
		}
	}
	received, err := r.Comm.AllToAll(send)
	if err != nil {
		return err
	}
	for _, t := range transfers {
		if t.To == me && t.From != me {
			*t.Data = vecsOf(received[t.From])[:t.Size]
			received[t.From] = received[t.From][len(bytesOf(*t.Data)):]
		}
	}
	return nil
}

// Collect returns every part's bytes on all ranks, in the order of parts.
func (r *Rank) Collect(message func(place int) []byte) ([][]byte, error) {
	return r.collect(r.Comm.AllGather, message)
}

func (r *Rank) collect(gather func([]byte) ([][]byte, error), message func(place int) []byte) ([][]byte, error) {
	mine := make([][]byte, len(r.Mine))
	for place := range mine {
		mine[place] = message(place)
	}
	received, err := gather(record.Bundle(mine))
	if received == nil {
		return nil, err
	}
	messages, byRank := make([][]byte, len(r.Owners)), make([][][]byte, len(received))
	for rank, joined := range received {
		byRank[rank] = record.Unbundle(joined)
	}
	for i, owner := range r.Owners {
		messages[i], byRank[owner] = byRank[owner][0], byRank[owner][1:]
	}
	return messages, nil
}

// A Message is a pointer to a T that lists its fields.
type Message[T any] interface {
	*T
	record.Value
}

func decodeAll[T any, M Message[T]](messages [][]byte) ([]T, error) {
	values := make([]T, len(messages))
	for i, message := range messages {
		if err := record.Decode(M(&values[i]), message); err != nil {
			return nil, err
		}
	}
	return values, nil
}

// Gather returns every part's message on rank 0, in the order of parts, and none elsewhere.
func Gather[T any, M Message[T]](r *Rank, message func(place int) M) ([]T, error) {
	toRoot := func(m []byte) ([][]byte, error) { return r.Comm.Gather(0, m) }
	messages, err := r.collect(toRoot, func(place int) []byte { return record.Encode(message(place)) })
	if err != nil {
		return nil, err
	}
	return decodeAll[T, M](messages)
}

// AllGather is [Gather] for all ranks. Those of a process share the messages.
func AllGather[T any, M Message[T]](r *Rank, message func(place int) M) ([]T, error) {
	messages, err := r.Collect(func(place int) []byte { return record.Encode(message(place)) })
	if err != nil {
		return nil, err
	}
	return Shared(r, "messages", func(*scratch.Arena) ([]T, error) { return decodeAll[T, M](messages) })
}

// Values returns a number from every part on all ranks, in the order of parts.
func (r *Rank) Values(value func(place int) float64) ([]float64, error) {
	mine := make([]float64, len(r.Mine))
	for place := range mine {
		mine[place] = value(place)
	}
	byRank, err := r.Comm.AllGather(npy.Bytes(mine))
	if err != nil {
		return nil, err
	}
	values := make([]float64, len(r.Owners))
	for i, owner := range r.Owners {
		values[i], byRank[owner] = npy.View[float64](byRank[owner])[0], byRank[owner][8:]
	}
	return values, nil
}

// Sum adds a number from every part, in the order of parts.
func (r *Rank) Sum(value func(place int) float64) (sum float64, err error) {
	values, err := r.Values(value)
	for _, v := range values {
		sum += v
	}
	return sum, err
}

// Max is the largest of a number from every part.
func (r *Rank) Max(value func(place int) float64) (float64, error) {
	values, err := r.Values(value)
	if err != nil {
		return 0, err
	}
	return slices.Max(values), nil
}

// Stream brings each part's message to rank 0 in turn, so that it holds one at a time.
func (r *Rank) Stream(message func(place int) []byte, receive func(part int, data []byte) error) error {
	// Left to the collector, the messages would raise rank 0's peak by a quarter of the heap and its ballast.
	const mostGarbage = 8 << 20
	var next []byte
	place, garbage := 0, 0
	for part, owner := range r.Owners {
		// Ranks with memory of their own make their next messages side by side.
		if next == nil && place < len(r.Mine) && (r.Apart() || owner == r.Comm.Rank()) {
			next, place = message(place), place+1
		}
		var data []byte
		if owner == r.Comm.Rank() {
			data, next = next, nil
		}
		// Rank 0 need not wait for the others to take its own parts.
		if owner != 0 {
			received, err := r.Comm.Gather(0, data)
			if err != nil {
				return err
			} else if r.Root() {
				data = received[owner]
			}
		}
		if r.Root() {
			if err := receive(part, data); err != nil {
				return err
			}
			if garbage += len(data); garbage > mostGarbage && r.Apart() {
				garbage = 0
				simulate.GC()
			}
		}
	}
	return nil
}

// Broadcast gives every rank the value of rank 0.
func (r *Rank) Broadcast(value record.Value) error {
	message, err := r.Comm.Broadcast(0, record.Encode(value))
	if err != nil || r.Root() {
		return err
	}
	return record.Decode(value, message)
}

// Post delivers a list of messages to each rank, and returns the list from each.
func Post[T any, M Message[T]](r *Rank, lists [][]M) ([][]M, error) {
	send := make([][]byte, len(lists))
	for to, list := range lists {
		var messages [][]byte
		for i := 0; i < len(list) && to != r.Comm.Rank(); i++ {
			messages = append(messages, record.Encode(list[i]))
		}
		if messages != nil {
			send[to] = record.Bundle(messages)
		}
	}
	bundles, err := r.Comm.AllToAll(send)
	if err != nil {
		return nil, err
	}
	received := make([][]M, len(lists))
	received[r.Comm.Rank()] = lists[r.Comm.Rank()]
	for from, bundle := range bundles {
		values, err := decodeAll[T, M](record.Unbundle(bundle))
		if err != nil {
			return nil, err
		}
		for i := range values {
			received[from] = append(received[from], &values[i])
		}
	}
	return received, nil
}
