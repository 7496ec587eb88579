// Package mesh holds finite element meshes: boxes and what files list, the
// integrals over their elements, and their partitions into subdomains.
package mesh

import "math"

// A Mesh is a flat description of nodes, cells and named groups. It survives
// encoding/gob, every node belongs to a cell, and no method changes it.
type Mesh struct {
	Dim        int       // 1, 2 or 3
	Coords     []float64 // Dim numbers a node, along the own axes of the Frame
	Cells      Elements  // all of dimension Dim, in either orientation
	Zones      []Zone
	Boundaries []Boundary
	Box        *Box // nil unless the mesh came from NewBox
	Frame      Frame
	Piece      *Piece // nil unless it is a piece of a larger mesh, whose Box it then has

	// These describe its file, if it has one.
	Loose  Spot         // the lines and surfaces that are not attached to the cells
	Order  int          // the highest of its elements, of which only the corners are kept
	Listed []ListedCell // in the file's order, with any repeats
}

// Elements is a list of cells or facets, with their nodes in VTK order.
type Elements struct {
	Kinds []Kind
	Start []int32 // element i has Nodes[Start[i]:Start[i+1]]
	Nodes []int32
}

// Len returns the number of elements.
func (e *Elements) Len() int { return len(e.Kinds) }

// At returns the nodes of element i, without copying them.
func (e *Elements) At(i int) []int32 { return e.Nodes[e.Start[i]:e.Start[i+1]] }

// Add appends an element, and copies its nodes.
func (e *Elements) Add(kind Kind, nodes []int32) {
	if len(e.Start) == 0 {
		e.Start = append(e.Start, 0)
	}
	e.Kinds = append(e.Kinds, kind)
	e.Nodes = append(e.Nodes, nodes...)
	e.Start = append(e.Start, int32(len(e.Nodes)))
}

// NumNodes returns the number of nodes.
func (m *Mesh) NumNodes() int { return len(m.Coords) / m.Dim }

// NumCells returns the number of cells.
func (m *Mesh) NumCells() int { return m.Cells.Len() }

// Node returns the Dim coordinates of a node, without copying them.
func (m *Mesh) Node(node int) []float64 { return m.Coords[node*m.Dim : (node+1)*m.Dim] }

// Bounds returns the corners of the bounding box. Axes past Dim are zero.
func (m *Mesh) Bounds() (low, high [3]float64) {
	for a := range m.Dim {
		lo, hi := math.Inf(1), math.Inf(-1)
		for i := a; i < len(m.Coords); i += m.Dim {
			x := m.Coords[i]
			if x < lo {
				lo = x
			}
			if x > hi {
				hi = x
			}
		}
		low[a], high[a] = lo, hi
	}
	return low, high
}

// Pieces labels each node with its connected piece, and returns the number of
// pieces. Cells that share a node are connected. Pieces are numbered in the
// order of their lowest nodes.
func (m *Mesh) Pieces() (pieceOfNode []int32, count int) {
	sets := NewDisjointSets(m.NumNodes())
	for c := range m.NumCells() {
		nodes := m.Cells.At(c)
		for _, n := range nodes[1:] {
			sets.Join(nodes[0], n)
		}
	}
	return sets.Labels()
}

// sequence returns 0, 1, …, n−1.
func sequence(n int) []int32 {
	s := make([]int32, n)
	for i := range s {
		s[i] = int32(i)
	}
	return s
}
