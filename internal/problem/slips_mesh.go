package problem

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/mesh"
)

const mergeRemedy = "in Gmsh, join them with `Coherence;` or `BooleanFragments` and mesh again"

func (in *inspection) checkMeshFile() {
	m := in.Mesh
	if m.Box != nil {
		return
	}
	rim := m.Rim()
	if seam := in.describeSeams(rim, in.locator); seam != "" {
		in.warn("mesh.file", "%s", seam)
	}
	if m.Loose.Count > 0 {
		in.warn("mesh.file", "%d of the elements of lower dimension, as at %s, are not attached to the cells and carry no flow; embed them in Gmsh, as in `Curve{5} In Surface{1};`, or put the cells around them in a physical group",
			m.Loose.Count, in.place(m.Loose.At))
	}
	hasCondition := make([]bool, m.NumNodes())
	for _, side := range in.Sides {
		for _, node := range side.Facets.Nodes {
			hasCondition[node] = true
		}
	}
	for i, side := range in.Sides {
		if side.Number == 0 && m.Dim > 1 && !m.Tilted() && in.Case.Boundaries[i].Min == nil {
			in.checkSide(i, side, rim, hasCondition)
		}
	}
	in.checkInnerGroups(rim, hasCondition)
}

// describeSeams is empty for a mesh whose cells share their nodes wherever they meet.
func (p *Problem) describeSeams(rim *mesh.Rim, locator *mesh.Locator) string {
	switch touching, overlapping := rim.Seams(locator); {
	case overlapping.Count > 0:
		return fmt.Sprintf("pieces of the mesh overlap at %s, so the flow there is counted in each; %s, or refine where a cell is inverted", p.place(overlapping.At), mergeRemedy)
	case touching.Count > 0:
		return fmt.Sprintf("pieces of the mesh touch at %s without sharing nodes, so no flow crosses there; %s", p.place(touching.At), mergeRemedy)
	}
	return ""
}

// seamHint continues an error about a piece that is cut off.
func (p *Problem) seamHint() string {
	if seam := p.describeSeams(p.Mesh.Rim(), p.Mesh.Locator()); seam != "" {
		return "; " + seam
	}
	return ""
}

// checkInnerGroups finds lines and surfaces that were named inside the mesh, as a river or a fracture
// would be, and have no effect. An unused group on the rim is an ordinary closed side.
func (in *inspection) checkInnerGroups(rim *mesh.Rim, hasCondition []bool) {
	explained := slices.Clone(hasCondition)
	for _, node := range rim.Facets.Nodes {
		explained[node] = true
	}
	for _, group := range in.Mesh.Boundaries {
		if i := slices.IndexFunc(group.Facets.Nodes, func(node int32) bool { return !explained[node] }); i >= 0 && group.Dim > 0 && group.Number != 0 {
			in.warn("mesh.file", "group %v lies inside the mesh, as at %s, and is unused: elements of lower dimension neither carry nor block flow; name it in a [[boundary]], or mesh it as a thin [[zone]]",
				group.Label, in.placeOfNode(int(group.Facets.Nodes[i])))
		}
	}
}

// checkSide finds the closed facets that a user would count as part of one of xmin … zmax: those that
// face its way, and lie close to it or continue it.
func (in *inspection) checkSide(index int, side *mesh.Boundary, rim *mesh.Rim, hasCondition []bool) {
	const (
		leastCosine = 0.985 // within 10°, which leaves out chamfers and nearly all of a rounded corner
		nearShare   = 0.01  // of the mesh's extent; a step beyond that shows in a plot
		leastTaken  = 0.9
	)
	axis := slices.Index(in.Mesh.Spans(), strings.IndexByte(axisNames, side.Name[0]))
	outward, bound := 1.0, in.high[axis]
	if strings.HasSuffix(side.Name, "min") {
		outward, bound = -1, in.low[axis]
	}
	facing := map[int32][]int{} // facets by node
	var queue []int
	for facet := range rim.Facets.Len() {
		if middle, normal := rim.Plane(facet); outward*normal[axis] >= leastCosine {
			for _, node := range rim.Facets.At(facet) {
				facing[node] = append(facing[node], facet)
			}
			if math.Abs(middle[axis]-bound) <= nearShare*(in.high[axis]-in.low[axis]) {
				queue = append(queue, facet)
			}
		}
	}
	var taken, missed float64
	var at [3]float64
	for seen := map[int]bool{}; len(queue) > 0; queue = queue[1:] {
		facet := queue[0]
		if seen[facet] {
			continue
		}
		seen[facet] = true
		for _, node := range rim.Facets.At(facet) {
			queue = append(queue, facing[node]...)
			delete(facing, node)
		}
		if slices.ContainsFunc(rim.Facets.At(facet), func(node int32) bool { return !hasCondition[node] }) {
			missed += in.area(&rim.Boundary, facet)
			at, _ = rim.Plane(facet)
		}
	}
	for facet := range side.Facets.Len() {
		taken += in.area(side, facet)
	}
	if share := taken / (taken + missed); share < leastTaken {
		in.warn(fmt.Sprintf("boundary[%d].on", index), "%s takes only %.0f%% of a side that is not quite straight, and the rest, as at %s, is closed; give the whole side a physical group in Gmsh, and name that",
			side.Name, 100*share, in.place(at))
	}
}

func (in *inspection) area(b *mesh.Boundary, facet int) (area float64) {
	for _, part := range in.Mesh.FacetIntegrals(b, facet) {
		area += part
	}
	return area
}
