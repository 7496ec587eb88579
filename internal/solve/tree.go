package solve

import (
	"slices"
	"sync/atomic"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/skeleton"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/linalg"
)

// treeSolver solves through the subdomains, a batch at a time. Schur complements go up a tree of
// joins, which is spread over the ranks, and interface values come back down.
//
// From the lowest height at which ranks exchange anything, joins go height by height, so that all
// ranks have work. Below it, a join is made as soon as its halves are ready. That waits for no other
// rank, finds the halves in the cache, and keeps few Schur complements at a time.
type treeSolver struct {
	r      *spmd.Rank
	layout *discrete.Layout
	lean   bool
	filler
	balance *balance
	*skeleton.Tree
	nodes   []treeNode
	leaves  []int // this rank's, with those under each join side by side
	storeys []storey
	// firstShared is that lowest height. With one rank it is above the root.
	firstShared int
	spare       scratch.Pool
	cost        float64
}

// A storey is what one rank does at one height of the tree.
type storey struct {
	hosted []int
	// The transfers of Schur complements to those joins, and of values from them.
	up, down []spmd.Transfer
}

type treeNode struct {
	part                       *Part
	join                       *skeleton.Join
	factor, schur              []linalg.Vec
	flows                      []linalg.Vec // what a subdomain needs of its Schur complement on the way down
	heights                    []linalg.Vec // of the kept variables, above each of their levels
	heightsLength, schurLength int
	ownParent                  int          // the join above it if that is below the shared heights, or else 0
	halves                     atomic.Int32 // how many are ready
}

func newTreeSolver(r *spmd.Rank, layout *discrete.Layout, lean bool) (jittered, []*Part, error) {
	tree, parts, err := ownLeaves(r, layout)
	if err != nil {
		return nil, nil, err
	}
	t, err := joinParts(r, layout, tree, parts, lean)
	return t, parts, err
}

// ownLeaves deals out the subdomains so that a rank's lie side by side.
func ownLeaves(r *spmd.Rank, layout *discrete.Layout) (*skeleton.Tree, []*Part, error) {
	tree, err := spmd.Shared(r, "tree of joins", func(*scratch.Arena) (*skeleton.Tree, error) { return layout.Skeleton.Tree(), nil })
	if err != nil {
		return nil, nil, err
	}
	if order := layout.Partition.Order; order != nil {
		return tree, own(r, order), nil
	}
	return tree, own(r, tree.Leaves), nil
}

func joinParts(r *spmd.Rank, layout *discrete.Layout, tree *skeleton.Tree, parts []*Part, lean bool) (*treeSolver, error) {
	k := layout.Skeleton
	t := &treeSolver{r: r, layout: layout, lean: lean, Tree: tree, nodes: make([]treeNode, len(tree.Nodes)), storeys: make([]storey, tree.Nodes[len(tree.Nodes)-1].Height+1)}
	t.balance = newBalance(layout.Problem, len(parts), allowedRounding(layout.Problem))
	for _, p := range parts {
		t.nodes[p.Index].part = p
	}
	t.leaves = slices.DeleteFunc(slices.Clone(tree.Leaves), func(leaf int) bool { return t.nodes[leaf].part == nil })
	t.firstShared = len(t.storeys)
	for i, node := range tree.Nodes {
		if slices.ContainsFunc(node.Children, func(c int) bool { return t.hostOf(c) != t.hostOf(i) }) {
			t.firstShared = min(t.firstShared, node.Height)
		}
	}
	for i, node := range tree.Nodes {
		kept := k.Size(node.Kept...)
		t.nodes[i].heightsLength, t.nodes[i].schurLength = kept*k.Levels(node.Kept), linalg.Packed(kept, 0)
		t.schedule(i)
	}
	return t, t.analyse()
}

func (t *treeSolver) hostOf(index int) int { return t.r.Owners[t.Nodes[index].Host] }

// schedule gives a node its place in the storeys.
func (t *treeSolver) schedule(index int) {
	node, me, host := t.Nodes[index], t.r.Comm.Rank(), t.hostOf(index)
	s := &t.storeys[node.Height]
	if host == me {
		s.hosted = append(s.hosted, index)
	}
	for _, c := range node.Children {
		child, from := &t.nodes[c], t.hostOf(c)
		if node.Height < t.firstShared {
			child.ownParent = index
		} else if host == me || from == me {
			s.up = append(s.up, spmd.Transfer{From: from, To: host, Size: child.schurLength, Data: &child.schur})
			s.down = append(s.down, spmd.Transfer{From: host, To: from, Size: child.heightsLength, Data: &child.heights})
		}
	}
}

func (t *treeSolver) analyse() error {
	r := t.r
	var mine []int
	for _, s := range t.storeys {
		mine = append(mine, s.hosted...)
	}
	costs := make([]float64, len(t.nodes))
	err := r.Each(len(mine), func(_ *scratch.Arena, i int) (err error) {
		n := &t.nodes[mine[i]]
		if p := n.part; p != nil {
			if p.Subdomain == nil {
				p.becomeSubdomain(t.layout)
			}
			err = p.Analyse()
		} else {
			n.join, err = t.layout.Skeleton.Join(t.Tree, mine[i])
		}
		if err == nil {
			costs[mine[i]] = n.flops()
		}
		return err
	})
	if err != nil {
		return err
	}
	t.cost, err = r.Sum(func(place int) (sum float64) {
		for _, i := range mine {
			if t.Nodes[i].Host == r.Mine[place] {
				sum += costs[i]
			}
		}
		return sum
	})
	return err
}

func (n *treeNode) flops() float64 {
	if n.join != nil {
		return n.join.Flops() + 2*float64(n.join.Entries())
	}
	return discrete.SolveFlops(n.part.System) + n.part.Field.Flops()
}

func (t *treeSolver) Flops() float64 { return t.cost }

func (t *treeSolver) PerRound() int { return spmd.RoundOf(t.cost, mostPerRound) }
