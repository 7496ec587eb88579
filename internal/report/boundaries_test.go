package report

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/mesh"
)

var one, two = casefile.Some(1.0), casefile.Some(2.0)

// everyKind has a boundary of each kind, on the sides of a 3D mesh.
var everyKind = []casefile.Boundary{
	{On: "xmin", Value: one}, {On: "xmax", Flux: one}, {On: "ymin", Value: one, Conductance: one},
	{On: "ymax", Name: "creek", Value: two, Conductance: one, Floor: one}, {On: "zmax", Value: one, Conductance: one, Floor: one},
}

func sidesOf(m *mesh.Mesh, conditions []casefile.Boundary) (sides []*mesh.Boundary) {
	for _, b := range conditions {
		sides = append(sides, must(m.Boundary(b.On)))
	}
	return sides
}

func TestPagesNameBoundariesByKindAndMapTheMedian(t *testing.T) {
	names := []string{"fixed value: xmin", "flux: xmax", "leaky: ymin", "river: creek", "drain: zmax"}
	for _, m := range []*mesh.Mesh{box([]float64{3}, 6), box([]float64{3, 2}, 6, 4), meshFile("mixed")} {
		r, count := synthetic(m, 1), min(2*m.Dim, len(everyKind))
		r.Case.Boundaries = everyKind[:count]
		r.Sides = sidesOf(m, r.Case.Boundaries)
		wanted := append(slices.Clone(names[:count]), "Median conductivity")
		if m.Dim > 1 {
			wanted = append(wanted, "a (4.48 to 12.2)") // e^1.5 and e^2.5
		}
		page := string(withoutImages(render(r, 1)))
		for _, text := range wanted {
			if !strings.Contains(page, text) {
				t.Errorf("the %dD page lacks %q", m.Dim, text)
			}
		}
	}
}

func TestSlicesMeetBoundariesInLines(t *testing.T) {
	m := meshFile("mixed") // 3 by 1 by 1
	lengths := func(cuts ...Slice) map[string]float64 {
		found := map[string]float64{}
		for _, mark := range boundaryMarks(everyKind, traceSides(m, sidesOf(m, everyKind), cuts), 0) {
			if mark.Dashed {
				mark.Name += ", dashed"
			}
			for line := range slices.Chunk(mark.Lines, 4) {
				found[mark.Name] += math.Hypot(line[2]-line[0], line[3]-line[1])
			}
		}
		return found
	}
	for _, at := range []float64{0.3, 0.5} { // between nodes, and through them
		got := lengths(Slice{2, at})
		want := map[string]float64{"fixed value: xmin": 1, "flux: xmax": 1, "leaky: ymin": 3, "river: creek": 3, "drain: zmax, dashed": 8}
		for name, length := range want {
			if len(got) != len(want) || !(math.Abs(got[name]-length) < 1e-9) {
				t.Fatalf("at z = %g the marks are %v", at, got)
			}
		}
	}
	if got := lengths(Slice{2, 0.3}, Slice{0, 1.2}); len(got) != 4 {
		t.Errorf("a boundary that another slice meets is outlined too: %v", got)
	}
}
