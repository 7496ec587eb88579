package gmsh

import "github.com/ddsolve/ddsolve/internal/mesh"

// An elementType is one of Gmsh's. Its corners come first among its nodes.
type elementType struct {
	kind         mesh.Kind
	order, nodes int
}

// elementTypes has, by Gmsh's number, the complete and incomplete elements up to the fifth order.
var elementTypes = map[int]elementType{
	15: {mesh.Point, 1, 1},

	1: {mesh.Line, 1, 2}, 8: {mesh.Line, 2, 3}, 26: {mesh.Line, 3, 4}, 27: {mesh.Line, 4, 5}, 28: {mesh.Line, 5, 6},

	2: {mesh.Triangle, 1, 3}, 9: {mesh.Triangle, 2, 6}, 20: {mesh.Triangle, 3, 9}, 21: {mesh.Triangle, 3, 10},
	22: {mesh.Triangle, 4, 12}, 23: {mesh.Triangle, 4, 15}, 24: {mesh.Triangle, 5, 15}, 25: {mesh.Triangle, 5, 21},

	3: {mesh.Quadrilateral, 1, 4}, 16: {mesh.Quadrilateral, 2, 8}, 10: {mesh.Quadrilateral, 2, 9}, 39: {mesh.Quadrilateral, 3, 12},
	36: {mesh.Quadrilateral, 3, 16}, 40: {mesh.Quadrilateral, 4, 16}, 37: {mesh.Quadrilateral, 4, 25},
	41: {mesh.Quadrilateral, 5, 20}, 38: {mesh.Quadrilateral, 5, 36},

	4: {mesh.Tetrahedron, 1, 4}, 11: {mesh.Tetrahedron, 2, 10}, 137: {mesh.Tetrahedron, 3, 16}, 29: {mesh.Tetrahedron, 3, 20},
	32: {mesh.Tetrahedron, 4, 22}, 30: {mesh.Tetrahedron, 4, 35}, 33: {mesh.Tetrahedron, 5, 28}, 31: {mesh.Tetrahedron, 5, 56},

	5: {mesh.Hexahedron, 1, 8}, 17: {mesh.Hexahedron, 2, 20}, 12: {mesh.Hexahedron, 2, 27}, 99: {mesh.Hexahedron, 3, 32},
	92: {mesh.Hexahedron, 3, 64}, 100: {mesh.Hexahedron, 4, 44}, 93: {mesh.Hexahedron, 4, 125},
	101: {mesh.Hexahedron, 5, 56}, 94: {mesh.Hexahedron, 5, 216},

	6: {mesh.Prism, 1, 6}, 18: {mesh.Prism, 2, 15}, 13: {mesh.Prism, 2, 18}, 111: {mesh.Prism, 3, 24},
	90: {mesh.Prism, 3, 40}, 112: {mesh.Prism, 4, 33}, 91: {mesh.Prism, 4, 75}, 113: {mesh.Prism, 5, 42}, 106: {mesh.Prism, 5, 126},

	7: {mesh.Pyramid, 1, 5}, 19: {mesh.Pyramid, 2, 13}, 14: {mesh.Pyramid, 2, 14}, 125: {mesh.Pyramid, 3, 21},
	118: {mesh.Pyramid, 3, 30}, 126: {mesh.Pyramid, 4, 29}, 119: {mesh.Pyramid, 4, 55}, 127: {mesh.Pyramid, 5, 37}, 120: {mesh.Pyramid, 5, 91},
}

func (f *reader) readType() elementType {
	number := f.int()
	t, known := elementTypes[number]
	if !known {
		f.fail("the mesh has elements of a very high order or an unknown kind (Gmsh type %d); mesh it with `gmsh -order 1`", number)
	}
	f.Order = max(f.Order, t.order)
	return t
}

// readElement reads the nodes of one element, and files its corners.
func (f *reader) readElement(t elementType, tag int) {
	list := &f.Elements[t.kind]
	list.Tags, list.Ranks = append(list.Tags, tag), append(list.Ranks, f.listed)
	f.listed++
	for i := range t.nodes {
		nodeTag := f.size()
		index, ok := f.nodeIndex(nodeTag)
		if !ok {
			f.fail("element %d has node %d, which $Nodes does not list", tag, nodeTag)
		}
		if i < t.kind.NumNodes() {
			list.Nodes = append(list.Nodes, index)
		}
	}
	if t.kind == mesh.Prism { // VTK turns its triangles the other way
		n := list.Nodes[len(list.Nodes)-6:]
		n[1], n[2], n[4], n[5] = n[2], n[1], n[5], n[4]
	}
}
