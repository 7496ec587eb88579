package diffusion

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/skeleton"
	"github.com/ddsolve/ddsolve/linalg"
)

// A system is the equation in one subdomain. Its variables are the interior nodes and then the
// kept ones of the skeleton: the faces' nodes or ports, the value boundaries, and the load.
//
// All nodes of a value boundary share one variable, so its row of the Schur complement gives the
// flow through it, from the discrete residual.
type system struct {
	*discrete.Subdomain
	*linalg.Analysis
	kept     int
	loads    int // the last of those
	loaded   bool
	pattern  linalg.Pattern
	assembly *linalg.Assembly
	given    []float64
}

// A shape gives a node's value: a weight for each of some consecutive variables.
type shape struct {
	first   int32
	weights []float64
}

var unit = []float64{1}

func newSystem(d *discrete.Subdomain, ports []linalg.Matrix) (*system, error) {
	shapes, kept := borderShapes(d, ports)
	m, load, loads := d.Layout.Problem.Mesh, int32(d.Interior+kept-1), 1
	if ports != nil {
		kept, loads = kept+len(d.Scaled), loads+len(d.Scaled)
	}
	b := elementBuilder{
		Subdomain: d, shapes: shapes, load: load, one: slotsOf(d).one(), sharedAt: map[int]int{}, kind: -1, counted: make([]bool, len(d.Nodes)),
		pattern: linalg.Pattern{
			Free: d.Interior, Kept: kept, Dimension: m.Dim, Start: make([]int32, 1, len(d.Cells)+1),
			Variables: make([]int32, 0, d.Corners()*9/8), Centres: make([]float64, 0, len(d.Cells)*m.Dim),
		},
		elements: make([]element, 0, len(d.Cells)),
	}
	d.EachCell(b.add)
	b.addNodeTerms(load-int32(d.Boundaries()), ports != nil)
	if !d.Layout.Skeleton.Mild {
		b.pattern.Balanced = append(balanced(d, ports), make([]bool, loads-1)...)
	}
	analysis, err := d.Layout.Analyze(b.pattern)
	if err != nil {
		return nil, err
	}
	return &system{d, analysis, kept, loads, b.loads != nil || len(d.Scaled) > 0, b.pattern, analysis.Assembly(b.entry), d.Given()}, nil
}

// balanced marks the variables in which a constant function is 1.
func balanced(d *discrete.Subdomain, ports []linalg.Matrix) []bool {
	k := *d.Layout.Skeleton
	k.Faces, k.Ports = slices.Clone(k.Faces), ports != nil
	for i, face := range ports {
		k.Faces[k.Touches[d.Index][i]] = face.Cols
	}
	return append(slices.Repeat([]bool{true}, d.Interior), k.Constant(k.Touches[d.Index])...)
}

// borderShapes gives the shapes of the nodes after the interior, and the number of kept variables.
func borderShapes(d *discrete.Subdomain, ports []linalg.Matrix) (shapes []shape, kept int) {
	k, next := d.Layout.Skeleton, int32(d.Interior)
	for i := 0; ports == nil && i < d.Interface; i++ {
		shapes, next = append(shapes, shape{next, unit}), next+1
	}
	for _, face := range ports {
		for i := range face.Rows {
			shapes = append(shapes, shape{next, face.Row(i)})
		}
		next += int32(face.Cols)
	}
	_, known := k.Split(k.Touches[d.Index])
	for _, node := range d.Nodes[d.Interior+d.Interface:] {
		place := slices.Index(known, int32(len(k.Faces))+d.Layout.Problem.Fixed[node])
		shapes = append(shapes, shape{next + int32(place), unit})
	}
	return shapes, int(next) - d.Interior + len(known)
}

// An element is a cell's matrix for a unit coefficient, in the variables that it touches.
type element struct {
	size, matrix, load int // the last two are offsets; load counts only if the element has that variable
}

type elementBuilder struct {
	*discrete.Subdomain
	shapes          []shape
	pattern         linalg.Pattern
	elements        []element
	matrices, loads []float64
	counted         []bool     // the nodes whose load has gone to an element
	terms           []nodeTerm // the elements after the cells
	load            int32      // its variable
	one             int        // the coefficient that is 1
	// All of a box's cells with one kind of anisotropy share a matrix. The rest is about the last cell.
	sharedAt     map[int]int
	kind, shared int
	stiffness    [mesh.MaxNodes * mesh.MaxNodes]float64
}

func (b *elementBuilder) shape(node int32) shape {
	if int(node) < b.Interior {
		return shape{node, unit}
	}
	return b.shapes[int(node)-b.Interior]
}

func (b *elementBuilder) findStiffness(cell, corners int) {
	p := b.Layout.Problem
	_, kind := p.Anisotropy(cell)
	if p.Mesh.Box == nil {
		p.Stiffness(b.stiffness[:], cell, nil)
		return
	}
	if kind == b.kind {
		return
	}
	if _, known := b.sharedAt[kind]; !known {
		p.Stiffness(b.stiffness[:], cell, nil)
		b.sharedAt[kind], b.matrices = len(b.matrices), append(b.matrices, b.stiffness[:corners*corners]...)
	}
	b.kind, b.shared = kind, b.sharedAt[kind]
	copy(b.stiffness[:corners*corners], b.matrices[b.shared:])
}

func (b *elementBuilder) add(_, cell int, corners []int32) {
	m, p, n := b.Layout.Problem.Mesh, &b.pattern, len(corners)
	b.findStiffness(cell, n)
	start := len(p.Variables)
	var places [mesh.MaxNodes]int
	plain := true
	for k, node := range corners {
		s := b.shape(node)
		plain = plain && len(s.weights) == 1 && s.weights[0] == 1
		if places[k] = slices.Index(p.Variables[start:], s.first); places[k] < 0 {
			places[k] = len(p.Variables) - start
			for j := range s.weights {
				p.Variables = append(p.Variables, s.first+int32(j))
			}
		}
	}
	e := element{size: len(p.Variables) - start, matrix: b.shared, load: len(b.loads)}
	if !plain || e.size != n || m.Box == nil {
		e.matrix = len(b.matrices)
		b.matrices = append(b.matrices, make([]float64, e.size*e.size)...)
		if plain && e.size < n {
			b.Layout.Problem.Stiffness(b.matrices[e.matrix:], cell, places[:n])
		} else {
			b.transform(b.matrices[e.matrix:], e.size, corners, places)
		}
	}
	for k, node := range corners {
		if load := b.Load(node); load != 0 && !b.counted[node] {
			if len(b.loads) == e.load {
				b.loads = append(b.loads, make([]float64, e.size)...)
				p.Variables = append(p.Variables, b.load)
			}
			for j, weight := range b.shape(node).weights {
				b.loads[e.load+places[k]+j] += weight * load
			}
			b.counted[node] = true
		}
	}
	centre := m.Centre(cell)
	b.elements, p.Start, p.Centres = append(b.elements, e), append(p.Start, int32(len(p.Variables))), append(p.Centres, centre[:m.Dim]...)
}

// transform adds PᵀKP to dst, where P gives the corners' values from the element's variables.
func (b *elementBuilder) transform(dst []float64, size int, corners []int32, places [mesh.MaxNodes]int) {
	for r, row := range corners {
		for c, column := range corners {
			for i, left := range b.shape(row).weights {
				entries := dst[(places[r]+i)*size+places[c]:]
				for j, right := range b.shape(column).weights {
					entries[j] += left * right * b.stiffness[r*len(corners)+c]
				}
			}
		}
	}
}

// entry makes the stiffness a multiple of its cell's coefficient, and the load a multiple of
// one more coefficient, which is 1.
func (b *elementBuilder) entry(cell, i, j int) (coefficient int, weight float64) {
	if cell >= len(b.elements) {
		return b.terms[cell-len(b.elements)].entry(i, j)
	}
	switch e := &b.elements[cell]; {
	case i < e.size && j < e.size:
		return cell, b.matrices[e.matrix+i*e.size+j]
	case i != j:
		return b.one, -b.loads[e.load+min(i, j)]
	}
	return 0, 0
}

func (d *system) Kept() int { return d.kept }

func (d *system) Loaded() bool { return d.loaded }

// Entries has room for the factors after the Cholesky factor, as Recover needs them.
func (d *system) Entries() int { return d.Analysis.Entries() + slotsOf(d.Subdomain).factors }

func (d *system) Factor(l, schur []linalg.Vec, arena *scratch.Arena, fill discrete.Fill) error {
	defer arena.Rewind(arena.Mark())
	at := slotsOf(d.Subdomain)
	coefficients := arena.Take(at.count())
	for i := at.cells; i <= at.one(); i++ {
		coefficients[i] = linalg.Splat(1) // a local field may have no factors
	}
	fill(coefficients[:at.one()])
	for k, factor := range coefficients[at.cells:at.one()] {
		coefficients[at.excess(k)], l[d.Analysis.Entries()+k] = lessOne(factor), factor
	}
	return d.assembly.Factor(l, schur, coefficients)
}

// Flows keeps the rows of the value boundaries and the load.
func (d *system) Flows(schur []linalg.Vec) []linalg.Vec {
	return schur[linalg.Packed(d.Interface, 0):]
}

func (d *system) Recover(l, flows, heights []linalg.Vec, arena *scratch.Arena) []linalg.Vec {
	x := arena.Take(max(d.Count(), d.Interior+d.kept))
	levels := d.Boundaries() + 1
	for i := range d.kept {
		x[d.Interior+i] = heights[i*levels]
	}
	d.Extend(x, 1, l)
	x = x[:d.Count()]
	if nodes, datum := x[:d.Interior+d.Interface], d.Layout.Skeleton.Datum(); datum != 0 {
		linalg.AddApplied(nodes, linalg.Matrix{Rows: len(nodes), Cols: 1, Data: unit}, []linalg.Vec{linalg.Splat(datum)})
	}
	for i, value := range d.given {
		x[d.Interior+d.Interface+i] = linalg.Splat(value)
	}
	d.Interpolate(linalg.View(len(x), linalg.Lanes, linalg.Numbers(x)))
	d.ShareFluxes(x, l[d.Analysis.Entries():])
	skeleton.Flows(x[len(x)-d.Boundaries():], flows, heights)
	return x
}

func (d *system) Pieces() (pieceOf []int32, count int) {
	sets := mesh.NewDisjointSets(d.Interior + d.kept - d.loads)
	for e := range len(d.pattern.Start) - 1 {
		variables := d.pattern.Variables[d.pattern.Start[e]:d.pattern.Start[e+1]]
		for _, v := range variables[1:] {
			if int(v) < len(sets) {
				sets.Join(v, variables[0])
			}
		}
	}
	return sets.Labels()
}
