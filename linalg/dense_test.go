package linalg

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func randomMatrix(random *rand.Rand, rows, cols int) Matrix {
	if random.IntN(2) == 0 {
		return randomMatrix(random, cols, rows).T()
	}
	m := NewMatrix(rows, cols)
	for i := range m.Data {
		m.Data[i] = random.NormFloat64()
	}
	return m
}

func asGonum(m Matrix) *mat.Dense {
	d := mat.NewDense(m.Rows, m.Cols, nil)
	d.Apply(func(i, j int, _ float64) float64 { return m.At(i, j) }, d)
	return d
}

func TestProductMatchesGonum(t *testing.T) {
	onEachSet(t, func(t *testing.T) {
		random := rand.New(rand.NewPCG(5, 6))
		sizes := []int{1, 7, 8, 16, 97, 136, 259}
		for range 40 {
			m, k, n := sizes[random.IntN(7)], sizes[random.IntN(7)], sizes[random.IntN(7)]
			dst, a, b := randomMatrix(random, m, n), randomMatrix(random, m, k), randomMatrix(random, k, n)
			var want mat.Dense
			want.Mul(asGonum(a), asGonum(b))
			want.Add(&want, asGonum(dst))
			Product(dst, a, b)
			if !mat.EqualApprox(asGonum(dst), &want, 1e-11) {
				t.Fatalf("%d×%d×%d product differs", m, k, n)
			}
		}
	})
}

func TestDenseCholeskyInvertsAGramMatrix(t *testing.T) {
	onEachSet(t, func(t *testing.T) {
		random := rand.New(rand.NewPCG(7, 8))
		var c Cholesky
		for _, n := range []int{9, 1, 4, 150} {
			a, packed := inside(fenced(random, n*3*n)), Make(Packed(n, 0))
			SubtractGram(packed, a, 3*n)
			minusOne := Splat(-1)
			Scale(packed, &minusOne, packed)
			if err := c.Factor(packed, n); err != nil {
				t.Fatal(err)
			}
			b, lower := inside(fenced(random, n)), Make(len(packed))
			x := slices.Clone(b)
			c.Solve(x)
			c.Lower(lower)
			for l := range Lanes {
				var gram mat.SymDense
				gram.SymOuterK(1, asGonum(Matrix{n, 3 * n, 3 * n * Lanes, Lanes, Numbers(a)[l:]}))
				var reference mat.Cholesky
				reference.Factorize(&gram)
				var want mat.Dense
				if err := reference.SolveTo(&want, asGonum(Matrix{n, 1, Lanes, 0, Numbers(b)[l:]})); err != nil {
					t.Fatal(err)
				}
				for i := range n {
					if !(math.Abs(x[i][l]-want.At(i, 0)) <= 1e-10 && math.Abs(lower[Packed(i, i/2)][l]-reference.RawU().At(i/2, i)) <= 1e-10) {
						t.Fatalf("n = %d: row %d of lane %d differs", n, i, l)
					}
				}
			}
		}
	})
}

func TestBadLanesAreNamed(t *testing.T) {
	onEachSet(t, func(t *testing.T) {
		packed := []Vec{Splat(1), {0, 2, 0, 0, 0, 1, 0, math.NaN()}, Splat(1)}
		var failure *NotDefiniteError
		if err := new(Cholesky).Factor(packed, 2); !errors.As(err, &failure) || !slices.Equal(failure.Lanes, []int{1, 5, 7}) {
			t.Fatalf("got %#v, want lanes 1, 5 and 7", err)
		}
	})
}
