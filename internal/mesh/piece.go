package mesh

import (
	"math"
	"slices"
)

// A Piece says where a mesh lies in a larger one. Its nodes and cells are in the order of the whole,
// so sums over them run as they would there. Beside its own subdomains it has ghosts, the cells that
// touch those, and a few landmarks.
type Piece struct {
	Nodes, Cells           []int32 // their numbers in the whole
	WholeNodes, WholeCells int
	// Partition has the owners of these cells, and the count and the order of all subdomains.
	Partition *Partition
	// Counted marks the nodes that this piece counts in sums over the whole, if it has been told.
	Counted []bool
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
		return Pick(m.Piece.Nodes, nodes)
	}
	return nodes
}

// WholeCells is [Mesh.WholeNodes] for cells.
func (m *Mesh) WholeCells(cells []int32) []int32 {
	if m.Piece != nil {
		return Pick(m.Piece.Cells, cells)
	}
	return cells
}

// Pick returns some entries of a list.
func Pick[T any, I int | int32](all []T, some []I) []T {
	picked := make([]T, len(some))
	for i, k := range some {
		picked[i] = all[k]
	}
	return picked
}

// Pick returns some of the elements.
func (e *Elements) Pick(some []int32) Elements {
	picked := Elements{Kinds: Pick(e.Kinds, some), Start: make([]int32, 1, len(some)+1)}
	for _, i := range some {
		picked.Start = append(picked.Start, picked.Start[len(picked.Start)-1]+e.Start[i+1]-e.Start[i])
	}
	picked.Nodes = make([]int32, 0, picked.Start[len(some)])
	for _, i := range some {
		picked.Nodes = append(picked.Nodes, e.At(int(i))...)
	}
	return picked
}

// OwnCell is the inverse of [Mesh.WholeCell], and reports whether the mesh has that cell.
func (m *Mesh) OwnCell(whole int) (cell int, found bool) {
	if m.Piece != nil {
		return slices.BinarySearch(m.Piece.Cells, int32(whole))
	}
	return whole, true
}

// CountNodesOf makes a piece count the nodes whose first subdomain is among some of its own.
func (m *Mesh) CountNodesOf(subdomains []int) {
	first := slices.Repeat([]int32{math.MaxInt32}, m.NumNodes())
	for cell, owner := range m.Piece.Partition.Owner {
		for _, node := range m.Cells.At(cell) {
			first[node] = min(first[node], owner)
		}
	}
	own := make([]bool, m.Piece.Partition.Count)
	for _, s := range subdomains {
		own[s] = true
	}
	m.Piece.Counted = Pick(own, first)
}

// Counts reports whether a node's terms are this mesh's to add to a sum over the whole.
func (m *Mesh) Counts(node int32) bool {
	return m.Piece == nil || m.Piece.Counted == nil || m.Piece.Counted[node]
}
