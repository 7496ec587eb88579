package diffusion

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// manufactured is u = 2 + sin(πx)·cos(πy)·cos(πz) under a = exp(k·Σxᵢ), with the source that makes it so.
func manufactured(point []float64, k float64) (u, source float64) {
	factors, slopes, sum := make([]float64, len(point)), make([]float64, len(point)), 0.0
	for axis, x := range point {
		sin, cos := math.Sincos(math.Pi * x)
		if factors[axis], slopes[axis] = cos, -math.Pi*sin; axis == 0 {
			factors[axis], slopes[axis] = sin, math.Pi*cos
		}
		sum += x
	}
	productWithout := func(skip int) float64 {
		p := 1.0
		for axis, f := range factors {
			if axis != skip {
				p *= f
			}
		}
		return p
	}
	for axis := range point {
		source += math.Pi*math.Pi*productWithout(-1) - k*slopes[axis]*productWithout(axis)
	}
	return 2 + productWithout(-1), source * math.Exp(k*sum)
}

// manufacturedError solves on the unit box and returns the largest error at a node.
func manufacturedError(t *testing.T, dim, cells int, k float64) (worst float64) {
	m, err := mesh.NewBox(nil, slices.Repeat([]float64{1}, dim), slices.Repeat([]int{cells}, dim))
	if err != nil {
		t.Fatal(err)
	}
	two := casefile.Some(2.0)
	p, err := problem.New(&casefile.Case{Boundaries: []casefile.Boundary{{On: "xmin", Value: two}, {On: "xmax", Value: two}}}, m)
	if err != nil {
		t.Fatal(err)
	}
	for cell := range m.NumCells() {
		centre, integrals := m.Centre(cell), m.CellIntegrals(cell)
		_, source := manufactured(centre[:dim], k)
		for corner, node := range m.Cells.At(cell) {
			p.Load[node] += source * integrals[corner]
		}
	}
	layout := discrete.NewLayout(p, Equation{}, &mesh.Partition{Count: 1, Owner: make([]int32, m.NumCells())})
	d := layout.Subdomain(0)
	model, err := Equation{}.Model(d)
	if err != nil {
		t.Fatal(err)
	}
	var arena scratch.Arena
	x, err := model.Solve(&arena, func(a []linalg.Vec) {
		for i, cell := range d.Cells {
			centre := m.Centre(int(cell))
			a[i] = linalg.Splat(math.Exp(k * (centre[0] + centre[1] + centre[2])))
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	for i, node := range d.Nodes {
		u, _ := manufactured(m.Node(int(node)), k)
		worst = max(worst, math.Abs(x[i][i%linalg.Lanes]-u))
	}
	return worst
}

func TestManufacturedSolutionConvergesAtSecondOrder(t *testing.T) {
	for dim := 1; dim <= 3; dim++ {
		t.Run(fmt.Sprintf("%dD", dim), func(t *testing.T) {
			coarse, fine := manufacturedError(t, dim, 10, 0.8), manufacturedError(t, dim, 20, 0.8)
			if order := math.Log2(coarse / fine); !(math.Abs(order-2) <= 0.1) {
				t.Errorf("the errors %.3g and %.3g give order %.3f", coarse, fine, order)
			}
		})
	}
}

// In a grid of equal subdomains there are 9 kinds: the corners, the sides and the middle. The box is
// far from the origin, where the centres of equal subdomains differ by rounding.
func TestEqualSubdomainsShareTheirAnalysis(t *testing.T) {
	m, err := mesh.NewBox([]float64{3514000.1, 0.7}, []float64{1, 0.3}, []int{30, 20})
	if err != nil {
		t.Fatal(err)
	}
	p, err := problem.New(&casefile.Case{Boundaries: []casefile.Boundary{{On: "xmin", Value: casefile.Some(1.0)}}}, m)
	if err != nil {
		t.Fatal(err)
	}
	partition, err := m.Partition([]int{6, 5}, nil)
	if err != nil {
		t.Fatal(err)
	}
	layout, distinct := discrete.NewLayout(p, Equation{}, partition), map[*linalg.Analysis]bool{}
	for s := range partition.Count {
		system, err := newSystem(layout.Subdomain(s), nil)
		if err != nil {
			t.Fatal(err)
		}
		distinct[system.Analysis] = true
	}
	if len(distinct) > 9 {
		t.Errorf("%d subdomains have %d analyses", partition.Count, len(distinct))
	}
}
