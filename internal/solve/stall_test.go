package solve

import (
	"math"
	"strings"
	"testing"

	"github.com/ddsolve/ddsolve/internal/discrete/diffusion"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

func TestAStallWithNoRoomSaysWhereAndWhy(t *testing.T) {
	const badLane = 5
	m, err := mesh.NewBox(nil, []float64{4, 2}, []int{40, 20})
	if err != nil {
		t.Fatal(err)
	}
	p, err := problem.New(&casefile.Case{Boundaries: []casefile.Boundary{{On: "xmin", Value: casefile.Some(2.0)}, {On: "xmax", Value: casefile.Some(1.0)}}}, m)
	if err != nil {
		t.Fatal(err)
	}
	layout, err := NewLayout(p, diffusion.Equation{}, casefile.Counts{1})
	if err != nil {
		t.Fatal(err)
	}
	// Behind it, the head beside a boundary differs from the boundary's value by little more than rounding.
	wall := func(a []linalg.Vec) {
		for cell := range a {
			if a[cell] = linalg.Splat(2 + math.Sin(float64(cell))); math.Abs(m.Centre(cell)[0]-1.95) < 0.01 {
				a[cell][badLane] = 1e-14
			}
		}
	}
	model, err := newIterativeModel(layout.Subdomain(0), field.Field{Mean: make([]float64, m.NumCells())}, Strategy{Multigrid: true, Tolerance: 1e-7})
	if err != nil {
		t.Fatal(err)
	}
	_, err = model.Solve(new(scratch.Arena), wall)
	if err = AtPoint(err, "", 2); err == nil || !strings.Contains(err.Error(), "point 21, multigrid stalled") || !strings.Contains(err.Error(), "does not fit in memory") {
		t.Errorf("got the error %v", err)
	}
}
