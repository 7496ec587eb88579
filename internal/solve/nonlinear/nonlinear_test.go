package nonlinear

import (
	"errors"
	"math"
	"testing"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// A chain is a row of cells from a level of 1 to a level of 2, with a law for the conductance between
// two heads. The Fill gives each lane a parameter of that law.
type chain struct {
	law       func(parameter, a, b float64) float64
	parameter linalg.Vec
	steps     *discrete.Steps
	calls     *int
}

const links = 20

func newChain(law func(parameter, a, b float64) float64) (*discrete.Steps, *int) {
	s := &discrete.Steps{Free: links - 1, Given: []float64{1, 2}, Dim: 1, Start: []int32{0}, Matrix: func(int) []float64 { return []float64{1, -1, -1, 1} }}
	for e := range int32(links) {
		a, b := e-1, e
		if e == 0 {
			a = links - 1
		} else {
			s.Guess = append(s.Guess, 1.5)
		}
		if e == links-1 {
			b = links
		}
		s.Variables, s.Start, s.Centres = append(s.Variables, a, b), append(s.Start, 2*e+2), append(s.Centres, float64(e))
	}
	calls := new(int)
	s.Begin = func(arena *scratch.Arena, fill discrete.Fill) discrete.Realizations {
		parameter := arena.Take(1)
		fill(parameter)
		return &chain{law, parameter[0], s, calls}
	}
	return s, calls
}

func (c *chain) Linearize(coefficients, _, x []linalg.Vec) discrete.Verdict {
	*c.calls++
	for e := range coefficients {
		for l, parameter := range c.parameter {
			coefficients[e][l] = c.law(parameter, x[c.steps.Variables[2*e]][l], x[c.steps.Variables[2*e+1]][l])
		}
	}
	return discrete.Verdict{}
}

func (c *chain) Rows(x, flows []linalg.Vec, _ *scratch.Arena) []linalg.Vec {
	return append(x[:links-1:links-1], flows...)
}

func solveChain(t *testing.T, steps *discrete.Steps, parameters linalg.Vec) ([]linalg.Vec, error) {
	t.Helper()
	direct, err := NewDirect(steps)
	if err != nil {
		t.Fatal(err)
	}
	return New(steps, Settings{Tolerance: 1e-10}).Solve(new(scratch.Arena), func(a []linalg.Vec) { a[0] = parameters }, direct.Solve)
}

// powerLaw makes the flow of a link the difference of uᵖ/p, so that uᵖ is linear along the chain.
func powerLaw(p, a, b float64) float64 {
	if a, b = max(a, 1e-3), max(b, 1e-3); math.Abs(a-b) < 1e-9 {
		return math.Pow(a, p-1)
	}
	return (math.Pow(a, p) - math.Pow(b, p)) / p / (a - b)
}

func TestPowerLawsMatchKirchhoffsTransform(t *testing.T) {
	steps, calls := newChain(powerLaw)
	powers := linalg.Vec{1, 2, 3, 0.5, 5, -2, 8, 1.01}
	rows, err := solveChain(t, steps, powers)
	if err != nil {
		t.Fatal(err)
	}
	for l, p := range powers {
		rise := math.Pow(2, p) - 1
		for i := range links - 1 {
			if want := math.Pow(1+rise*float64(i+1)/links, 1/p); !(math.Abs(rows[i][l]-want) < 1e-8) {
				t.Errorf("power %g: u[%d] = %.10g, want %.10g", p, i, rows[i][l], want)
			}
		}
		if want := rise / p / links; !(math.Abs(rows[links][l]/want-1) < 1e-7 && math.Abs(rows[links-1][l]/want+1) < 1e-7) {
			t.Errorf("power %g: flows %g and %g, want ∓%g", p, rows[links-1][l], rows[links][l], want)
		}
	}
	if *calls > 60 {
		t.Errorf("took %d steps", *calls)
	}
}

func TestALaneDependsOnNoOther(t *testing.T) {
	steps, _ := newChain(powerLaw)
	alone, err := solveChain(t, steps, linalg.Splat(2))
	if err != nil {
		t.Fatal(err)
	}
	mixed, err := solveChain(t, steps, linalg.Vec{8, 1, 5, 2, -2, 3, 3, 3})
	if err != nil {
		t.Fatal(err)
	}
	for i := range alone {
		if alone[i][3] != mixed[i][3] {
			t.Fatalf("row %d is %v alone and %v among others", i, alone[i][3], mixed[i][3])
		}
	}
}

func TestLanesThatFailSpoilNoOthers(t *testing.T) {
	const singular, restless = 1, 2
	flips := 0.0
	steps, _ := newChain(func(kind, a, _ float64) float64 {
		switch flips++; kind {
		case singular:
			return 0
		case restless:
			return 1.5 + math.Sin(flips*flips)
		}
		return 1
	})
	rows, err := solveChain(t, steps, linalg.Vec{0, singular, 0, 0, restless})
	lanes, ok := errors.AsType[*discrete.LaneError](err)
	if !ok || len(lanes.Failures) != 2 || lanes.Failures[0].Lane != 1 || lanes.Failures[1].Lane != 4 {
		t.Fatalf("got %#v, want failures in lanes 1 and 4", err)
	}
	for l := range lane.Count {
		want := 1.5
		if l == 1 || l == 4 {
			want = 0
		}
		if got := rows[links/2-1][l]; !(math.Abs(got-want) < 1e-12) {
			t.Errorf("lane %d has %g in the middle, want %g", l, got, want)
		}
	}
}
