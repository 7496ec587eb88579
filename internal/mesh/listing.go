package mesh

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
)

const missingCellsHint = "once any physical group exists Gmsh saves only elements in one, so put the whole domain in a Physical Surface or Volume"

// A Listing is a mesh as a file lists it: elements of every dimension, perhaps repeated, and nodes
// that may be in no cell.
type Listing struct {
	Nodes    []ListedNode
	Elements [numKinds]ListedElements
	Names    map[GroupID]string
	Order    int // the highest of its elements
}

// A ListedNode has its number in the file.
type ListedNode struct {
	Tag int
	At  [3]float64
}

// ListedElements are the elements of one kind.
type ListedElements struct {
	Tags  []int   // their numbers in the file
	Ranks []int32 // their places among all of the file's elements
	Nodes []int32 // indices into the listing's
	Runs  []Run
}

// A ListedCell ties an element of a file to its cell.
type ListedCell struct {
	Tag  int
	Rank int32 // its place among all of the file's elements
	Cell int32
}

// Tag searches for a cell's number in the mesh's file.
func (m *Mesh) Tag(cell int) int {
	return m.Listed[slices.IndexFunc(m.Listed, func(l ListedCell) bool { return int(l.Cell) == cell })].Tag
}

// A Run is consecutive elements with the same physical groups. The number 0 is no group.
type Run struct {
	First, End int
	Groups     []int
}

// A GroupID identifies a physical group: each dimension numbers its own.
type GroupID struct{ Dim, Number int }

// Mesh checks the listing and makes a mesh of it, which uses up the listing.
//
// The elements of the highest dimension are the cells, kind by kind and otherwise
// in the order listed. Their groups are the zones, and all other groups are the boundaries, along
// with xmin … zmax. Nodes keep their order, less those in no cell.
func (l *Listing) Mesh(maxCells int) (*Mesh, error) {
	m := &Mesh{Order: l.Order}
	for kind := range numKinds {
		if len(l.Elements[kind].Tags) > 0 {
			m.Dim = kind.Dim()
		}
	}
	if m.Dim == 0 {
		return nil, errors.New("the mesh has no cells; " + missingCellsHint)
	}
	if err := l.checkMemberships(); err != nil {
		return nil, err
	}
	renumbered, err := l.keepUsedNodes(m)
	if err != nil {
		return nil, err
	}
	m.Loose = l.looseElements(m, renumbered)
	for dim := m.Dim; dim >= 0; dim-- {
		elements, listed, members := l.distinctElements(dim, renumbered)
		for group := range l.Names {
			if group.Dim == dim && group.Number != 0 && members[group.Number] == nil {
				members[group.Number] = nil // named but empty, which a lookup explains
			}
		}
		for _, number := range slices.Sorted(maps.Keys(members)) {
			slices.Sort(members[number])
			m.addGroup(Label{l.Names[GroupID{dim, number}], number}, dim, &elements, slices.Compact(members[number]))
		}
		if dim == m.Dim {
			slices.SortFunc(listed, func(a, b ListedCell) int { return cmp.Compare(a.Rank, b.Rank) })
			m.Cells, m.Listed = elements, listed
			if err := m.checkCells(maxCells); err != nil {
				return nil, err
			}
		}
	}
	m.addSides()
	return m, nil
}

// checkMemberships keeps a small file from naming groups that would fill the memory.
func (l *Listing) checkMemberships() error {
	const mostOnAverage, spare = 64, 1 << 20 // a small mesh may have many more
	elements, memberships := 0, 0
	for _, list := range l.Elements {
		elements += len(list.Tags)
		for _, r := range list.Runs {
			memberships += (r.End - r.First) * len(r.Groups)
		}
	}
	if memberships > mostOnAverage*elements+spare {
		return fmt.Errorf("the elements are in more than %d physical groups each", mostOnAverage)
	}
	return nil
}

// detached marks a node that is in no cell.
const detached = -1

// keepUsedNodes fills m.Coords and m.Frame, and returns each listed node's new index.
func (l *Listing) keepUsedNodes(m *Mesh) ([]int32, error) {
	renumbered := slices.Repeat([]int32{detached}, len(l.Nodes))
	for kind := range numKinds {
		if kind.Dim() == m.Dim {
			for _, n := range l.Elements[kind].Nodes {
				renumbered[n] = 0
			}
		}
	}
	points := make([]vector, 0, len(renumbered))
	for i, node := range l.Nodes {
		if renumbered[i] != detached {
			renumbered[i] = int32(len(points))
			points = append(points, node.At)
		}
	}
	return renumbered, m.setFrame(points)
}

// looseElements passes over points, since Gmsh saves the centre of every arc.
func (l *Listing) looseElements(m *Mesh, renumbered []int32) (loose Spot) {
	for kind := range numKinds {
		if kind.Dim() == 0 || kind.Dim() >= m.Dim {
			continue
		}
		for nodes := range slices.Chunk(l.Elements[kind].Nodes, kind.NumNodes()) {
			if i := slices.IndexFunc(nodes, func(n int32) bool { return renumbered[n] == detached }); i >= 0 {
				var at vector
				own, _ := m.Own(l.Nodes[nodes[i]].At[:])
				copy(at[:], own)
				loose.add(at)
			}
		}
	}
	return loose
}

// distinctElements returns the elements of one dimension with how they were listed, and
// the elements in each physical group. Format 2.2 repeats an element for each
// group that it is in; here it appears once.
func (l *Listing) distinctElements(dim int, renumbered []int32) (elements Elements, listed []ListedCell, members map[int][]int32) {
	members = map[int][]int32{}
	for kind := range numKinds {
		list, n := &l.Elements[kind], kind.NumNodes()
		if kind.Dim() != dim || len(list.Tags) == 0 {
			continue
		}
		keys := nodeSets{n, make([]int32, 0, len(list.Nodes))}
		for nodes := range slices.Chunk(list.Nodes, n) {
			keys.add(nodes)
		}
		elements.Nodes = slices.Grow(elements.Nodes, len(list.Nodes))
		index := keys.firstEqual(len(renumbered)) // becomes the index in elements
		for i, first := range index {
			if int(first) < i {
				index[i] = index[first]
				continue
			}
			nodes := list.Nodes[i*n : (i+1)*n]
			for j := range nodes {
				nodes[j] = renumbered[nodes[j]]
			}
			index[i] = int32(elements.Len())
			elements.Add(kind, nodes)
		}
		listed = slices.Grow(listed, len(index))
		for i, element := range index {
			listed = append(listed, ListedCell{list.Tags[i], list.Ranks[i], element})
		}
		for _, r := range list.Runs {
			for _, group := range r.Groups {
				if group != 0 {
					members[group] = append(members[group], index[r.First:r.End]...)
				}
			}
		}
	}
	return elements, listed, members
}

func (m *Mesh) addGroup(label Label, dim int, elements *Elements, members []int32) {
	if dim == m.Dim {
		m.Zones = append(m.Zones, Zone{label, members})
		return
	}
	b := Boundary{Label: label, Dim: dim}
	for _, i := range members {
		if nodes := elements.At(int(i)); slices.Contains(nodes, detached) {
			b.Detached++
		} else {
			b.Facets.Add(elements.Kinds[i], nodes)
		}
	}
	m.Boundaries = append(m.Boundaries, b)
}

func (m *Mesh) checkCells(maxCells int) error {
	if m.NumCells() > maxCells {
		return fmt.Errorf("%d cells are above the limit of %d", m.NumCells(), maxCells)
	}
	for c, kind := range m.Cells.Kinds {
		if fault := m.cellFault(c); fault != "" {
			centre := m.CentrePosition(c)
			return fmt.Errorf("element %d, a %v at %.12g, is degenerate: %s", m.Tag(c), kind, centre[:m.Width()], fault)
		}
	}
	return nil
}

// cellFault says why a cell cannot be integrated over, or is empty.
func (m *Mesh) cellFault(cell int) string {
	nodes, e := m.Cells.At(cell), m.element(&m.Cells, cell)
	size := 0.0
	for i, n := range nodes {
		if slices.Contains(nodes[:i], n) {
			return "it has the same node twice"
		}
		size = max(size, norm(e.offsets[i]))
	}
	// The determinant that rounding alone could give a flat cell.
	noise := 1e-13 * size
	for _, x := range m.Node(int(nodes[0])) {
		noise += roundoff(x, x)
	}
	for range m.Dim - 1 {
		noise *= size
	}
	orientation := 0
	for q := range quadrature[e.kind] {
		t := e.tangents(&quadrature[e.kind][q].gradients)
		det := dot(t[0], cross(t[1], t[2]))
		if size < minLength || math.Abs(det) <= noise {
			return "it has no " + []string{1: "length", 2: "area", 3: "volume"}[m.Dim]
		}
		if orientation = cmp.Or(orientation, cmp.Compare(det, 0)); orientation != cmp.Compare(det, 0) {
			return "it is folded over itself"
		}
	}
	return ""
}
