package discrete

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/skeleton"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Layout is a problem cut into subdomains.
type Layout struct {
	Problem      *problem.Problem
	Equation     Equation
	Partition    *mesh.Partition
	Conditioning problem.Conditioning
	// Skeleton has a variable for each interface node without a given value.
	Skeleton  *skeleton.Skeleton
	faces     *mesh.Faces
	faceNodes map[int32][]int32
	setNodes  [][]int32 // the free nodes of each of the faces' sets, until there is a skeleton
	analyses  analyses
}

// boundsCentre is the middle of the box around the cells' first nodes, which is the same to the
// last bit for all subdomains in a row of a grid.
func boundsCentre(m *mesh.Mesh, cells []int32) (centre [3]float64) {
	for axis := range m.Dim {
		low := m.Node(int(m.Cells.At(int(cells[0]))[0]))[axis]
		high := low
		for _, cell := range cells {
			x := m.Coords[int(m.Cells.Nodes[m.Cells.Start[cell]])*m.Dim+axis]
			low, high = min(low, x), max(high, x)
		}
		centre[axis] = (low + high) / 2
	}
	return centre
}

// Cells returns those of a subdomain that the mesh has.
func (y *Layout) Cells(subdomain int) []int32 { return y.faces.Cells[subdomain] }

// Sharers is the number of subdomains that have a node.
func (y *Layout) Sharers(node int32) int { return len(y.faces.Sets[y.faces.SetOf[node]]) }

// Rows says what the numbers of a solution are: u at some nodes, the saturation in some cells,
// and then shares of some observables. An observable is the sum of all its shares.
type Rows struct {
	Nodes, Saturations, Shares []int32
}

// FirstShare is the row of the first share.
func (r Rows) FirstShare() int { return len(r.Nodes) + len(r.Saturations) }

// Count is the length of a solution.
func (r Rows) Count() int { return len(r.Nodes) + len(r.Saturations) + len(r.Shares) }

// A Subdomain has its own numbering of nodes: the interior, then each face, then those with a
// given value. Its shares are its probes, the fluxes that a factor multiplies, and then the flows
// through its value boundaries.
type Subdomain struct {
	Rows
	Index               int
	Cells               []int32
	Interior, Interface int
	Layout              *Layout
	Leaks               []Leak
	Scaled              []ScaledLoad
	boundaries          int
	corners             []int32 // the local nodes of each cell, one after another
	probes              []probe
}

type probe struct {
	nodes   []int32
	weights []float64
}

// Subdomain numbers one subdomain.
func (y *Layout) Subdomain(s int) *Subdomain {
	p, m := y.Problem, y.Problem.Mesh
	d := &Subdomain{Index: s, Cells: y.faces.Cells[s], Layout: y}
	d.corners = make([]int32, 0, len(d.Cells)*len(m.Cells.At(int(d.Cells[0]))))
	for _, cell := range d.Cells {
		d.corners = append(d.corners, m.Cells.At(int(cell))...)
	}
	low := slices.Min(d.corners)
	local := make([]int32, slices.Max(d.corners)-low+1)
	for _, node := range d.corners {
		local[node-low] = 1
	}
	var fixed []int32
	for i, present := range local {
		switch node := low + int32(i); {
		case present == 0:
		case p.Fixed[node] != problem.Free:
			fixed = append(fixed, node)
		case y.Sharers(node) == 1:
			d.Nodes = append(d.Nodes, node)
		}
	}
	d.Interior = len(d.Nodes)
	faces, known := y.Skeleton.Split(y.Skeleton.Touches[s])
	for _, face := range faces {
		d.Nodes = append(d.Nodes, y.faceNodes[face]...)
	}
	d.Interface, d.Nodes = len(d.Nodes)-d.Interior, append(d.Nodes, fixed...)
	for i, node := range d.Nodes {
		local[node-low] = int32(i)
	}
	for i, node := range d.corners {
		d.corners[i] = local[node-low]
	}
	for i, location := range p.Probes {
		if int(y.Partition.Owner[location.Cell]) == s {
			nodes := slices.Clone(m.Cells.At(location.Cell))
			for k := range nodes {
				nodes[k] = local[nodes[k]-low]
			}
			d.probes, d.Shares = append(d.probes, probe{nodes, location.Weights[:len(nodes)]}), append(d.Shares, int32(i))
		}
	}
	d.findScaledLoads()
	d.findLeaks(known)
	d.boundaries = len(known) - 1
	for _, g := range known[:d.boundaries] {
		d.Shares = append(d.Shares, int32(len(p.Probes)+p.Values[int(g)-len(y.Skeleton.Faces)].Index))
	}
	for flow := 0; p.Modflow != nil && flow < len(p.Inflow); flow++ {
		d.Shares = append(d.Shares, int32(len(p.Probes)+flow))
	}
	if y.Equation.Traits().Saturation {
		d.Saturations = d.Cells
	}
	return d
}

// Corners is the number of nodes in all cells, each counted in every cell that has it.
func (d *Subdomain) Corners() int { return len(d.corners) }

// Boundaries is the number of value boundaries that the subdomain touches.
func (d *Subdomain) Boundaries() int { return d.boundaries }

// EachCell visits the cells with their local nodes.
func (d *Subdomain) EachCell(visit func(i, cell int, corners []int32)) {
	start, at := d.Layout.Problem.Mesh.Cells.Start, int32(0)
	for i, cell := range d.Cells {
		end := at + start[cell+1] - start[cell]
		visit(i, int(cell), d.corners[at:end])
		at = end
	}
}

// Masses returns the lumped mass of each node, and the volume of each cell.
func (d *Subdomain) Masses() (nodes, cells []float64) {
	nodes, cells = make([]float64, len(d.Nodes)), make([]float64, len(d.Cells))
	m := d.Layout.Problem.Mesh
	var integrals [mesh.MaxNodes]float64
	d.EachCell(func(i, cell int, corners []int32) {
		if i == 0 || m.Box == nil {
			integrals = m.CellIntegrals(cell)
		}
		for k, node := range corners {
			nodes[node] += integrals[k]
			cells[i] += integrals[k]
		}
	})
	return nodes, cells
}

// Load is the inflow at a local node. A shared node's goes to the first subdomain that has it.
func (d *Subdomain) Load(local int32) float64 {
	node := d.Nodes[local]
	if load := d.Layout.Problem.Load[node]; load != 0 && d.owns(node) {
		return load
	}
	return 0
}

// Given returns the values of the nodes after the interface.
func (d *Subdomain) Given() (values []float64) {
	p := d.Layout.Problem
	for _, node := range d.Nodes[d.Interior+d.Interface:] {
		values = append(values, p.Values[p.Fixed[node]].Value)
	}
	return values
}

// Interpolate fills the probes' rows of a matrix that has a solution in each column.
func (d *Subdomain) Interpolate(solutions linalg.Matrix) {
	for i, probe := range d.probes {
		row := solutions.Row(d.FirstShare() + i)
		clear(row)
		for k, node := range probe.nodes {
			for c, u := range solutions.Row(int(node)) {
				row[c] += probe.weights[k] * u
			}
		}
	}
}
