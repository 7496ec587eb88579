package method

import (
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// A dealer shares out a round's batches among the ranks. Each batch makes a piece for every part,
// and the pieces go to the parts' owners, all to all.
//
// Pieces are computed in place in the messages. One to a rank holds, for each of the sender's
// batches in turn, the pieces of that rank's parts.
type dealer struct {
	r            *rank
	offset, size []int // of each part's piece, within a batch of its owner's message
	width        []int // of a batch in the message to each rank
	messages     [][]linalg.Vec
	room         int // the batches that the messages can hold
}

// dealt finds a part's piece of a batch. It is the part's to change, until the next pause.
type dealt func(p *part, batch int) []linalg.Vec

func (r *rank) newDealer(size func(part int) int) dealer {
	d := dealer{r: r, width: make([]int, r.comm.Size()), messages: make([][]linalg.Vec, r.comm.Size())}
	for part, owner := range r.owners {
		d.offset, d.size = append(d.offset, d.width[owner]), append(d.size, size(part))
		d.width[owner] += d.size[part]
	}
	return d
}

func (d *dealer) piece(message []linalg.Vec, turn, part int) []linalg.Vec {
	return message[turn*d.width[d.r.owners[part]]+d.offset[part]:][:d.size[part]:d.size[part]]
}

func (d *dealer) reserve(batches int) {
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

func (d *dealer) deal(first, count int, compute func(arena *scratch.Arena, batch int, piece func(part int) []linalg.Vec) error) (dealt, error) {
	r := d.r
	me, ranks := r.comm.Rank(), r.comm.Size()
	// Batch b falls to rank b % ranks, so short rounds do not all fall to the first ranks.
	skipped := (me - first%ranks + ranks) % ranks
	turns := (count - skipped + ranks - 1) / ranks
	d.reserve(turns)
	err := r.each(turns, func(arena *scratch.Arena, turn int) error {
		return compute(arena, first+skipped+turn*ranks, func(part int) []linalg.Vec { return d.piece(d.messages[r.owners[part]], turn, part) })
	})
	if err != nil {
		return nil, err
	}
	send := make([][]byte, ranks)
	for owner, message := range d.messages {
		send[owner] = bytesOf(message[:turns*d.width[owner]])
	}
	received, err := r.comm.AllToAll(send)
	return func(p *part, batch int) []linalg.Vec {
		return d.piece(vecsOf(received[batch%ranks]), (batch-first)/ranks, p.index)
	}, err
}
