package mesh

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

const axisNames = "xyz"

var sideNames = [3][2]string{{"xmin", "xmax"}, {"ymin", "ymax"}, {"zmin", "zmax"}}

// A Label identifies a group by name, by Gmsh's physical number, or by both.
type Label struct {
	Name   string
	Number int // 0 for the sides xmin … zmax
}

func (l Label) String() string {
	switch {
	case l.Number == 0:
		return l.Name
	case l.Name == "":
		return strconv.Itoa(l.Number)
	}
	return fmt.Sprintf("%q (%d)", l.Name, l.Number)
}

func (l Label) label() Label { return l }

// A Zone is a named set of cells.
type Zone struct {
	Label
	Cells []int32 // ascending
}

// A Boundary is a named set of elements of lower dimension than the mesh, on its
// rim or inside it. Any can carry a value; a flux per unit area needs Dim to be
// one below the mesh's.
type Boundary struct {
	Label
	Dim      int
	Facets   Elements
	Detached int // elements left out because they have a node that is in no cell
}

// Nodes returns the boundary's distinct nodes, ascending.
func (b *Boundary) Nodes() []int32 {
	nodes := slices.Clone(b.Facets.Nodes)
	slices.Sort(nodes)
	return slices.Compact(nodes)
}

// Boundary finds a boundary by name, or else by number. It has at least one
// facet. The error lists the boundaries that there are.
func (m *Mesh) Boundary(name string) (*Boundary, error) {
	b, err := findGroup(m.Boundaries, name, "boundary", "boundaries")
	switch {
	case err != nil && len(matchGroups(m.Zones, name)) > 0:
		return nil, fmt.Errorf("%w (%q is a group of cells)", err, name)
	case err != nil:
		return nil, err
	case b.Detached > 0:
		return nil, fmt.Errorf("group %v has %d elements that are not attached to the cells; embed it in Gmsh, as in `Curve{5} In Surface{1};`", b.Label, b.Detached)
	case b.Facets.Len() == 0:
		return nil, emptyGroup(b.Label)
	}
	return b, nil
}

// Zone finds a group of cells by name, or else by number. It has at least one
// cell. The error lists the groups that there are.
func (m *Mesh) Zone(name string) (*Zone, error) {
	z, err := findGroup(m.Zones, name, "group of cells", "groups of cells")
	if err != nil && len(matchGroups(m.Boundaries, name)) > 0 {
		return nil, fmt.Errorf("%w (%q is a boundary)", err, name)
	}
	if err == nil && len(z.Cells) == 0 {
		return nil, emptyGroup(z.Label)
	}
	return z, err
}

func emptyGroup(l Label) error {
	return fmt.Errorf("group %v has no elements; Gmsh loses them all when it writes format 2.2 with \"save all\"", l)
}

type labelled interface{ label() Label }

func findGroup[G labelled](groups []G, name, singular, plural string) (*G, error) {
	switch matches := matchGroups(groups, name); {
	case len(matches) == 1:
		return &groups[matches[0]], nil
	case len(matches) > 1:
		return nil, fmt.Errorf("%q fits %d groups, so give each a name of its own in Gmsh; the %s are %s", name, len(matches), plural, listGroups(groups))
	case len(groups) == 0:
		return nil, fmt.Errorf("the mesh has no %s %q, nor any other", singular, name)
	}
	return nil, fmt.Errorf("the mesh has no %s %q; its %s are %s", singular, name, plural, listGroups(groups))
}

func matchGroups[G labelled](groups []G, name string) []int {
	var byName, byNumber []int
	for i, g := range groups {
		if l := g.label(); name != "" && l.Name == name {
			byName = append(byName, i)
		} else if l.Number != 0 && strconv.Itoa(l.Number) == name {
			byNumber = append(byNumber, i)
		}
	}
	if len(byName) > 0 {
		return byName
	}
	return byNumber
}

func listGroups[G labelled](groups []G) string {
	const most = 40
	var names []string
	for _, g := range groups[:min(len(groups), most)] {
		names = append(names, g.label().String())
	}
	if len(groups) > most {
		names = append(names, fmt.Sprintf("and %d more", len(groups)-most))
	}
	return strings.Join(names, ", ")
}

// addSides adds xmin … zmax: the facets that lie in a side of the bounding box.
// A side with no facet, or whose name a boundary has already, is left out.
func (m *Mesh) addSides() {
	low, high := m.Extent()
	onSide := make([]uint8, m.NumNodes()) // bit 2·axis+end
	for _, a := range m.Spans() {
		tolerance := flatTolerance(high[a]-low[a], low[a], high[a])
		for n := range onSide {
			x := m.Position(n)[a]
			for end, bound := range [2]float64{low[a], high[a]} {
				if math.Abs(x-bound) <= tolerance {
					onSide[n] |= 1 << (2*a + end)
				}
			}
		}
	}
	var sides [6]Elements
	for c, kind := range m.Cells.Kinds {
		nodes := m.Cells.At(c)
		for _, facet := range kinds[kind].facets {
			var facetNodes [4]int32
			shared := ^uint8(0)
			for i, local := range facet {
				facetNodes[i] = nodes[local]
				shared &= onSide[nodes[local]]
			}
			for side := 0; shared != 0; side, shared = side+1, shared>>1 {
				if shared&1 == 1 {
					sides[side].Add(facetKinds[len(facet)], facetNodes[:len(facet)])
				}
			}
		}
	}
	for side, facets := range sides {
		name := sideNames[side/2][side%2]
		if facets.Len() > 0 && len(matchGroups(m.Boundaries, name)) == 0 {
			m.Boundaries = append(m.Boundaries, Boundary{Label: Label{Name: name}, Dim: m.Dim - 1, Facets: facets})
		}
	}
}

// flatTolerance is how far coordinates from low to high may differ and still
// count as equal, in a mesh of the given extent.
func flatTolerance(extent, low, high float64) float64 {
	return 1e-9*extent + roundoff(low, high)
}

// roundoff bounds the error of coordinates from low to high that were computed
// in a few steps and printed with 16 digits.
func roundoff(low, high float64) float64 {
	return 4e-15 * max(math.Abs(low), math.Abs(high))
}
