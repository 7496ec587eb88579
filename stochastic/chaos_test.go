package stochastic

import (
	"math"
	"math/big"
	"slices"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
	"pgregory.net/rapid"
)

func TestChaosOrderAndValues(t *testing.T) {
	c := must(NewChaos(2, 3))
	if want := []int{0, 0, 1, 0, 0, 1, 2, 0, 1, 1, 0, 2, 3, 0, 2, 1, 1, 2, 0, 3}; !slices.Equal(c.Indices(), want) {
		t.Fatalf("indices = %v", c.Indices())
	}
	got, at := make([]float64, 10), []float64{2, -3}
	c.Eval(got, at)
	r2, r6 := math.Sqrt2, math.Sqrt(6)
	allNear(t, "terms", got, []float64{1, 2, -3, 3 / r2, -6, 8 / r2, 2 / r6, -9 / r2, 16 / r2, -18 / r6}, 1e-14)
	if testing.AllocsPerRun(5, func() { c.Eval(got, at) }) != 0 {
		t.Error("Eval allocates")
	}
}

func TestChaosIsOrthonormal(t *testing.T) {
	c := must(NewChaos(2, 6))
	x, w := make([]float64, 8), make([]float64, 8)
	quad.Hermite{}.FixedLocations(x, w, math.Inf(-1), math.Inf(1))
	n := c.Terms()
	gram, values := make([]float64, n*n), make([]float64, n)
	for q := range 64 {
		c.Eval(values, []float64{math.Sqrt2 * x[q%8], math.Sqrt2 * x[q/8]})
		for at := range gram {
			gram[at] += w[q%8] * w[q/8] / math.Pi * values[at/n] * values[at%n]
		}
	}
	allNear(t, "Gram matrix", gram, identity(n), 1e-12)
}

func TestAnySubsetOfTermsEvaluates(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		dim := rapid.IntRange(1, 4).Draw(t, "dim")
		full := must(NewChaos(dim, 4))
		picks := rapid.SliceOfNDistinct(rapid.IntRange(0, full.Terms()-1), 1, -1, rapid.ID).Draw(t, "terms")
		x := rapid.SliceOfN(rapid.Float64Range(-4, 4), dim, dim).Draw(t, "x")
		all := make([]float64, full.Terms())
		full.Eval(all, x)
		var indices []int
		var want []float64
		for _, p := range picks {
			indices, want = append(indices, full.Indices()[p*dim:][:dim]...), append(want, all[p])
		}
		c, got := must(NewChaosFromIndices(dim, indices)), slices.Repeat([]float64{math.NaN()}, len(picks))
		c.Eval(got, x)
		allNear(t, "terms", got, want, 1e-11)
		if !slices.Equal(c.Indices(), indices) {
			t.Fatalf("read back %v", c.Indices())
		}
	})
}

func TestAnisotropicChaosMatchesSorting(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		weights := rapid.SliceOfN(rapid.SampledFrom([]float64{1, 0.5, 0.25, 0.125, 1.0 / 64}), 1, 5).Draw(t, "weights")
		order, count := rapid.IntRange(0, 4).Draw(t, "order"), rapid.IntRange(1, 60).Draw(t, "count")
		full := must(NewChaos(len(weights), order))
		products := make([]float64, full.Terms())
		for i, term := range full.terms {
			products[i] = 1
			for _, f := range term {
				products[i] *= math.Pow(weights[f.variable], float64(f.degree))
			}
		}
		var want []int
		for _, i := range slices.Sorted(slices.Values(descending(products)[:min(count, len(products))])) {
			want = append(want, full.Indices()[i*len(weights):][:len(weights)]...)
		}
		if got := must(NewAnisotropicChaos(weights, count, order)).Indices(); !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestChaosTermsSaturates(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		dim, order := rapid.IntRange(0, 3000).Draw(t, "dim"), rapid.IntRange(0, 60).Draw(t, "order")
		want := math.MaxInt
		if exact := new(big.Int).Binomial(int64(dim+order), int64(order)); exact.IsInt64() {
			want = int(exact.Int64())
		}
		if got := ChaosTerms(dim, order); got != want {
			t.Fatalf("got %d, want %d", got, want)
		}
	})
	for _, order := range []int{1, 2, math.MaxInt - 1, math.MaxInt} {
		if got := ChaosTerms(math.MaxInt, order); got != math.MaxInt {
			t.Errorf("order %d: got %d", order, got)
		}
	}
}

func TestChaosRefusals(t *testing.T) {
	refused(t, "more than", errorOf(NewChaos(1000, 10)))
	refused(t, "order", errorOf(NewChaos(2, -1)))
	refused(t, "the same", errorOf(NewChaosFromIndices(2, []int{1, 0, 1, 0})))
	refused(t, "degree -1", errorOf(NewChaosFromIndices(1, []int{-1})))
	refused(t, "multi-indices", errorOf(NewChaosFromIndices(2, []int{1, 0, 1})))
	refused(t, "weight 1", errorOf(NewAnisotropicChaos([]float64{1, math.NaN()}, 3, 2)))
}

func TestLanesMatchSinglePoints(t *testing.T) {
	// The last term has none of its divisors, so it takes the slow path.
	chaos, err := NewChaosFromIndices(2, []int{0, 0, 1, 0, 0, 1, 2, 0, 1, 1, 3, 0, 4, 3})
	if err != nil {
		t.Fatal(err)
	}
	x := [][8]float64{{-2, -1, 0, 0.5, 1, 1.5, 2, 3}, {1, 0.3, -0.7, 2, -2, 0, 1, -1}}
	got, want := make([][8]float64, chaos.Terms()), make([]float64, chaos.Terms())
	chaos.EvalLanes(got, x)
	for l := range 8 {
		chaos.Eval(want, []float64{x[0][l], x[1][l]})
		for term := range want {
			if !(math.Abs(got[term][l]-want[term]) <= 1e-14) {
				t.Errorf("term %d in lane %d is %v, want %v", term, l, got[term][l], want[term])
			}
		}
	}
}
