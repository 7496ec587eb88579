package mesh

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// A Box is a uniform grid. Each slice has one entry an axis.
type Box struct {
	Origin, Size []float64
	Cells        []int
}

// MaxIndexedCells keeps every offset into the connectivity within an int32.
const MaxIndexedCells = math.MaxInt32 / MaxNodes

// NewBox returns a grid of lines, quadrilaterals or hexahedra, with boundaries
// xmin … zmax. Nodes and cells are numbered with x slowest. A nil origin is zero.
func NewBox(origin, size []float64, cells []int) (*Mesh, error) {
	box, err := CheckedBox(origin, size, cells)
	if err != nil {
		return nil, err
	}
	m := &Mesh{Dim: len(size), Box: box, Coords: box.coordinates()}
	counts, strides := box.counts(), box.nodeStrides()
	m.Cells = gridElements(0, counts, strides, []int{0, 1, 2}[:m.Dim])
	for a := range m.Dim {
		face := counts
		face[a] = 1
		along := slices.Delete([]int{0, 1, 2}[:m.Dim], a, a+1)
		for end, first := range []int{0, counts[a] * strides[a]} {
			m.Boundaries = append(m.Boundaries, Boundary{
				Label:  Label{Name: sideNames[a][end]},
				Dim:    m.Dim - 1,
				Facets: gridElements(first, face, strides, along),
			})
		}
	}
	return m, nil
}

// CheckedBox describes the grid of [NewBox], and builds nothing.
func CheckedBox(origin, size []float64, cells []int) (*Box, error) {
	if len(origin) == 0 {
		origin = make([]float64, len(size))
	}
	box := &Box{slices.Clone(origin), slices.Clone(size), slices.Clone(cells)}
	return box, box.check()
}

func (b *Box) check() error {
	dim := len(b.Size)
	if dim < 1 || dim > 3 || len(b.Cells) != dim || len(b.Origin) != dim {
		return errors.New("a box needs an origin, a size and a cell count on each of 1 to 3 axes")
	}
	total := 1
	for a, n := range b.Cells {
		if n < 1 || n > MaxIndexedCells/total {
			return fmt.Errorf("a box needs from 1 to %d cells, not %v", MaxIndexedCells, b.Cells)
		}
		total *= n
		far := math.Abs(b.Origin[a]) + b.Size[a]
		if width := b.width(a); !(width >= minLength && far <= MaxCoordinate && width > 1e-12*far) {
			return fmt.Errorf("cells %g wide along %c, at coordinates near %g, are out of floating point's reach", width, axisNames[a], far)
		}
	}
	return nil
}

// Lengths within these bounds can be raised to the sixth power.
const (
	minLength     = 1e-40
	MaxCoordinate = 1e40
)

func (b *Box) width(axis int) float64 { return b.Size[axis] / float64(b.Cells[axis]) }

func (b *Box) cellVolume() float64 {
	volume := 1.0
	for a := range b.Cells {
		volume *= b.width(a)
	}
	return volume
}

// cell returns the shape that all cells share.
func (b *Box) cell() element {
	e := element{kind: cubeKinds[len(b.Cells)]}
	for a := range b.Cells {
		width := b.width(a)
		for i := range e.kind.NumNodes() {
			e.offsets[i][a] = float64(cubeCorners[i][a]) * width
		}
	}
	return e
}

// counts returns the cell counts, with 1 on absent axes.
func (b *Box) counts() [3]int {
	counts := [3]int{1, 1, 1}
	copy(counts[:], b.Cells)
	return counts
}

func (b *Box) nodeStrides() (strides [3]int) {
	stride := 1
	for a := len(b.Cells) - 1; a >= 0; a-- {
		strides[a] = stride
		stride *= b.Cells[a] + 1
	}
	return strides
}

// tick is the coordinate of the ith plane of nodes across an axis.
func (b *Box) tick(axis, i int) float64 {
	if i == b.Cells[axis] {
		return b.Origin[axis] + b.Size[axis]
	}
	return b.Origin[axis] + b.Size[axis]*float64(i)/float64(b.Cells[axis])
}

func (b *Box) coordinates() []float64 {
	dim, strides := len(b.Cells), b.nodeStrides()
	coords := make([]float64, dim*strides[0]*(b.Cells[0]+1))
	for a, n := range b.Cells {
		ticks := make([]float64, n+1)
		for i := range ticks {
			ticks[i] = b.tick(a, i)
		}
		for at := a; at < len(coords); {
			for _, x := range ticks {
				for range strides[a] {
					coords[at] = x
					at += dim
				}
			}
		}
	}
	return coords
}

// gridElements returns a block of cubes that extend along the given axes, the
// first of them at node first.
func gridElements(first int, counts, strides [3]int, along []int) Elements {
	kind := cubeKinds[len(along)]
	corners := make([]int32, kind.NumNodes())
	for i := range corners {
		for local, a := range along {
			corners[i] += int32(cubeCorners[i][local] * strides[a])
		}
	}
	total := counts[0] * counts[1] * counts[2]
	e := Elements{slices.Repeat([]Kind{kind}, total), make([]int32, total+1), make([]int32, total*len(corners))}
	at := 0
	for i := range counts[0] {
		for j := range counts[1] {
			for k := range counts[2] {
				base := int32(first + i*strides[0] + j*strides[1] + k*strides[2])
				for _, corner := range corners {
					e.Nodes[at] = base + corner
					at++
				}
			}
		}
	}
	for i := range e.Start {
		e.Start[i] = int32(i * len(corners))
	}
	return e
}
