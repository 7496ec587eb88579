package stochastic

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestConditioningMatchesKriging(t *testing.T) {
	cells := gradedCells(2, 12, 3, 0.5)
	data, _ := boreholes(cells, 5)
	data = append(data,
		Measurement{[]float64{1.1, -0.1}, 2, 0},
		Measurement{[]float64{0.5, 0.5}, 1, 0.3},
		Measurement{[]float64{0.5, 0.5}, -1, 0.1},
		Measurement{data[0].At, 3, 0.5})
	for _, kind := range []KernelKind{Gaussian, Exponential, SeparableExponential, Matern} {
		f := Field{Kernel: kernelOf(kind, 0.3, 0.15), Domain: cells, Measurements: data, Modes: cells.count()}
		f.Kernel.Angle = 25
		covariance, wantMean := denseKriging(f.Kernel, cells, data)
		modes, mean := evalAll(must(f.Expand()))
		allNear(t, "mean", mean, wantMean, 1e-9)
		allNear(t, "covariance", multiply(matrix(modes, f.Modes), matrix(modes, f.Modes).T()), covariance.RawMatrix().Data, 1e-9)
	}
}

func TestContradictoryMeasurements(t *testing.T) {
	cells := gradedCells(1, 10, 1, 0)
	at := cells.Centres[3:4]
	f := Field{Kernel: kernelOf(Gaussian, 0.3), Domain: cells, Energy: 0.99,
		Measurements: []Measurement{{at, 9, 1}, {at, 1, 0}, {[]float64{at[0] + 1e-12}, 2, 0}, {at, 6, 0}, {at, -7, 0.01}}}
	e := must(f.Expand())
	modes, mean := evalAll(e)
	near(t, "mean", mean[3], 3, 1e-9)
	near(t, "std", floats.Norm(row(modes, 3, e.Modes()), 2), 0, 1e-6)

	f.Measurements[2].At[0] += 1e-4
	refused(t, "differ too much", errorOf(f.Expand()))
}

func TestEveryCellMeasured(t *testing.T) {
	cells := gradedCells(1, 6, 1, 0)
	data, _ := boreholes(cells, 6)
	e := must(Field{Kernel: kernelOf(Exponential, 1), Domain: cells, Measurements: data, Energy: 0.95}.Expand())
	modes, _ := evalAll(e)
	allNear(t, "modes", modes, make([]float64, 6), 1e-5)
	near(t, "energy", e.Energy(), 1, 0)
}

// A square has tied eigenvalues, whose modes rounding must not turn.
func TestLargeCoordinatesLoseNothing(t *testing.T) {
	for _, side := range []int{21, 70} {
		for _, measured := range []int{0, 4} {
			var results [2][]float64
			for i, shift := range []float64{0, 5e6} {
				cells := gradedCells(2, side, 2, 0)
				if measured == 0 {
					cells = gradedCells(2, side, 1, 0)
				}
				data, _ := boreholes(cells, measured)
				floats.Scale(1000, cells.Centres)
				floats.Scale(1e6, cells.Volumes)
				floats.AddConst(shift, cells.Centres)
				modes, mean := evalAll(must(Field{Kernel: kernelOf(Exponential, 300), Domain: cells, Measurements: data, Modes: 7}.Expand()))
				results[i] = slices.Concat(modes, mean)
			}
			allNear(t, "shifted field", results[1], results[0], 1e-8)
		}
	}
}

// Many sites take the vector exponentials, and several blocks of the whitener.
func TestManyMeasurementsMatchDenseKriging(t *testing.T) {
	cells, random := gradedCells(2, 9, 3, 0.5), rand.New(rand.NewPCG(2, 3))
	data := []Measurement{{At: row(cells.Centres, 7, 2), Value: 1}}
	for range 140 {
		data = append(data, Measurement{At: []float64{random.Float64(), 9 * random.Float64()}, Value: random.NormFloat64(), Error: 0.1})
	}
	for name, kernel := range everyKernel {
		kernel.Lengths = []float64{0.1}
		f := Field{Kernel: kernel, Domain: cells, Measurements: data}
		covariance, mean := denseKriging(kernel, cells, data)
		patch := must(f.Complete()).Cells(upTo(cells.count()), 0)
		allNear(t, name+": mean", patch.Mean(), mean, 1e-7)
		for i, std := range patch.Std() {
			near(t, name+": variance", std*std, covariance.At(i, i), 1e-7)
		}
		// A measurement at a cell's centre reads its nugget too.
		f.Nugget = 0.4
		patch = must(f.Complete()).Cells([]int{7}, 0)
		near(t, name+": mean with a nugget", patch.Mean()[0], 1, 1e-7)
		near(t, name+": std with a nugget", patch.Std()[0], 0, 1e-5)
	}
}
