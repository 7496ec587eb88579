package method

import (
	"fmt"
	"runtime/debug"
	"slices"

	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/skeleton"
	"github.com/ddsolve/ddsolve/linalg"
)

// treeSolver solves through the subdomains, a batch at a time. Schur complements go up a tree of
// joins, which is spread over the ranks, and interface values come back down.
type treeSolver struct {
	r *rank
	*skeleton.Tree
	nodes    []treeNode
	byHeight [][]int // the nodes that this rank hosts
	// For each height: the transfers of Schur complements to it, and of values from it.
	up, down [][]transfer
	cost     float64
}

type treeNode struct {
	part                   *part
	join                   *skeleton.Join
	factor, schur          []linalg.Vec
	flows                  []linalg.Vec // what a subdomain needs of its Schur complement on the way down
	kept                   []linalg.Vec // the values of the kept variables
	keptCount, schurLength int
}

func (r *rank) newTreeSolver() (exactSolver, error) {
	k := r.layout.Skeleton
	tree, err := shared(r, func(*scratch.Arena) (*skeleton.Tree, error) { return k.Tree(), nil })
	if err != nil {
		return nil, err
	}
	r.own(tree.Leaves)
	heights := tree.Nodes[len(tree.Nodes)-1].Height + 1
	t := &treeSolver{
		r: r, Tree: tree, nodes: make([]treeNode, len(tree.Nodes)),
		byHeight: make([][]int, heights), up: make([][]transfer, heights), down: make([][]transfer, heights),
	}
	for _, p := range r.parts {
		t.nodes[p.index].part = p
	}
	me := r.comm.Rank()
	for i, node := range tree.Nodes {
		host := r.owners[node.Host]
		t.nodes[i].keptCount = k.Size(node.Kept...)
		t.nodes[i].schurLength = linalg.Packed(t.nodes[i].keptCount, 0)
		if host == me {
			t.byHeight[node.Height] = append(t.byHeight[node.Height], i)
		}
		for _, c := range node.Children {
			if child, from := &t.nodes[c], r.owners[tree.Nodes[c].Host]; host == me || from == me {
				t.up[node.Height] = append(t.up[node.Height], transfer{from, host, child.schurLength, &child.schur})
				t.down[node.Height] = append(t.down[node.Height], transfer{host, from, child.keptCount, &child.kept})
			}
		}
	}
	return t, t.analyse()
}

func (t *treeSolver) analyse() error {
	r, mine := t.r, slices.Concat(t.byHeight...)
	costs := make([]float64, len(t.nodes))
	err := r.each(len(mine), func(_ *scratch.Arena, i int) (err error) {
		n := &t.nodes[mine[i]]
		if p := n.part; p != nil {
			r.becomeSubdomain(p)
			p.equations, err = p.subdomain.Diffusion(nil)
		} else {
			n.join, err = r.layout.Skeleton.Join(t.Tree, mine[i])
		}
		if err == nil {
			costs[mine[i]] = t.nodeFlops(n)
		}
		return err
	})
	if err != nil {
		return err
	}
	total, err := r.fold(func(p *part) []float64 {
		sum := 0.0
		for _, i := range mine {
			if t.Nodes[i].Host == p.index {
				sum += costs[i]
			}
		}
		return []float64{sum}
	}, added)
	if err == nil {
		t.cost = total[0]
	}
	return err
}

func (t *treeSolver) nodeFlops(n *treeNode) float64 {
	if n.join != nil {
		return n.join.Flops() + 2*float64(n.join.Entries())
	}
	return solveFlops(n.part.equations, t.r.modes)
}

func (t *treeSolver) flops() float64 { return t.cost }

func (t *treeSolver) perRound() int { return roundOf(t.cost, 16) }

func (t *treeSolver) solve(points pointSet, first, count int, use sink) error {
	round, err := t.r.drawRound(points, first, count)
	for batch := first; err == nil && batch < first+count; batch++ {
		err = t.solveBatch(round.batch(batch), batch, use)
	}
	return err
}

func (t *treeSolver) solveBatch(xi []linalg.Vec, batch int, use sink) error {
	r := t.r
	level := func(height int, work func(arena *scratch.Arena, index int) error) error {
		return r.each(len(t.byHeight[height]), func(arena *scratch.Arena, i int) error { return work(arena, t.byHeight[height][i]) })
	}
	for height := range t.byHeight {
		if height > 0 {
			if err := r.move(t.up[height]); err != nil {
				return err
			}
		}
		if err := level(height, func(arena *scratch.Arena, i int) error { return t.eliminate(i, xi, batch, arena) }); err != nil {
			return err
		}
		t.release(t.up[height])
		if err := t.collectGarbage(); err != nil {
			return err
		}
	}
	root := &t.nodes[len(t.nodes)-1]
	root.kept = make([]linalg.Vec, root.keptCount)
	r.layout.Skeleton.SetKnown(root.kept, t.Nodes[len(t.nodes)-1].Kept)
	for height := len(t.byHeight) - 1; height > 0; height-- {
		if err := level(height, func(arena *scratch.Arena, i int) error { t.passDown(i, arena); return nil }); err != nil {
			return err
		}
		if err := r.move(t.down[height]); err != nil {
			return err
		}
	}
	if err := t.collectGarbage(); err != nil {
		return err
	}
	return level(0, func(arena *scratch.Arena, i int) error {
		n := &t.nodes[i]
		d, l := n.part.equations, n.factor
		if r.plan.lean {
			l = arena.Take(d.Entries())
			if err := t.factorSubdomain(n, l, arena.Take(n.schurLength), xi, batch, arena); err != nil {
				return err
			}
		}
		return use(arena, n.part, batch, d.Recover(l, n.flows, n.kept, arena))
	})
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
		n.schur = linalg.Make(n.schurLength)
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
