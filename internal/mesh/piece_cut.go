package mesh

import "slices"

// Surroundings lists, for each of some groups of subdomains, its cells and the ghosts that touch them.
func (m *Mesh) Surroundings(p *Partition, groupOf []int, groups int) [][]int32 {
	faces, lists := m.Faces(p), make([][]int32, groups)
	for cell := range int32(m.NumCells()) {
		for _, node := range m.Cells.At(int(cell)) {
			for _, s := range faces.Sets[faces.SetOf[node]] {
				if list := &lists[groupOf[s]]; len(*list) == 0 || (*list)[len(*list)-1] != cell {
					*list = append(*list, cell)
				}
			}
		}
	}
	return lists
}

// Outermost returns cells that between them have the mesh's bounds.
func (m *Mesh) Outermost() (cells []int32) {
	low, high := m.Bounds()
	for a := range m.Dim {
		for _, bound := range []float64{low[a], high[a]} {
			corner := slices.IndexFunc(m.Cells.Nodes, func(node int32) bool { return m.Node(int(node))[a] == bound })
			after, _ := slices.BinarySearch(m.Cells.Start, int32(corner)+1)
			cells = append(cells, int32(after-1))
		}
	}
	return cells
}

// Cut returns some cells, which must be ascending, as a piece with no groups.
func (m *Mesh) Cut(cells []int32) *Mesh {
	piece := &Mesh{Dim: m.Dim, Cells: m.Cells.Pick(cells), Box: m.Box, Frame: m.Frame}
	nodes := slices.Clone(piece.Cells.Nodes)
	slices.Sort(nodes)
	nodes = slices.Clone(slices.Compact(nodes))
	for i, node := range piece.Cells.Nodes {
		place, _ := slices.BinarySearch(nodes, node)
		piece.Cells.Nodes[i] = int32(place)
	}
	for _, node := range nodes {
		piece.Coords = append(piece.Coords, m.Node(int(node))...)
	}
	if m.Frame.Points != nil {
		piece.Frame.Points = Pick(m.Frame.Points, nodes)
	}
	piece.Piece = &Piece{Nodes: nodes, Cells: cells, WholeNodes: m.NumNodes(), WholeCells: m.NumCells()}
	return piece
}
