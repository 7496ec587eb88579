package stochastic_test

import (
	"fmt"
	"log"
	"math"

	"github.com/ddsolve/ddsolve/stochastic"
)

func ExampleField_Expand() {
	expansion, err := stochastic.Field{
		Kernel:       stochastic.Kernel{Kind: stochastic.Exponential, Lengths: []float64{1}},
		Domain:       stochastic.Box{Size: []float64{1}, Cells: []int{100}},
		Measurements: []stochastic.Measurement{{At: []float64{0.005}, Value: 2}},
		Energy:       0.9,
	}.Expand()
	if err != nil {
		log.Fatal(err)
	}
	cells := []int{0, 99}
	modes, mean := make([]float64, len(cells)*expansion.Modes()), make([]float64, len(cells))
	expansion.Eval(modes, mean, cells)
	fmt.Printf("mean %.3f, first mode at the measurement %.3f\n", mean, math.Abs(modes[0]))
	// Output: mean [2.000 0.743], first mode at the measurement 0.000
}

// Projecting x·y + 3y on a chaos with a sparse grid.
func ExampleSparseGrid() {
	grid, err := stochastic.NewSparseGrid(2, 3)
	if err != nil {
		log.Fatal(err)
	}
	chaos, err := stochastic.NewChaos(2, 2)
	if err != nil {
		log.Fatal(err)
	}
	x, terms, coefficients := make([]float64, 2), make([]float64, chaos.Terms()), make([]float64, chaos.Terms())
	for q := range grid.Len() {
		grid.Point(x, q)
		chaos.Eval(terms, x)
		for t, term := range terms {
			coefficients[t] += grid.Weight(q) * term * (x[0]*x[1] + 3*x[1])
		}
	}
	variance := 0.0
	for _, c := range coefficients[1:] {
		variance += c * c
	}
	fmt.Printf("%d points, variance %.6f\n", grid.Len(), variance)
	// Output: 13 points, variance 10.000000
}

func ExampleSensitivities() {
	const dim, count = 3, 256
	sobol := stochastic.NewSobol(dim, 1, 0)
	points, values := make([]float64, count*dim), make([]float64, count)
	for i := range count {
		x := points[i*dim : (i+1)*dim]
		sobol.Point(x, i)
		values[i] = x[0] + x[0]*x[1]
	}
	indices, err := stochastic.Sensitivities(points, dim, [][]float64{values})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("first %.2f, total %.2f\n", indices[0].First, indices[0].Total)
	// Output: first [0.50 0.00 0.00], total [1.00 0.50 0.00]
}
