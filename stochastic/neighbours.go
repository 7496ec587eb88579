package stochastic

import "math"

// A pointTree finds nearest neighbours. Unlike gonum's k-d tree it takes a few words a point, and
// its order of the points is one in which neighbours are close.
type pointTree struct {
	points []point
	order  []int32
	nodes  []treeNode
}

// A treeNode holds order[from:to]. If it is cut, its lower half is the next node.
type treeNode struct {
	from, to, upper, axis int32
	cut                   float64
}

func newPointTree(points []point) *pointTree {
	t := &pointTree{points: points, order: make([]int32, len(points))}
	for i := range t.order {
		t.order[i] = int32(i)
	}
	t.split(0, len(points))
	return t
}

func (t *pointTree) split(from, to int) {
	const leafPoints = 12
	number := len(t.nodes)
	t.nodes = append(t.nodes, treeNode{from: int32(from), to: int32(to)})
	if to-from <= leafPoints {
		return
	}
	low := t.points[t.order[from]]
	high := low
	for _, i := range t.order[from:to] {
		for axis, x := range &t.points[i] {
			if x < low[axis] {
				low[axis] = x
			} else if x > high[axis] {
				high[axis] = x
			}
		}
	}
	axis := 0
	for other := range low {
		if high[other]-low[other] > high[axis]-low[axis] {
			axis = other
		}
	}
	cut := (low[axis] + high[axis]) / 2
	middle := from + partition(t.order[from:to], func(i int32) bool { return t.points[i][axis] < cut })
	if middle == from {
		return
	}
	t.split(from, middle)
	t.nodes[number] = treeNode{int32(from), int32(to), int32(len(t.nodes)), int32(axis), cut}
	t.split(middle, to)
}

// partition moves the items that are lower to the front, and counts them.
func partition(items []int32, lower func(item int32) bool) (count int) {
	for i, item := range items {
		if lower(item) {
			items[i], items[count] = items[count], item
			count++
		}
	}
	return count
}

// nearest returns the point closest to p, other than the one numbered skip, and its distance.
// If none is within limit it returns −1 and limit.
func (t *pointTree) nearest(p *point, skip int, limit float64) (found int, distance float64) {
	search := treeSearch{t, p, int32(skip), -1, limit * limit}
	search.visit(0)
	if search.found < 0 {
		return -1, limit
	}
	return int(search.found), math.Sqrt(search.best)
}

type treeSearch struct {
	*pointTree
	target      *point
	skip, found int32
	best        float64
}

func (s *treeSearch) visit(number int32) {
	node := &s.nodes[number]
	if node.upper == 0 {
		for _, i := range s.order[node.from:node.to] {
			if d := squaredDistance(s.target, &s.points[i]); d < s.best && i != s.skip {
				if s.found, s.best = i, d; d == 0 {
					return
				}
			}
		}
		return
	}
	near, far, gap := number+1, node.upper, s.target[node.axis]-node.cut
	if gap >= 0 {
		near, far = far, near
	}
	if s.visit(near); gap*gap < s.best {
		s.visit(far)
	}
}
