package stochastic

import (
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestCovarianceOnALatticeIsThatOfItsDraws(t *testing.T) {
	for _, kind := range []KernelKind{Exponential, SeparableExponential, Spherical, Gaussian} {
		for _, cells := range [][]int{{9}, {8, 3}, {2, 7, 3}} {
			dim := len(cells)
			box := Box{Size: []float64{2, 1, 1.5}[:dim], Cells: []int{24, 14, 9}[:dim]}
			c, err := Field{Kernel: Kernel{Kind: kind, Lengths: []float64{1, 0.7, 2}[:dim]}, Domain: box}.Complete()
			if err != nil {
				t.Fatal(err)
			}
			patch := c.Lattice(Box{Size: box.Size, Cells: cells}, min(3, len(c.Octaves())))
			weights := patch.Adjoint(matrix(identity(patch.places), patch.places))
			if got, want := patch.Covariance().Data, multiply(weights, weights.T()); !floats.EqualApprox(got, want, 1e-12) || !(want[0] > 0.001) {
				t.Errorf("kernel %v on %v cells: the first row is %.4f; want %.4f", kind, cells, got[:6], want[:6])
			}
		}
	}
}

func TestCovarianceIsThatOfAllTheNoise(t *testing.T) {
	box := Box{Size: []float64{2, 1}, Cells: []int{6, 3}}
	some := []Measurement{{At: []float64{0.4, 0.3}, Value: 1}, {At: []float64{0.5, 0.5}}, {At: []float64{1.2, 0.6}, Error: 0.3}}
	for _, measurements := range [][]Measurement{nil, some} {
		c, err := Field{Kernel: Kernel{Kind: Exponential, Lengths: []float64{1, 1}}, Domain: box, Nugget: 0.1, Measurements: measurements}.Complete()
		if err != nil {
			t.Fatal(err)
		}
		coarse, noise := c.Lattice(Box{Size: box.Size, Cells: []int{3, 2}}, 2), c.noiseOf(len(c.octaves))
		for _, patch := range []*Patch{coarse, coarse.ReadingAll()} {
			modes := patch.Modes(matrix(identity(noise), noise))
			if got, want := patch.Covariance().Data, multiply(modes, modes.T()); !floats.EqualApprox(got, want, 1e-12) || !(want[0] > 0.001) {
				t.Errorf("with %d measurements the first row is %.4f; want %.4f", len(measurements), got[:6], want[:6])
			}
		}
	}
}
