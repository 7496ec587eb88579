package stochastic

import (
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestCovarianceIsThatOfTheAdjoint(t *testing.T) {
	box := Box{Size: []float64{2, 1}, Cells: []int{16, 8}}
	for _, measurements := range [][]Measurement{nil, {{At: []float64{0.4, 0.3}, Value: 1}}} {
		whole, err := Field{Kernel: Kernel{Kind: Exponential, Lengths: []float64{0.5, 0.5}}, Domain: box, Measurements: measurements}.Complete()
		if err != nil {
			t.Fatal(err)
		}
		patch := whole.Lattice(Box{Size: box.Size, Cells: []int{5, 3}}, 3)
		if got, want := patch.Covariance().Data, covarianceOf(patch); !floats.EqualApprox(got, want, 1e-12) || !(want[0] > 0.1) {
			t.Errorf("with %d measurements the first row is %.4f; want %.4f", len(measurements), got[:15], want[:15])
		}
	}
}
