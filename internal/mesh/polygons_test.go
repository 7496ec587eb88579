package mesh

import (
	"slices"
	"testing"
)

func TestPolygonsKeepTheirAreasAndVolumes(t *testing.T) {
	// Clockwise: a square with a corner halfway along one side, and a house beside it.
	coords := []float64{0, 0, 0, 2, 2, 2, 2, 1, 2, 0, 3, 3, 4, 2, 4, 0}
	outlines := [][]int32{{0, 1, 2, 3, 4}, {4, 3, 2, 5, 6, 7}}
	plan, polygonOf := FromPolygons(coords, 2, func(i int) []int32 { return outlines[i] })
	if !slices.Equal(polygonOf, []int32{0, 1, 1, 1}) {
		t.Fatalf("the cells are of the polygons %v", polygonOf)
	}
	solids := &Mesh{Dim: 3}
	for cell := range plan.NumCells() {
		solids.AddColumn(plan, cell, -1, 2)
	}
	near(t, "the square's volume", solids.Volume(0), 12, 1e-13)
	near(t, "the house's volume", sum(solids.Volumes()[1:]), 15, 1e-13)
}
