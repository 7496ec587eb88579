package spmd

import (
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Dealer shares out a round's batches among the ranks. Each batch makes a piece for every part,
// and the pieces go to the parts' owners, all to all.
//
// Pieces are computed in place in the messages. One to a rank holds, for each of the sender's
// batches in turn, the pieces of that rank's parts.
type Dealer struct {
	r            *Rank
	offset, size []int // of each part's piece, within a batch of its owner's message
	width        []int // of a batch in the message to each rank
	messages     [][]linalg.Vec
	room         int // the batches that the messages can hold
}

// Dealt finds a part's piece of a batch. It is the part's to change, until the next pause.
type Dealt func(part, batch int) []linalg.Vec

// NewDealer prepares to deal pieces of so many Vecs.
func (r *Rank) NewDealer(size func(part int) int) *Dealer {
	d := &Dealer{r: r, width: make([]int, r.Comm.Size()), messages: make([][]linalg.Vec, r.Comm.Size())}
	for part, owner := range r.Owners {
		d.offset, d.size = append(d.offset, d.width[owner]), append(d.size, size(part))
		d.width[owner] += d.size[part]
	}
	return d
}

func (d *Dealer) piece(message []linalg.Vec, turn, part int) []linalg.Vec {
	return message[turn*d.width[d.r.Owners[part]]+d.offset[part]:][:d.size[part]:d.size[part]]
}

func (d *Dealer) reserve(batches int) {
	if batches <= d.room {
		return
	}
	total := 0
	for _, width := range d.width {
		total += width
	}
	storage := linalg.Make(batches * total)
	for owner, width := range d.width {
		d.messages[owner], storage = storage[:batches*width], storage[batches*width:]
	}
	d.room = batches
}

// Deal computes a round of batches, each on one rank, and delivers the pieces.
func (d *Dealer) Deal(first, count int, compute func(arena *scratch.Arena, batch int, piece func(part int) []linalg.Vec) error) (Dealt, error) {
	r := d.r
	me, ranks := r.Comm.Rank(), r.Comm.Size()
	// Batch b falls to rank b % ranks, so short rounds do not all fall to the first ranks.
	skipped := (me - first%ranks + ranks) % ranks
	turns := (count - skipped + ranks - 1) / ranks
	d.reserve(turns)
	err := r.Each(turns, func(arena *scratch.Arena, turn int) error {
		return compute(arena, first+skipped+turn*ranks, func(part int) []linalg.Vec { return d.piece(d.messages[r.Owners[part]], turn, part) })
	})
	if err != nil {
		return nil, err
	}
	send := make([][]byte, ranks)
	for owner, message := range d.messages {
		send[owner] = bytesOf(message[:turns*d.width[owner]])
	}
	received, err := r.Comm.AllToAll(send)
	return func(part, batch int) []linalg.Vec {
		return d.piece(vecsOf(received[batch%ranks]), (batch-first)/ranks, part)
	}, err
}
