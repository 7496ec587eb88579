package stochastic

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/lapack/gonum"
)

const (
	maxLevel      = 100
	maxGridPoints = 1 << 26
)

// SparseGrid is a Smolyak quadrature for independent standard normal variables,
// built on Gauss-Hermite rules with i points at level i. Level l is exact to
// total degree 2l−1. Some weights are negative.
//
// The origin is point 0, even where its weight is zero (an even level in one
// dimension). At level 2, points 2j+1 and 2j+2 are −1 and +1 on axis j.
type SparseGrid struct {
	dim     int
	nodes   []gridNode
	weights []float64
}

// A gridNode is its parent with one more coordinate set, so storage does not
// grow with the dimension.
type gridNode struct {
	parent, axis int32
	value        float64
}

// SparseGridPoints returns the number of points of [NewSparseGrid]. It is
// math.MaxInt if that does not fit an int or the level is above 100, and 0 for
// a negative dimension or a level below 1.
func SparseGridPoints(dim, level int) int {
	if dim < 0 || level < 1 {
		return 0
	}
	if level > maxLevel {
		return math.MaxInt
	}
	// ways[c] counts the settings of `used` non-zero coordinates at cost c, where
	// a node of the n-point rule costs n−1.
	ways := make([]int, level)
	ways[0] = 1
	count := 1
	for used := 1; used <= min(dim, level-1) && count < math.MaxInt; used++ {
		settings := 0
		for cost := level - 1; cost >= 0; cost-- {
			ways[cost] = 0
			for n := 2; n <= cost+1; n++ {
				ways[cost] = addCounts(ways[cost], mulCounts(ways[cost-n+1], n&^1))
			}
			if used < dim || cost >= level-dim {
				settings = addCounts(settings, ways[cost])
			}
		}
		count = addCounts(count, mulCounts(binomial(dim, used), settings))
	}
	return count
}

// NewSparseGrid returns the grid of a level in dim variables, of at most 2²⁶ points.
func NewSparseGrid(dim, level int) (*SparseGrid, error) {
	if dim < 0 || level < 1 || level > maxLevel {
		return nil, fmt.Errorf("a sparse grid needs a dimension of 0 or more and a level from 1 to %d, not %d and %d", maxLevel, dim, level)
	}
	count := SparseGridPoints(dim, level)
	if count > maxGridPoints {
		return nil, fmt.Errorf("a sparse grid of level %d in %d variables has more than %d points", level, dim, maxGridPoints)
	}
	grid := &SparseGrid{dim, make([]gridNode, 1, count), make([]float64, 1, count)}
	if dim == 0 || level == 1 {
		grid.weights[0] = 1
		return grid, nil
	}
	rules := make([]gaussRule, level+1)
	for n := 1; n <= level; n++ {
		rules[n] = gaussHermite(n)
	}
	combined := combinationWeights(dim, level, rules)
	grid.weights[0] = combined[0][0]

	// Rules share only the node 0, so a point is identified by the rule and the
	// node number of each non-zero coordinate, and is visited once.
	var extend func(parent, firstAxis, used, cost int, weight float64)
	extend = func(parent, firstAxis, used, cost int, weight float64) {
		for axis := firstAxis; axis < dim && cost < level-1; axis++ {
			for n := 2; cost+n <= level; n++ {
				if used+1 == dim && cost+n-1 < level-dim {
					continue
				}
				for i, x := range rules[n].nodes {
					if 2*i+1 == n {
						continue
					}
					w := weight * rules[n].weights[i]
					grid.nodes = append(grid.nodes, gridNode{int32(parent), int32(axis), x})
					grid.weights = append(grid.weights, w*combined[used+1][cost+n-1])
					extend(len(grid.nodes)-1, axis+1, used+1, cost+n-1, w)
				}
			}
		}
	}
	extend(0, 0, 0, 0, 1)
	return grid, nil
}

// combinationWeights returns, by the number of non-zero coordinates and their
// cost, the sum over Smolyak's tensor rules of the rule's coefficient times the
// weights of the zero coordinates.
func combinationWeights(dim, level int, rules []gaussRule) [][]float64 {
	centre := make([]float64, level)
	for cost := 0; cost < level; cost += 2 {
		centre[cost] = rules[cost+1].weights[cost/2]
	}
	coefficient := make([]float64, level) // (−1)^k C(dim−1, k)
	coefficient[0] = 1
	for k := 1; k < level; k++ {
		coefficient[k] = -coefficient[k-1] * float64(dim-k) / float64(k)
	}
	combined := make([][]float64, min(dim, level-1)+1)
	series := coefficient
	for used := dim; used >= 0; used-- {
		if used < len(combined) {
			combined[used] = make([]float64, level)
			for cost := range level {
				combined[used][cost] = series[level-1-cost]
			}
		}
		for k := level - 1; k > 0; k-- {
			for j := 2; j <= k; j += 2 {
				series[k] += centre[j] * series[k-j]
			}
		}
	}
	return combined
}

type gaussRule struct{ nodes, weights []float64 }

// gaussHermite takes the nodes from the Jacobi matrix and polishes them with a
// Newton step. They are exactly symmetric.
func gaussHermite(n int) gaussRule {
	nodes, weights, off := make([]float64, n), make([]float64, n), make([]float64, n)
	for i := range off {
		off[i] = math.Sqrt(float64(i + 1))
	}
	gonum.Implementation{}.Dsterf(n, nodes, off)
	for i := range (n + 1) / 2 {
		x := 0.0
		if 2*i+1 != n {
			x = nodes[i] - hermite(n, nodes[i])/(math.Sqrt(float64(n))*hermite(n-1, nodes[i]))
		}
		lower := hermite(n-1, x)
		nodes[n-1-i], nodes[i] = -x, x
		weights[i] = 1 / (float64(n) * lower * lower)
		weights[n-1-i] = weights[i]
	}
	return gaussRule{nodes, weights}
}

// Len returns the number of points.
func (g *SparseGrid) Len() int { return len(g.nodes) }

// Weight returns the weight of point i. The weights add up to 1.
func (g *SparseGrid) Weight(i int) float64 { return g.weights[i] }

// Point sets dst, whose length is the grid's dimension, to point i.
func (g *SparseGrid) Point(dst []float64, i int) {
	if len(dst) != g.dim {
		panic("stochastic: SparseGrid.Point needs one value a dimension")
	}
	clear(dst)
	for ; i != 0; i = int(g.nodes[i].parent) {
		dst[g.nodes[i].axis] = g.nodes[i].value
	}
}

// Points returns all points as a new Len × dimension matrix.
func (g *SparseGrid) Points() []float64 {
	points := make([]float64, g.Len()*g.dim)
	for i := range g.nodes {
		g.Point(row(points, i, g.dim), i)
	}
	return points
}
