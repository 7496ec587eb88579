package stochastic

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"
)

func TestSparseGridCounts(t *testing.T) {
	for _, c := range [][3]int{{3, 5, 165}, {4, 5, 385}, {5, 5, 781}, {10, 5, 8761}, {15, 5, 39941}, {1, 2, 3}, {5000, 2, 10001}, {1, 99, 99}, {0, 3, 1}, {7, 1, 1}} {
		if counted, built := SparseGridPoints(c[0], c[1]), must(NewSparseGrid(c[0], c[1])).Len(); counted != c[2] || built != c[2] {
			t.Errorf("dimension %d, level %d: counted %d, built %d, want %d", c[0], c[1], counted, built, c[2])
		}
	}
	for _, c := range [][2]int{{math.MaxInt, 2}, {math.MaxInt, math.MaxInt}, {1000, 100}, {2, math.MaxInt}} {
		if got := SparseGridPoints(c[0], c[1]); got != math.MaxInt {
			t.Errorf("%v: got %d", c, got)
		}
		refused(t, "sparse grid", errorOf(NewSparseGrid(c[0], c[1])))
	}
}

func TestLevelTwoLayout(t *testing.T) {
	g := must(NewSparseGrid(2, 2))
	allNear(t, "points", g.Points(), []float64{0, 0, -1, 0, 1, 0, 0, -1, 0, 1}, 1e-15)
	allNear(t, "weights", g.weights, []float64{-1, 0.5, 0.5, 0.5, 0.5}, 1e-15)
}

func TestSparseGridIsExact(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		dim, level := rapid.IntRange(1, 4).Draw(t, "dim"), rapid.IntRange(1, 6).Draw(t, "level")
		g, c := must(NewSparseGrid(dim, level)), must(NewChaos(dim, 2*level-1))
		integrals, values, x := make([]float64, c.Terms()), make([]float64, c.Terms()), make([]float64, dim)
		seen := map[string]bool{}
		for i := range g.Len() {
			g.Point(x, i)
			c.Eval(values, x)
			floats.AddScaled(integrals, g.Weight(i), values)
			seen[fmt.Sprintf("%.9f", x)] = true
		}
		allNear(t, "integrals", integrals, slices.Insert(make([]float64, c.Terms()-1), 0, 1), 1e-12)
		if len(seen) != g.Len() || g.Len() != SparseGridPoints(dim, level) {
			t.Fatalf("%d distinct points of %d, counted %d", len(seen), g.Len(), SparseGridPoints(dim, level))
		}
	})
}
