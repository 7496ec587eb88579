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

// assemble turns what the file lists into a checked Mesh.
func (f *gmshFile) assemble() (*Mesh, error) {
	m := &Mesh{}
	for kind := range numKinds {
		if len(f.elements[kind].tags) > 0 {
			m.Dim = kind.Dim()
		}
	}
	if m.Dim == 0 {
		return nil, errors.New("the mesh has no cells; " + missingCellsHint)
	}
	if err := f.checkMemberships(); err != nil {
		return nil, err
	}
	renumbered, err := f.keepUsedNodes(m)
	if err != nil {
		return nil, err
	}
	m.Loose = f.looseElements(m.Dim, renumbered)
	for dim := m.Dim; dim >= 0; dim-- {
		elements, tags, members := f.distinctElements(dim, renumbered)
		for group := range f.names {
			if group.dim == dim && group.tag != 0 && members[group.tag] == nil {
				members[group.tag] = nil // named but empty, which a lookup explains
			}
		}
		for _, number := range slices.Sorted(maps.Keys(members)) {
			slices.Sort(members[number])
			m.addGroup(Label{f.names[dimTag{dim, number}], number}, dim, &elements, slices.Compact(members[number]))
		}
		if dim == m.Dim {
			m.Cells = elements
			if err := m.checkCells(tags, f.maxCells); err != nil {
				return nil, err
			}
		}
	}
	m.addSides()
	return m, nil
}

// checkMemberships keeps a small file from naming groups that would fill the memory.
func (f *gmshFile) checkMemberships() error {
	const mostOnAverage = 64
	elements, memberships := 0, 0
	for _, list := range f.elements {
		elements += len(list.tags)
		for _, r := range list.runs {
			memberships += (r.end - r.first) * len(r.groups)
		}
	}
	if memberships > mostOnAverage*elements+trustedCount {
		return fmt.Errorf("the elements are in more than %d physical groups each", mostOnAverage)
	}
	return nil
}

// detached marks a node that is in no cell.
const detached = -1

// keepUsedNodes fills m.Coords, and returns each listed node's new index.
func (f *gmshFile) keepUsedNodes(m *Mesh) ([]int32, error) {
	renumbered := slices.Repeat([]int32{detached}, len(f.nodes.list))
	for kind := range numKinds {
		if kind.Dim() == m.Dim {
			for _, n := range f.elements[kind].nodes {
				renumbered[n] = 0
			}
		}
	}
	box := emptyBounds
	m.Coords = make([]float64, 0, m.Dim*len(renumbered))
	for i, node := range f.nodes.list {
		if renumbered[i] != detached {
			renumbered[i] = int32(m.NumNodes())
			m.Coords = append(m.Coords, node.at[:m.Dim]...)
			box.cover(bounds{node.at, node.at})
		}
	}
	extent := max(box.high[0]-box.low[0], box.high[1]-box.low[1])
	for a := m.Dim; a < 3; a++ {
		if low, high := box.low[a], box.high[a]; high-low > flatTolerance(extent, low, high) {
			place := []string{1: "lines must lie along the x axis", 2: "triangles or quadrilaterals must lie in a plane of constant z"}[m.Dim]
			return nil, fmt.Errorf("a mesh of %s, but %c runs from %g to %g; if this is only the rim of the domain: %s",
				place, axisNames[a], low, high, missingCellsHint)
		}
	}
	return renumbered, nil
}

// looseElements passes over points, since Gmsh saves the centre of every arc.
func (f *gmshFile) looseElements(cellDim int, renumbered []int32) (loose Spot) {
	for kind := range numKinds {
		if kind.Dim() == 0 || kind.Dim() >= cellDim {
			continue
		}
		for nodes := range slices.Chunk(f.elements[kind].nodes, kind.NumNodes()) {
			if i := slices.IndexFunc(nodes, func(n int32) bool { return renumbered[n] == detached }); i >= 0 {
				loose.add(f.nodes.list[nodes[i]].at)
			}
		}
	}
	return loose
}

// distinctElements returns the elements of one dimension with their tags, and
// the elements in each physical group. Format 2.2 repeats an element for each
// group that it is in; here it appears once.
func (f *gmshFile) distinctElements(dim int, renumbered []int32) (elements Elements, tags []int, members map[int][]int32) {
	members = map[int][]int32{}
	for kind := range numKinds {
		list, n := &f.elements[kind], kind.NumNodes()
		if kind.Dim() != dim || len(list.tags) == 0 {
			continue
		}
		keys := make([]nodeSet, len(list.tags))
		for i := range keys {
			keys[i] = newNodeSet(list.nodes[i*n : (i+1)*n])
		}
		elements.Nodes = slices.Grow(elements.Nodes, len(list.nodes))
		index := firstEqual(keys, len(renumbered)) // becomes the index in elements
		for i, first := range index {
			if int(first) < i {
				index[i] = index[first]
				continue
			}
			nodes := list.nodes[i*n : (i+1)*n]
			for j := range nodes {
				nodes[j] = renumbered[nodes[j]]
			}
			index[i] = int32(elements.Len())
			elements.add(kind, nodes)
			tags = append(tags, list.tags[i])
		}
		for _, r := range list.runs {
			for _, group := range r.groups {
				if group != 0 {
					members[group] = append(members[group], index[r.first:r.end]...)
				}
			}
		}
	}
	return elements, tags, members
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
			b.Facets.add(elements.Kinds[i], nodes)
		}
	}
	m.Boundaries = append(m.Boundaries, b)
}

func (m *Mesh) checkCells(tags []int, maxCells int) error {
	if m.NumCells() > maxCells {
		return fmt.Errorf("%d cells are above the limit of %d", m.NumCells(), maxCells)
	}
	for c, kind := range m.Cells.Kinds {
		if fault := m.cellFault(c); fault != "" {
			centre := m.Centre(c)
			return fmt.Errorf("element %d, a %v at %.12g, is degenerate: %s", tags[c], kind, centre[:m.Dim], fault)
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
		size = max(size, math.Sqrt(dot(e.offsets[i], e.offsets[i])))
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
