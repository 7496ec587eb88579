package report

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/record"
)

// A sketchedSide is what one piece of a box has of a boundary.
type sketchedSide struct {
	met [][]float64 // by cut, as in a sideTrace
	rim []float64   // in 3D, the two ends of each edge that only one of the piece's facets has
}

// Record implements [record.Value].
func (s *sketchedSide) Record(f *record.Fields) {
	record.List(f, "met", &s.met, (*record.Fields).Floats)
	f.Floats("rim", &s.rim)
}

// sketchSides takes the facets whose first nodes the piece counts.
func sketchSides(m *mesh.Mesh, sides []*mesh.Boundary, cuts []Slice) (sketched []sketchedSide) {
	for _, side := range sides {
		var facets []int32
		for facet := range side.Facets.Len() {
			if m.Counts(side.Facets.At(facet)[0]) {
				facets = append(facets, int32(facet))
			}
		}
		own := &mesh.Boundary{Dim: side.Dim, Facets: side.Facets.Pick(facets)}
		s := sketchedSide{met: traceSides(m, []*mesh.Boundary{own}, cuts)[0].met}
		if m.Dim == 3 {
			for _, edge := range rimOf(own) {
				s.rim = append(append(s.rim, m.Node(int(edge[0]))...), m.Node(int(edge[1]))...)
			}
		}
		sketched = append(sketched, s)
	}
	return sketched
}

// joinSides is [traceSides] from the sketches of all pieces. An edge between two of them is no part of the rim.
func joinSides(sketches []Sketch, cuts []Slice) []sideTrace {
	traces := make([]sideTrace, len(sketches[0].sides))
	for i := range traces {
		t := sideTrace{make([][]float64, len(cuts)), make([][]float64, len(cuts))}
		times := map[[6]float64]int{}
		for _, s := range sketches {
			for cut, lines := range s.sides[i].met {
				t.met[cut] = append(t.met[cut], lines...)
			}
			for edge := range slices.Chunk(s.sides[i].rim, 6) {
				times[[6]float64(edge)]++
			}
		}
		for _, s := range sketches {
			for edge := range slices.Chunk(s.sides[i].rim, 6) {
				for cut := 0; times[[6]float64(edge)] == 1 && cut < len(cuts); cut++ {
					axes := cuts[cut].plane(3)
					t.outline[cut] = append(t.outline[cut], edge[axes[0]], edge[axes[1]], edge[3+axes[0]], edge[3+axes[1]])
				}
			}
		}
		traces[i] = t
	}
	return traces
}
