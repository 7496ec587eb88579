package linalg_test

import (
	"fmt"
	"log"

	"github.com/ddsolve/ddsolve/linalg"
)

// Two springs in series, with their ends kept: the Schur complement is the joint stiffness.
func Example() {
	analysis, err := linalg.Analyze(linalg.Pattern{
		Free: 1, Kept: 2,
		Start: []int32{0, 2, 4}, Variables: []int32{1, 0, 0, 2},
		Dimension: 1, Centres: []float64{0.5, 1.5},
	})
	if err != nil {
		log.Fatal(err)
	}
	springs := analysis.Assembly(func(element, i, j int) (int, float64) {
		if i == j {
			return element, 1
		}
		return element, -1
	})
	stiffness := []linalg.Vec{linalg.Splat(1), {1, 2, 3, 4, 5, 6, 7, 8}}
	factor, schur := linalg.Make(analysis.Entries()), linalg.Make(linalg.Packed(2, 0))
	if err := springs.Factor(factor, schur, stiffness); err != nil {
		log.Fatal(err)
	}
	x := []linalg.Vec{{}, linalg.Splat(12), linalg.Splat(0)}
	analysis.Extend(x, 1, factor)
	fmt.Printf("%.3f\n%.1f\n", schur[0][:3], x[0][:3])
	// Output:
	// [0.500 0.667 0.750]
	// [6.0 4.0 3.0]
}
