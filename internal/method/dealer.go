package method

import (
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// A dealer shares out a round's batches among the ranks. Each batch makes a piece for every part,
// and the pieces go to the parts' owners, all to all.
type dealer struct {
	r       *rank
	start   []int          // of each part's piece in a buffer
	buffers [][]linalg.Vec // one for each batch that this rank does in a round
}

// dealt finds a part's piece of a batch. It is the part's to change, until the next round.
type dealt func(p *part, batch int) []linalg.Vec

func (r *rank) newDealer(size func(part int) int) dealer {
	d := dealer{r: r, start: make([]int, len(r.owners)+1)}
	for part := range r.owners {
		d.start[part+1] = d.start[part] + size(part)
	}
	return d
}

func (d *dealer) piece(buffer, part int) []linalg.Vec {
	return d.buffers[buffer][d.start[part]:d.start[part+1]:d.start[part+1]]
}

func (d *dealer) deal(first, count int, compute func(arena *scratch.Arena, batch int, piece func(part int) []linalg.Vec) error) (dealt, error) {
	r := d.r
	me, ranks := r.comm.Rank(), r.comm.Size()
	var mine []int
	var transfers []transfer
	pieces := make([][]linalg.Vec, count*len(r.parts))
	for batch := first; batch < first+count; batch++ {
		for _, p := range r.parts {
			slot := &pieces[(batch-first)*len(r.parts)+p.place]
			transfers = append(transfers, transfer{batch % ranks, me, d.start[p.index+1] - d.start[p.index], slot})
		}
		if batch%ranks != me {
			continue
		}
		if len(d.buffers) == len(mine) {
			d.buffers = append(d.buffers, linalg.Make(d.start[len(r.owners)]))
		}
		own := pieces[(batch-first)*len(r.parts):]
		for part, owner := range r.owners {
			if piece := d.piece(len(mine), part); owner == me {
				own[0], own = piece, own[1:]
			} else {
				transfers = append(transfers, transfer{me, owner, len(piece), &piece})
			}
		}
		mine = append(mine, batch)
	}
	err := r.each(len(mine), func(arena *scratch.Arena, i int) error {
		return compute(arena, mine[i], func(part int) []linalg.Vec { return d.piece(i, part) })
	})
	if err != nil {
		return nil, err
	}
	return func(p *part, batch int) []linalg.Vec { return pieces[(batch-first)*len(r.parts)+p.place] }, r.move(transfers)
}
