package solve

import (
	"math"
	"strings"
	"testing"

	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/linalg"
)

func TestBalanceNamesThePointThatIsSpoiled(t *testing.T) {
	m, err := mesh.NewBox(nil, []float64{1}, []int{4})
	if err != nil {
		t.Fatal(err)
	}
	p, err := problem.New(&casefile.Case{Boundaries: []casefile.Boundary{{On: "xmin", Value: casefile.Some(1.0)}}}, m)
	if err != nil {
		t.Fatal(err)
	}
	p.Totals.Entering = 3e-12
	for outflow, want := range map[float64]string{-4.0001e-12: "", -4.1e-12: "point 21 are out of balance by 1.2%", math.NaN(): "point 21 a flow overflows"} {
		flows := []linalg.Vec{linalg.Splat(1e-12), linalg.Splat(-4e-12)}
		flows[1][5] = outflow
		if err := newBalance(p, 0, 1e-3).check(flows, field.Batch{Number: 2}); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("an outflow of %v gives %v, want %q", outflow, err, want)
		}
	}
}
