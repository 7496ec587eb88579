// Package skeleton describes how subdomains are joined, and solves the system on their interface.
// It knows no mesh: a face is only a number of variables.
package skeleton

import (
	"slices"

	"github.com/ddsolve/ddsolve/linalg"
)

// A Skeleton lists the groups of variables that subdomains keep: first the faces, then one
// group of one variable for each known value. The last known value is 1 and carries the load.
//
// A subdomain's Schur complement has its groups' variables in ascending order, so the known
// ones come last. Multiplying it by their values gives the flow into the subdomain at each.
// A constant function carries no flow, which implies the diagonal: see [linalg.Pattern].
type Skeleton struct {
	Faces   []int     // the number of variables in each
	Known   []float64 // the value boundaries, then 1
	Touches [][]int32 // the groups of each subdomain, ascending
	// Ports says that a constant function is 1 in a face's first variable alone, and not in all.
	Ports bool
	// Mild says that there is too little contrast to need balanced pivots, which are slower.
	Mild    bool
	Dim     int
	Centres []float64 // Dim numbers a subdomain
}

// Size is the number of variables in some groups.
func (k *Skeleton) Size(groups ...int32) (size int) {
	for _, g := range groups {
		if int(g) < len(k.Faces) {
			size += k.Faces[g]
		} else {
			size++
		}
	}
	return size
}

// Unknowns is the number of variables on all faces.
func (k *Skeleton) Unknowns() (size int) {
	for _, n := range k.Faces {
		size += n
	}
	return size
}

// Split divides ascending groups into the faces and the known values.
func (k *Skeleton) Split(groups []int32) (faces, known []int32) {
	n, _ := slices.BinarySearch(groups, int32(len(k.Faces)))
	return groups[:n], groups[n:]
}

// SetKnown writes the values of the known ones among the groups to the end of x.
func (k *Skeleton) SetKnown(x []linalg.Vec, groups []int32) {
	_, known := k.Split(groups)
	for i, g := range known {
		x[len(x)-len(known)+i] = linalg.Splat(k.Known[int(g)-len(k.Faces)])
	}
}

// Constant marks the variables of some groups in which a constant function is 1. It is 0 in the rest.
func (k *Skeleton) Constant(groups []int32) (marks []bool) {
	load := int32(len(k.Faces) + len(k.Known) - 1)
	for _, g := range groups {
		for i := range k.Size(g) {
			marks = append(marks, g != load && (i == 0 || !k.Ports))
		}
	}
	return marks
}

// pattern numbers the free groups' variables and then the kept ones', and makes an element of each list.
func (k *Skeleton) pattern(elements [][]int32, centres []float64, free, kept []int32) linalg.Pattern {
	p := linalg.Pattern{Free: k.Size(free...), Kept: k.Size(kept...), Start: []int32{0}, Dimension: k.Dim, Centres: centres}
	first, next := map[int32]int{}, 0
	for _, g := range slices.Concat(free, kept) {
		first[g], next = next, next+k.Size(g)
	}
	if !k.Mild {
		p.Balanced = k.Constant(slices.Concat(free, kept))
	}
	for _, groups := range elements {
		for _, g := range groups {
			for i := range k.Size(g) {
				p.Variables = append(p.Variables, int32(first[g]+i))
			}
		}
		p.Start = append(p.Start, int32(len(p.Variables)))
	}
	return p
}

// Gather sets dst[i] to x[index[i]].
func Gather(dst, x []linalg.Vec, index []int32) {
	for i, v := range index {
		dst[i] = x[v]
	}
}
