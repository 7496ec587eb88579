package discrete

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/skeleton"
)

// An Outline is what one subdomain adds to the skeleton. Its cells and their ghosts are enough to find it.
type Outline struct {
	// faces lists those of which it is the last subdomain. Each is a count of free nodes, a count of
	// subdomains, and then those.
	faces  []int32
	values []int32 // the value boundaries that it touches
	centre []float64
}

// Record implements [record.Value].
func (o *Outline) Record(f *record.Fields) {
	f.Indices("faces", &o.faces)
	f.Indices("values", &o.values)
	f.Floats("centre", &o.centre)
}

// NewLayout finds the faces and value boundaries of each subdomain of a whole mesh.
func NewLayout(p *problem.Problem, equation Equation, partition *mesh.Partition) *Layout {
	y, outlines := Outlined(p, equation, partition)
	y.SetSkeleton(y.Join(outlines))
	return y
}

// Outlined returns a layout that lacks its skeleton, and an outline for each subdomain. In a piece
// of a mesh, those of the piece's own subdomains alone are right.
func Outlined(p *problem.Problem, equation Equation, partition *mesh.Partition) (*Layout, []Outline) {
	y := &Layout{Problem: p, Equation: equation, Partition: partition, Conditioning: p.Conditioning(), faces: p.Mesh.Faces(partition)}
	outlines := make([]Outline, partition.Count)
	touch := func(subdomains []int32, value int32) {
		for _, s := range subdomains {
			if o := &outlines[s]; !slices.Contains(o.values, value) {
				o.values = append(o.values, value)
			}
		}
	}
	y.setNodes = make([][]int32, len(y.faces.Sets))
	for node, set := range y.faces.SetOf {
		if boundary := p.Fixed[node]; boundary != problem.Free {
			touch(y.faces.Sets[set], boundary)
		} else if len(y.faces.Sets[set]) > 1 {
			y.setNodes[set] = append(y.setNodes[set], int32(node))
		}
	}
	for _, leak := range p.Leaks {
		touch(y.SharersOf(leak.Node)[:1], leak.Of)
	}
	for set, nodes := range y.setNodes {
		if members := y.faces.Sets[set]; nodes != nil {
			o := &outlines[members[len(members)-1]]
			o.faces = append(append(o.faces, int32(len(nodes)), int32(len(members))), members...)
		}
	}
	for s, cells := range y.faces.Cells {
		if len(cells) > 0 {
			centre := boundsCentre(p.Mesh, cells)
			outlines[s].centre = centre[:p.Mesh.Dim]
		}
	}
	return y, outlines
}

// Join makes the skeleton from the outlines of all subdomains.
func (y *Layout) Join(outlines []Outline) *skeleton.Skeleton {
	p := y.Problem
	k := &skeleton.Skeleton{Touches: make([][]int32, len(outlines)), Mild: y.Conditioning.Mild(), Dim: p.Mesh.Dim}
	for _, o := range outlines {
		for rest := o.faces; len(rest) > 0; rest = rest[2+rest[1]:] {
			for _, s := range rest[2:][:rest[1]] {
				k.Touches[s] = append(k.Touches[s], int32(len(k.Faces)))
			}
			k.Faces = append(k.Faces, int(rest[0]))
		}
	}
	for _, boundary := range p.Values {
		k.Known = append(k.Known, boundary.Value)
	}
	k.Known = append(k.Known, 1)
	for s, o := range outlines {
		for _, value := range append(slices.Sorted(slices.Values(o.values)), int32(len(p.Values))) {
			k.Touches[s] = append(k.Touches[s], int32(len(k.Faces))+value)
		}
		k.Centres = append(k.Centres, o.centre...)
	}
	return k
}

// SetSkeleton also finds the nodes of each face. A face is known by its subdomains.
func (y *Layout) SetSkeleton(k *skeleton.Skeleton) {
	y.Skeleton, y.faceNodes = k, map[int32][]int32{}
	sharers := make([]int, len(k.Faces))
	for _, groups := range k.Touches {
		faces, _ := k.Split(groups)
		for _, face := range faces {
			sharers[face]++
		}
	}
	for set, nodes := range y.setNodes {
		if nodes == nil {
			continue
		}
		members := y.faces.Sets[set]
		faces, _ := k.Split(k.Touches[members[0]])
		for _, face := range faces {
			lacks := func(s int32) bool { _, has := slices.BinarySearch(k.Touches[s], face); return !has }
			if sharers[face] == len(members) && !slices.ContainsFunc(members, lacks) {
				y.faceNodes[face] = nodes
			}
		}
	}
	y.setNodes = nil
}
