package method

import (
	"fmt"
	"runtime/debug"

	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/skeleton"
	"github.com/ddsolve/ddsolve/linalg"
)

func (t *treeSolver) solve(points pointSet, first, count int, use sink) error {
	round, err := t.r.drawRound(points, first, count)
	for batch := first; err == nil && batch < first+count; batch++ {
		err = t.solveBatch(round.batch(batch), batch, use)
	}
	return err
}

func (t *treeSolver) solveBatch(xi []linalg.Vec, batch int, use sink) error {
	if err := t.ascend(xi, batch); err != nil {
		return err
	}
	if err := t.descend(); err != nil {
		return err
	}
	return t.eachOf(t.leaves, func(arena *scratch.Arena, i int) error {
		n := &t.nodes[i]
		d, l := n.part.equations, n.factor
		if t.r.plan.lean {
			l = arena.Take(d.Entries())
			if err := t.factorSubdomain(n, l, arena.Take(n.schurLength), xi, batch, arena); err != nil {
				return err
			}
		}
		return use(arena, n.part, batch, d.Recover(l, n.flows, n.kept, arena))
	})
}

func (t *treeSolver) eachOf(nodes []int, work func(arena *scratch.Arena, index int) error) error {
	return t.r.each(len(nodes), func(arena *scratch.Arena, i int) error { return work(arena, nodes[i]) })
}

// ascend factors every node.
func (t *treeSolver) ascend(xi []linalg.Vec, batch int) error {
	if err := t.eachOf(t.leaves, func(arena *scratch.Arena, leaf int) error { return t.climb(leaf, xi, batch, arena) }); err != nil {
		return err
	}
	if t.r.plan.lean {
		t.spare = scratch.Pool{}
	}
	if err := t.collectGarbage(); err != nil {
		return err
	}
	for _, level := range t.levels[t.firstShared:] {
		if err := t.r.move(level.up); err != nil {
			return err
		}
		if err := t.eachOf(level.hosted, func(arena *scratch.Arena, i int) error { return t.eliminate(i, xi, batch, arena) }); err != nil {
			return err
		}
		t.release(level.up)
		if err := t.collectGarbage(); err != nil {
			return err
		}
	}
	return nil
}

// climb factors a subdomain, and then each join below the shared heights that this completes.
func (t *treeSolver) climb(index int, xi []linalg.Vec, batch int, arena *scratch.Arena) error {
	for {
		if err := t.eliminate(index, xi, batch, arena); err != nil {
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

// descend gives every subdomain the values of its kept variables.
func (t *treeSolver) descend() error {
	root := &t.nodes[len(t.nodes)-1]
	root.kept = make([]linalg.Vec, root.keptCount)
	t.r.layout.Skeleton.SetKnown(root.kept, t.Nodes[len(t.nodes)-1].Kept)
	for height := len(t.levels) - 1; height > 0; height-- {
		level := t.levels[height]
		if err := t.eachOf(level.hosted, func(arena *scratch.Arena, i int) error { t.passDown(i, arena); return nil }); err != nil {
			return err
		}
		if height >= t.firstShared {
			if err := t.r.move(level.down); err != nil {
				return err
			}
		}
	}
	return t.collectGarbage()
}

// release drops the Schur complements that have been joined, unless they will be written again.
func (t *treeSolver) release(joined []transfer) {
	for _, link := range joined {
		if t.r.plan.lean || link.from != t.r.comm.Rank() {
			*link.data = nil
		}
	}
}

// collectGarbage hands back at once what a lean solve has dropped, since that is gigabytes.
func (t *treeSolver) collectGarbage() error {
	if !t.r.plan.lean {
		return nil
	}
	return t.r.onceDropped(debug.FreeOSMemory)
}

func (t *treeSolver) eliminate(index int, xi []linalg.Vec, batch int, arena *scratch.Arena) error {
	n := &t.nodes[index]
	if n.schur == nil {
		n.schur = t.spare.Take(n.schurLength)
	}
	t.r.flops.Add(int64(lanes * t.nodeFlops(n)))
	if n.join != nil {
		if n.factor == nil {
			n.factor = linalg.Make(n.join.Entries())
		}
		children := t.Nodes[index].Children
		err := n.join.Blocks.Factor(n.factor, n.schur, func(child int) []linalg.Vec { return t.nodes[children[child]].schur })
		return atPoint(err, "on the interface", batch)
	}
	l := n.factor
	if t.r.plan.lean {
		l = arena.Take(n.part.equations.Entries())
	} else if l == nil {
		l = linalg.Make(n.part.equations.Entries())
		n.factor = l
	}
	return t.factorSubdomain(n, l, n.schur, xi, batch, arena)
}

func (t *treeSolver) factorSubdomain(n *treeNode, l, schur, xi []linalg.Vec, batch int, arena *scratch.Arena) error {
	err := n.part.factor(l, schur, xi, batch, arena)
	n.flows = append(n.flows[:0], n.part.equations.Flows(schur)...)
	return err
}

// factor eliminates a subdomain's interior at 8 points.
func (p *part) factor(l, schur, xi []linalg.Vec, batch int, arena *scratch.Arena) error {
	return p.inSubdomain(p.equations.Factor(l, schur, arena, func(a []linalg.Vec) { p.field.Coefficients(a, xi) }), batch)
}

func (p *part) inSubdomain(err error, batch int) error {
	if err == nil {
		return nil
	}
	return atPoint(err, fmt.Sprintf("in subdomain %d", p.index), batch)
}

func (t *treeSolver) passDown(index int, arena *scratch.Arena) {
	n := &t.nodes[index]
	x := arena.Take(n.join.Free + n.join.Kept)
	copy(x[n.join.Free:], n.kept)
	n.join.Extend(x, 1, n.factor)
	if t.r.plan.lean {
		n.factor = nil
	}
	for k, c := range t.Nodes[index].Children {
		child := &t.nodes[c]
		if child.kept == nil {
			child.kept = linalg.Make(child.keptCount)
		}
		skeleton.Gather(child.kept, x, n.join.Variables[k])
	}
}
