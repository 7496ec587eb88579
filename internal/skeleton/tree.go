package skeleton

import (
	"cmp"
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/linalg"
)

// A Tree joins subdomains two by two until one is left. Each join eliminates the faces that only
// its two halves share, so an exact solve never needs the whole interface in one place.
type Tree struct {
	Nodes  []Node // the subdomains, then the joins, children before parents
	Leaves []int  // the subdomains, with those under each join side by side
}

// A Node is a subdomain or a join.
type Node struct {
	Children   []int
	Free, Kept []int32 // groups
	Height     int     // 0 for a subdomain; a join is one below its parent, so that like joins run together
	Host       int     // a subdomain under it that hosts no other join
}

// Tree bisects the subdomains by their centres.
func (k *Skeleton) Tree() *Tree {
	t := &Tree{}
	sharers := make([]int, len(k.Faces))
	for s, groups := range k.Touches {
		t.Nodes, t.Leaves = append(t.Nodes, Node{Kept: groups, Host: s}), append(t.Leaves, s)
		faces, _ := k.Split(groups)
		for _, face := range faces {
			sharers[face]++
		}
	}
	c := counter{k, make([]int32, len(k.Faces)), make([]int32, len(k.Faces))}
	var join func(leaves []int) int
	join = func(leaves []int) int {
		if len(leaves) == 1 {
			return leaves[0]
		}
		cut := c.bisect(leaves)
		left, right := join(leaves[:cut]), join(leaves[cut:])
		node := Node{Children: []int{left, right}, Height: 1 + max(t.Nodes[left].Height, t.Nodes[right].Height), Host: leaves[cut]}
		c.count(leaves)
		for _, g := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(t.Nodes[left].Kept, t.Nodes[right].Kept)))) {
			if int(g) < len(k.Faces) && int(c.total[g]) == sharers[g] {
				node.Free = append(node.Free, g)
			} else {
				node.Kept = append(node.Kept, g)
			}
		}
		t.Nodes = append(t.Nodes, node)
		return len(t.Nodes) - 1
	}
	join(t.Leaves)
	for _, node := range slices.Backward(t.Nodes) {
		for _, c := range node.Children {
			if c >= len(t.Leaves) {
				t.Nodes[c].Height = node.Height - 1
			}
		}
	}
	return t
}

// A counter has, for each face of some subdomains, how many of them touch it, and how many before a cut.
type counter struct {
	*Skeleton
	total, before []int32
}

func (c counter) count(subdomains []int) {
	c.clear(c.total, subdomains)
	for _, s := range subdomains {
		faces, _ := c.Split(c.Touches[s])
		for _, face := range faces {
			c.total[face]++
		}
	}
}

func (c counter) clear(counts []int32, subdomains []int) {
	for _, s := range subdomains {
		faces, _ := c.Split(c.Touches[s])
		for _, face := range faces {
			counts[face] = 0
		}
	}
}

// bisect sorts the subdomains along an axis and returns where to cut them: the place near the
// middle, on any axis, with the fewest variables on the cut for its balance.
func (c counter) bisect(leaves []int) int {
	c.count(leaves)
	k, n, total, before := c.Skeleton, len(leaves), c.total, c.before
	sortAlong := func(axis int) {
		slices.SortFunc(leaves, func(a, b int) int {
			return cmp.Or(cmp.Compare(k.Centres[a*k.Dim+axis], k.Centres[b*k.Dim+axis]), a-b)
		})
	}
	best, bestAxis, bestCut := math.Inf(1), 0, n/2
	for axis := range k.Dim {
		sortAlong(axis)
		c.clear(before, leaves)
		onCut := 0
		for i, s := range leaves[:n-1] {
			faces, _ := k.Split(k.Touches[s])
			for _, face := range faces {
				if before[face] == 0 {
					onCut += k.Faces[face]
				}
				if before[face]++; before[face] == total[face] {
					onCut -= k.Faces[face]
				}
			}
			smaller := min(i+1, n-i-1)
			if score := float64(onCut+1) * float64(n-smaller) / float64(smaller); score < best && 4*smaller >= n {
				best, bestAxis, bestCut = score, axis, i+1
			}
		}
	}
	sortAlong(bestAxis)
	return bestCut
}

// A Join is the analysed system of one node of a [Tree], or of the whole interface.
type Join struct {
	*linalg.Analysis
	Blocks     *linalg.Blocks
	Free, Kept int
	Variables  [][]int32 // of each child: its place among the free and then the kept variables
}

// Join analyses a node that has children.
func (k *Skeleton) Join(t *Tree, node int) (*Join, error) {
	n := t.Nodes[node]
	children := [][]int32{t.Nodes[n.Children[0]].Kept, t.Nodes[n.Children[1]].Kept}
	return newJoin(k.pattern(children, make([]float64, 2*k.Dim), n.Free, n.Kept))
}

func newJoin(p linalg.Pattern) (*Join, error) {
	analysis, err := linalg.Analyze(p)
	if err != nil {
		return nil, err
	}
	return &Join{analysis, analysis.Blocks(), p.Free, p.Kept, elementVariables(p)}, nil
}

func elementVariables(p linalg.Pattern) (lists [][]int32) {
	for e := range len(p.Start) - 1 {
		lists = append(lists, p.Variables[p.Start[e]:p.Start[e+1]])
	}
	return lists
}
