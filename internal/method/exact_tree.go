package method

import (
	"fmt"
	"runtime/debug"
	"slices"
	"sync/atomic"

	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/skeleton"
	"github.com/ddsolve/ddsolve/linalg"
)

// treeSolver solves through the subdomains, a batch at a time. Schur complements go up a tree of
// joins, which is spread over the ranks, and interface values come back down.
//
// A join whose subdomains are all on one rank is made as soon as its halves are ready. That waits
// for no other rank, finds the halves in the cache, and keeps few Schur complements at a time.
// The other joins go height by height.
type treeSolver struct {
	r *rank
	*skeleton.Tree
	nodes  []treeNode
	leaves []int // this rank's, with those under each join side by side
	levels []treeLevel
	spare  scratch.Pool
	cost   float64
}

// A treeLevel is what one rank does at one height of the tree.
type treeLevel struct {
	hosted   []int
	spanning []int // the hosted joins that span ranks
	// The transfers of Schur complements to those joins, and of values from them.
	up, down []transfer
	exchange bool // some rank has a message to send
}

type treeNode struct {
	part                   *part
	join                   *skeleton.Join
	factor, schur          []linalg.Vec
	flows                  []linalg.Vec // what a subdomain needs of its Schur complement on the way down
	kept                   []linalg.Vec // the values of the kept variables
	keptCount, schurLength int
	spans                  bool         // its subdomains are on several ranks
	ownParent              int          // the join above it if that is all on one rank, or else 0
	halves                 atomic.Int32 // how many are ready
}

func (r *rank) newTreeSolver() (exactSolver, error) {
	k := r.layout.Skeleton
	tree, err := shared(r, func(*scratch.Arena) (*skeleton.Tree, error) { return k.Tree(), nil })
	if err != nil {
		return nil, err
	}
	r.own(tree.Leaves)
	t := &treeSolver{r: r, Tree: tree, nodes: make([]treeNode, len(tree.Nodes)), levels: make([]treeLevel, tree.Nodes[len(tree.Nodes)-1].Height+1)}
	for _, p := range r.parts {
		t.nodes[p.index].part = p
	}
	t.leaves = slices.DeleteFunc(slices.Clone(tree.Leaves), func(leaf int) bool { return t.nodes[leaf].part == nil })
	for i, node := range tree.Nodes {
		t.nodes[i].keptCount = k.Size(node.Kept...)
		t.nodes[i].schurLength = linalg.Packed(t.nodes[i].keptCount, 0)
		t.schedule(i)
	}
	return t, t.analyse()
}

func (t *treeSolver) hostOf(index int) int { return t.r.owners[t.Nodes[index].Host] }

// schedule gives a node its place in the levels, once its children have theirs.
func (t *treeSolver) schedule(index int) {
	node, n, me, host := t.Nodes[index], &t.nodes[index], t.r.comm.Rank(), t.hostOf(index)
	level := &t.levels[node.Height]
	n.spans = slices.ContainsFunc(node.Children, func(c int) bool { return t.nodes[c].spans || t.hostOf(c) != host })
	if host == me {
		if level.hosted = append(level.hosted, index); n.spans {
			level.spanning = append(level.spanning, index)
		}
	}
	for _, c := range node.Children {
		child, from := &t.nodes[c], t.hostOf(c)
		level.exchange = level.exchange || from != host
		if !n.spans {
			child.ownParent = index
		} else if host == me || from == me {
			level.up = append(level.up, transfer{from, host, child.schurLength, &child.schur})
			level.down = append(level.down, transfer{host, from, child.keptCount, &child.kept})
		}
	}
}

func (t *treeSolver) analyse() error {
	r := t.r
	var mine []int
	for _, level := range t.levels {
		mine = append(mine, level.hosted...)
	}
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
	for _, level := range t.levels {
		if level.exchange {
			if err := t.r.move(level.up); err != nil {
				return err
			}
		}
		if err := t.eachOf(level.spanning, func(arena *scratch.Arena, i int) error { return t.eliminate(i, xi, batch, arena) }); err != nil {
			return err
		}
		t.release(level.up)
		if err := t.collectGarbage(); err != nil {
			return err
		}
	}
	return nil
}

// climb factors a subdomain, and then each of the rank's own joins above it that this completes.
func (t *treeSolver) climb(index int, xi []linalg.Vec, batch int, arena *scratch.Arena) error {
	for {
		if err := t.eliminate(index, xi, batch, arena); err != nil {
			return err
		}
		for _, c := range t.Nodes[index].Children {
			if !t.r.plan.lean {
				t.spare.Put(t.nodes[c].schur)
			}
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
	for _, level := range slices.Backward(t.levels[1:]) {
		if err := t.eachOf(level.hosted, func(arena *scratch.Arena, i int) error { t.passDown(i, arena); return nil }); err != nil {
			return err
		}
		if level.exchange {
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
