package mesh

import "math"

// FromPolygons returns a 2D mesh of convex polygons, for pictures, and the polygon of each cell.
// Corners on a straight edge are left out, and what then has over four is cut into triangles.
// outline gives a polygon's corners, as indices into pairs of coordinates.
func FromPolygons(coords []float64, count int, outline func(polygon int) []int32) (m *Mesh, polygonOf []int32) {
	const straight = 1e-9 // radians
	m = &Mesh{Dim: 2, Coords: coords}
	at := func(node int32) vector { return vector{coords[2*node], coords[2*node+1]} }
	var corners []int32
	for polygon := range count {
		all := outline(polygon)
		corners = corners[:0]
		for k, node := range all {
			in, out := minus(at(node), at(all[(k+len(all)-1)%len(all)])), minus(at(all[(k+1)%len(all)]), at(node))
			if len(all) <= 4 || math.Abs(cross(in, out)[2]) > (straight*norm(in)+roundoff(norm(at(node)), 0))*norm(out) {
				corners = append(corners, node)
			}
		}
		if len(corners) < 3 {
			corners = append(corners[:0], all...)
		}
		if len(corners) == 4 {
			m.Cells.Add(Quadrilateral, corners)
		}
		for k := 2; k < len(corners) && len(corners) != 4; k++ {
			m.Cells.Add(Triangle, []int32{corners[0], corners[k-1], corners[k]})
		}
		for len(polygonOf) < m.NumCells() {
			polygonOf = append(polygonOf, int32(polygon))
		}
	}
	return m, polygonOf
}

// AddColumn adds the solid over a clockwise cell of a 2D plan, between two heights, with nodes of its own.
func (m *Mesh) AddColumn(plan *Mesh, cell int, bottom, top float64) {
	// VTK has a prism's first triangle clockwise as seen from the other, and a hexahedron's first face the other way.
	kind, heights := Prism, [2]float64{bottom, top}
	if plan.Cells.Kinds[cell] == Quadrilateral {
		kind, heights = Hexahedron, [2]float64{top, bottom}
	}
	nodes := make([]int32, 0, MaxNodes)
	for _, z := range heights {
		for _, node := range plan.Cells.At(cell) {
			nodes = append(nodes, int32(m.NumNodes()))
			m.Coords = append(append(m.Coords, plan.Node(int(node))...), z)
		}
	}
	m.Cells.Add(kind, nodes)
}
