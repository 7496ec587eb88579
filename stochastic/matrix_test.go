package stochastic

import (
	"runtime"
	"slices"
	"testing"

	"github.com/ddsolve/ddsolve/internal/lq"
)

// gonum's blocked routines start goroutines by GOMAXPROCS, and some of its sums depend on an address.
func TestFactorsHaveTheSameBytesOnAnyThreadsAndAddress(t *testing.T) {
	const rows, columns = 200, 301 // enough blocks for its products to run in parallel
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	var want []float64
	for shift, threads := range []int{1, 2, 5} {
		runtime.GOMAXPROCS(threads)
		a := make([]float64, shift+rows*columns)[shift:]
		NewRandom(1, 0).Point(a, 0)
		original := matrix(slices.Clone(a), columns)
		inverse, ok := inverseFactor(multiply(original, original.T()), rows)
		lower := lq.Factor(matrix(a, columns)).Data
		if !ok {
			t.Fatal("the Gram matrix is not definite")
		}
		allNear(t, "L⁻¹·L", multiply(inverse, matrix(lower, rows)), identity(rows), 1e-12)
		allNear(t, "L·Q", multiply(matrix(lower, rows), matrix(a, columns)), original.Data, 1e-12)
		points, _, err := must(NewChaos(3, 2)).Design(16)
		must(0, err)
		if got := slices.Concat(inverse.Data, a, points); want == nil {
			want = got
		} else if !slices.Equal(got, want) {
			t.Errorf("%d threads change the result", threads)
		}
	}
}
