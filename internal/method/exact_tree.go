package method

import (
	"slices"
	"sync/atomic"

	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/skeleton"
	"github.com/ddsolve/ddsolve/linalg"
)

// treeSolver solves through the subdomains, a batch at a time. Schur complements go up a tree of
// joins, which is spread over the ranks, and interface values come back down.
//
// From the lowest height at which ranks exchange anything, joins go height by height, so that all
// ranks have work. Below it, a join is made as soon as its halves are ready. That waits for no other
// rank, finds the halves in the cache, and keeps few Schur complements at a time.
type treeSolver struct {
	r *rank
	*skeleton.Tree
	nodes  []treeNode
	leaves []int // this rank's, with those under each join side by side
	levels []treeLevel
	// firstShared is that lowest height. With one rank it is above the root.
	firstShared int
	spare       scratch.Pool
	cost        float64
}

// A treeLevel is what one rank does at one height of the tree.
type treeLevel struct {
	hosted []int
	// The transfers of Schur complements to those joins, and of values from them.
	up, down []transfer
}

type treeNode struct {
	part                   *part
	join                   *skeleton.Join
	factor, schur          []linalg.Vec
	flows                  []linalg.Vec // what a subdomain needs of its Schur complement on the way down
	kept                   []linalg.Vec // the values of the kept variables
	keptCount, schurLength int
	ownParent              int          // the join above it if that is below the shared heights, or else 0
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
	t.firstShared = len(t.levels)
	for i, node := range tree.Nodes {
		if slices.ContainsFunc(node.Children, func(c int) bool { return t.hostOf(c) != t.hostOf(i) }) {
			t.firstShared = min(t.firstShared, node.Height)
		}
	}
	for i, node := range tree.Nodes {
		t.nodes[i].keptCount = k.Size(node.Kept...)
		t.nodes[i].schurLength = linalg.Packed(t.nodes[i].keptCount, 0)
		t.schedule(i)
	}
	return t, t.analyse()
}

func (t *treeSolver) hostOf(index int) int { return t.r.owners[t.Nodes[index].Host] }

// schedule gives a node its place in the levels.
func (t *treeSolver) schedule(index int) {
	node, me, host := t.Nodes[index], t.r.comm.Rank(), t.hostOf(index)
	level := &t.levels[node.Height]
	if host == me {
		level.hosted = append(level.hosted, index)
	}
	for _, c := range node.Children {
		child, from := &t.nodes[c], t.hostOf(c)
		if node.Height < t.firstShared {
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
