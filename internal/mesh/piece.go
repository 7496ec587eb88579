package mesh

// A Piece says where a mesh lies in a larger one. Its nodes and cells are in the order of the whole.
type Piece struct {
	Nodes, Cells           []int32 // their numbers in the whole
	WholeNodes, WholeCells int
}

// WholeSize counts the nodes and cells of the whole mesh, of which m may be a piece.
func (m *Mesh) WholeSize() (nodes, cells int) {
	if m.Piece != nil {
		return m.Piece.WholeNodes, m.Piece.WholeCells
	}
	return m.NumNodes(), m.NumCells()
}

// WholeCell returns a cell's number in the whole mesh.
func (m *Mesh) WholeCell(cell int) int {
	if m.Piece != nil {
		return int(m.Piece.Cells[cell])
	}
	return cell
}

// WholeNodes returns some nodes' numbers in the whole mesh. The result may be the argument.
func (m *Mesh) WholeNodes(nodes []int32) []int32 {
	if m.Piece != nil {
		return pick(m.Piece.Nodes, nodes)
	}
	return nodes
}

// WholeCells is [Mesh.WholeNodes] for cells.
func (m *Mesh) WholeCells(cells []int32) []int32 {
	if m.Piece != nil {
		return pick(m.Piece.Cells, cells)
	}
	return cells
}

func pick[T any](all []T, some []int32) []T {
	picked := make([]T, len(some))
	for i, k := range some {
		picked[i] = all[k]
	}
	return picked
}

// Pick returns some of the elements.
func (e *Elements) Pick(some []int32) Elements {
	picked := Elements{Kinds: pick(e.Kinds, some), Start: make([]int32, 1, len(some)+1)}
	for _, i := range some {
		picked.Start = append(picked.Start, picked.Start[len(picked.Start)-1]+e.Start[i+1]-e.Start[i])
	}
	picked.Nodes = make([]int32, 0, picked.Start[len(some)])
	for _, i := range some {
		picked.Nodes = append(picked.Nodes, e.At(int(i))...)
	}
	return picked
}
