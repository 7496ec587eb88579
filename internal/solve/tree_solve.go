package solve

import (
	"runtime/debug"

	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/linalg"
)

func (t *treeSolver) Solve(points field.Points, first, count int, use Sink) error {
	round, err := DrawRound(t.r, points, first, count)
	for batch := first; err == nil && batch < first+count; batch++ {
		err = t.solveBatch(round.Batch(batch), points.Valid(batch), use)
	}
	if err != nil {
		return err
	}
	return t.balance.checkRound(t.r, round, first, count)
}

func (t *treeSolver) solveBatch(batch field.Batch, valid lane.Mask, use Sink) error {
	if err := t.ascend(batch); err != nil {
		return err
	}
	if err := t.descend(); err != nil {
		return err
	}
	return spmd.EachOf(t.r, t.leaves, func(arena *scratch.Arena, i int) error {
		n := &t.nodes[i]
		d, l := n.part.System, n.factor
		if t.lean {
			l = arena.Take(d.Entries())
			if err := t.factorSubdomain(n, l, arena.Take(n.schurLength), batch, arena); err != nil {
				return err
			}
		}
		rows := d.Recover(l, n.flows, n.heights, arena)
		t.balance.note(n.part, rows)
		return use(arena, n.part, Solution{batch.Number, valid, rows})
	})
}

// ascend factors every node.
func (t *treeSolver) ascend(batch field.Batch) error {
	if err := spmd.EachOf(t.r, t.leaves, func(arena *scratch.Arena, leaf int) error { return t.climb(leaf, batch, arena) }); err != nil {
		return err
	}
	if t.lean {
		t.spare = scratch.Pool{}
	}
	if err := t.collectGarbage(); err != nil {
		return err
	}
	for _, s := range t.storeys[t.firstShared:] {
		if err := t.r.Move(s.up); err != nil {
			return err
		}
		if err := spmd.EachOf(t.r, s.hosted, func(arena *scratch.Arena, i int) error { return t.eliminate(i, batch, arena) }); err != nil {
			return err
		}
		t.release(s.up)
		if err := t.collectGarbage(); err != nil {
			return err
		}
	}
	return nil
}

// climb factors a subdomain, and then each join below the shared heights that this completes.
func (t *treeSolver) climb(index int, batch field.Batch, arena *scratch.Arena) error {
	for {
		if err := t.eliminate(index, batch, arena); err != nil {
			return err
		}
		for _, c := range t.Nodes[index].Children {
			t.spare.Put(t.nodes[c].schur)
			t.nodes[c].schur = nil
		}
		if index = t.nodes[index].ownParent; index == 0 || t.nodes[index].halves.Add(1) < 2 {
			return nil
		}
		t.nodes[index].halves.Store(0)
	}
}

// descend gives every subdomain the heights of its kept variables.
func (t *treeSolver) descend() error {
	k, root, known := t.layout.Skeleton, &t.nodes[len(t.nodes)-1], t.Nodes[len(t.nodes)-1].Kept
	root.heights = make([]linalg.Vec, root.heightsLength)
	k.SetHeights(root.heights, known, k.Levels(known))
	for height := len(t.storeys) - 1; height > 0; height-- {
		s := t.storeys[height]
		if err := spmd.EachOf(t.r, s.hosted, func(arena *scratch.Arena, i int) error { t.passDown(i, arena); return nil }); err != nil {
			return err
		}
		if height >= t.firstShared {
			if err := t.r.Move(s.down); err != nil {
				return err
			}
		}
	}
	return t.collectGarbage()
}

// release drops the Schur complements that have been joined, unless they will be written again.
func (t *treeSolver) release(joined []spmd.Transfer) {
	for _, link := range joined {
		if t.lean || link.From != t.r.Comm.Rank() {
			*link.Data = nil
		}
	}
}

// collectGarbage hands back at once what a lean solve has dropped, since that is gigabytes.
func (t *treeSolver) collectGarbage() error {
	if !t.lean {
		return nil
	}
	return t.r.OnceDropped(debug.FreeOSMemory)
}

func (t *treeSolver) eliminate(index int, batch field.Batch, arena *scratch.Arena) error {
	n := &t.nodes[index]
	if n.schur == nil {
		n.schur = t.spare.Take(n.schurLength)
	}
	t.r.AddFlops(lane.Count * n.flops())
	if n.join != nil {
		if n.factor == nil {
			n.factor = linalg.Make(n.join.Entries())
		}
		children := t.Nodes[index].Children
		err := n.join.Blocks.Factor(n.factor, n.schur, func(child int) []linalg.Vec { return t.nodes[children[child]].schur })
		return AtPoint(err, "on the interface", batch.Number)
	}
	l := n.factor
	if t.lean {
		l = arena.Take(n.part.System.Entries())
	} else if l == nil {
		l = linalg.Make(n.part.System.Entries())
		n.factor = l
	}
	return t.factorSubdomain(n, l, n.schur, batch, arena)
}

func (t *treeSolver) factorSubdomain(n *treeNode, l, schur []linalg.Vec, batch field.Batch, arena *scratch.Arena) error {
	err := n.part.Blame(n.part.System.Factor(l, schur, arena, t.fill(n.part.Field, batch)), batch.Number)
	n.flows = append(n.flows[:0], n.part.System.Flows(schur)...)
	return err
}

func (t *treeSolver) passDown(index int, arena *scratch.Arena) {
	k, n, node := t.layout.Skeleton, &t.nodes[index], t.Nodes[index]
	levels := k.Levels(node.Kept)
	x := arena.Take((n.join.Free + n.join.Kept) * levels)
	copy(x[n.join.Free*levels:], n.heights)
	n.join.Extend(x, levels, n.factor)
	if t.lean {
		n.factor = nil
	}
	for i, c := range node.Children {
		child := &t.nodes[c]
		if child.heights == nil {
			child.heights = linalg.Make(child.heightsLength)
		}
		k.GatherHeights(child.heights, x, n.join.Variables[i], t.Nodes[c].Kept, node.Kept)
	}
}
