package multigrid

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/linalg"
)

// A testCase is flow from x = 0, held at 1, to the far side, held at 0.
type testCase struct {
	mesh           *mesh.Mesh
	logStd, length float64                     // the length is a part of each side
	median         func(at [3]float64) float64 // of a place in the unit cube
	well           float64                     // the inflow at a node near the middle
	leak           float64                     // adds this much of each cell's diagonal to it
}

func box(size []float64, cells ...int) *mesh.Mesh {
	m, err := mesh.NewBox(make([]float64, len(size)), size, cells)
	if err != nil {
		panic(err)
	}
	return m
}

// simplices cuts up a box's cells, shakes its inner nodes, and grades it towards a corner.
func simplices(m *mesh.Mesh, grading float64) *mesh.Mesh {
	kind, cuts := mesh.Triangle, [][]int{{0, 1, 2}, {0, 2, 3}}
	if m.Dim == 3 {
		kind, cuts = mesh.Tetrahedron, [][]int{{0, 1, 2, 6}, {0, 2, 3, 6}, {0, 3, 7, 6}, {0, 7, 4, 6}, {0, 4, 5, 6}, {0, 5, 1, 6}}
	}
	cut := &mesh.Mesh{Dim: m.Dim, Cells: mesh.Elements{Start: []int32{0}}}
	random := rand.New(rand.NewPCG(5, 6))
	for k, x := range m.Coords {
		size := m.Box.Size[k%m.Dim]
		if x /= size; x > 1e-9 && x < 1-1e-9 {
			x += 0.3 * (random.Float64() - 0.5) / float64(m.Box.Cells[k%m.Dim])
		}
		cut.Coords = append(cut.Coords, size*math.Pow(x, grading))
	}
	for cell := range m.NumCells() {
		for _, corners := range cuts {
			for _, k := range corners {
				cut.Cells.Nodes = append(cut.Cells.Nodes, m.Cells.At(cell)[k])
			}
			cut.Cells.Kinds, cut.Cells.Start = append(cut.Cells.Kinds, kind), append(cut.Cells.Start, int32(len(cut.Cells.Nodes)))
		}
	}
	return cut
}

// A model is a case cut into subdomains.
type model struct {
	testCase
	given        []int // for each node, which given variable it is, or −1
	wellNode     int32
	typical      []float64
	coefficients []linalg.Vec
	pieces       []modelPiece
}

type modelPiece struct {
	system *System
	cells  []int
	nodes  []int32 // the free ones
	well   []int32 // its variable, if the well's inflow is counted here
}

var givenValues = []float64{1, 0}

// roughField has a separable exponential correlation on a lattice of n points an axis.
func roughField(dim, n int, length float64) []linalg.Vec {
	random, rho := rand.New(rand.NewPCG(1, 2)), math.Exp(-1/float64(n)/length)
	g := make([]linalg.Vec, int(math.Pow(float64(n), float64(dim))))
	for k := range linalg.Numbers(g) {
		linalg.Numbers(g)[k] = random.NormFloat64()
	}
	for stride := 1; stride < len(g); stride *= n {
		for i := range g {
			for l := 0; i/stride%n > 0 && l < lanes; l++ {
				g[i][l] = rho*g[i-stride][l] + math.Sqrt(1-rho*rho)*g[i][l]
			}
		}
	}
	return g
}

func (c testCase) model(t testing.TB, subdomains int) *model {
	m := &model{testCase: c}
	_, high := c.mesh.Bounds()
	for node := range c.mesh.NumNodes() {
		m.given = append(m.given, slices.IndexFunc([]float64{0, 1}, func(side float64) bool { return math.Abs(c.mesh.Node(node)[0]/high[0]-side) < 1e-12 }))
	}
	for m.wellNode = int32(len(m.given) / 2); m.given[m.wellNode] >= 0; {
		m.wellNode += 3
	}
	n := int(math.Round(math.Pow(float64(len(m.given)), 1/float64(c.mesh.Dim)))) - 1
	g := roughField(c.mesh.Dim, n, c.length)
	for cell := range c.mesh.NumCells() {
		at, point, median := c.mesh.Centre(cell), 0, 1.0
		for axis := c.mesh.Dim - 1; axis >= 0; axis-- {
			at[axis] /= high[axis]
			point = point*n + int(at[axis]*float64(n))
		}
		if c.median != nil {
			median = c.median(at)
		}
		var a linalg.Vec
		for l := range a {
			a[l] = median * math.Exp(c.logStd*g[point][l])
		}
		m.typical, m.coefficients = append(m.typical, median), append(m.coefficients, a)
	}
	partition, err := c.mesh.Partition([]int{subdomains}, []float64{1, 1, 1}[:c.mesh.Dim])
	if err != nil {
		t.Fatal(err)
	}
	m.cut(partition)
	return m
}

func (m *model) matrix(cell int) []float64 {
	n := len(m.mesh.Cells.At(cell))
	matrix := make([]float64, mesh.MaxNodes*mesh.MaxNodes)
	m.mesh.Stiffness(matrix, cell)
	for i := range n {
		matrix[i*n+i] *= 1 + m.leak
	}
	return matrix[:n*n]
}

func (m *model) cut(partition *mesh.Partition) {
	sharers := make([][]int32, len(m.given))
	m.pieces = make([]modelPiece, partition.Count)
	for cell, s := range partition.Owner {
		m.pieces[s].cells = append(m.pieces[s].cells, cell)
		for _, node := range m.mesh.Cells.At(cell) {
			if at, found := slices.BinarySearch(sharers[node], s); !found {
				sharers[node] = slices.Insert(sharers[node], at, s)
			}
		}
	}
	first := m.matrix(0)
	for s := range m.pieces {
		p, variable := &m.pieces[s], make([]int32, len(m.given))
		p.system = &System{Given: len(givenValues), Start: []int32{0}, Matrix: func(e int) []float64 {
			if m.mesh.Box != nil {
				return first
			}
			return m.matrix(p.cells[e])
		}}
		for _, shared := range []bool{false, true} {
			for node, list := range sharers {
				if m.given[node] < 0 && len(list) > 1 == shared && slices.Contains(list, int32(s)) {
					variable[node], p.nodes = int32(len(p.nodes)), append(p.nodes, int32(node))
					if shared {
						p.system.Shared = append(p.system.Shared, Shared{int64(node), list})
					}
				}
			}
		}
		if p.system.Free = len(p.nodes); sharers[m.wellNode][0] == int32(s) {
			p.well = []int32{variable[m.wellNode]}
		}
		for _, cell := range p.cells {
			for _, node := range m.mesh.Cells.At(cell) {
				if m.given[node] >= 0 {
					variable[node] = int32(len(p.nodes) + m.given[node])
				}
				p.system.Variables = append(p.system.Variables, variable[node])
			}
			p.system.Start, p.system.Typical = append(p.system.Start, int32(len(p.system.Variables))), append(p.system.Typical, m.typical[cell])
		}
	}
}

// batches returns one for each subdomain that mine accepts, or for all if it is nil.
func (m *model) batches(mine func(subdomain int) bool) (batches []Batch) {
	for s, p := range m.pieces {
		if mine != nil && !mine(s) {
			continue
		}
		b := Batch{X: linalg.Make(len(p.nodes) + len(givenValues) + 1), Flows: make([]linalg.Vec, len(givenValues)), Loaded: p.well}
		for i := range p.nodes {
			b.X[i] = linalg.Splat(0.5)
		}
		for k, value := range givenValues {
			b.X[len(p.nodes)+k] = linalg.Splat(value)
		}
		for _, cell := range p.cells {
			b.Coefficients = append(b.Coefficients, m.coefficients[cell])
		}
		b.Loads = slices.Repeat([]linalg.Vec{linalg.Splat(m.well)}, len(p.well))
		batches = append(batches, b)
	}
	return batches
}

// exact solves one lane by banded elimination. Its pivots are sums of links, as in the algorithm of
// Grassmann, Taksar and Heyman, so contrast costs it no accuracy. It also returns the inflow at x = 0.
func (m *model) exact(lane int) (u []float64, inflow float64) {
	n, band := len(m.given), 0
	for cell := range m.typical {
		band = max(band, int(slices.Max(m.mesh.Cells.At(cell))-slices.Min(m.mesh.Cells.At(cell))))
	}
	links, leak, b := make([]float64, n*band), make([]float64, n), make([]float64, n) // links to the next nodes
	eachLink := func(visit func(i, j int, link float64)) {
		for cell, a := range m.coefficients {
			nodes, matrix := m.mesh.Cells.At(cell), m.matrix(cell)
			for r, i := range nodes {
				for c, j := range nodes {
					visit(int(i), int(j), -a[lane]*matrix[max(r, c)*len(nodes)+min(r, c)])
				}
			}
		}
	}
	eachLink(func(i, j int, link float64) {
		switch {
		case m.given[i] >= 0:
		case m.given[j] >= 0:
			leak[i], b[i] = leak[i]+link, b[i]+link*givenValues[m.given[j]]
		case i == j:
			leak[i] -= link * m.leak / (1 + m.leak)
		case i < j:
			links[i*band+j-i-1] += link
		}
	})
	b[m.wellNode] += m.well
	pivots := slices.Clone(leak)
	for i := range n {
		row := links[i*band:][:min(band, n-1-i)]
		pivots[i] = leak[i]
		for _, link := range row {
			pivots[i] += link
		}
		for k, link := range row {
			if j, share := i+1+k, link/pivots[i]; link != 0 {
				leak[j], b[j] = leak[j]+share*leak[i], b[j]+share*b[i]
				for c, other := range row[k+1:] {
					links[j*band+c] += share * other
				}
			}
		}
	}
	for i := n - 1; i >= 0; i-- {
		for k, link := range links[i*band:][:min(band, n-1-i)] {
			b[i] += link * b[i+1+k]
		}
		if b[i] /= pivots[i]; m.given[i] >= 0 {
			b[i] = givenValues[m.given[i]]
		}
	}
	eachLink(func(i, j int, link float64) {
		if m.given[i] == 0 && i == j {
			inflow -= link * m.leak / (1 + m.leak) * b[i]
		} else if m.given[i] == 0 {
			inflow += link * (b[i] - b[j])
		}
	})
	return b, inflow
}

// errors returns the largest errors in two of the lanes: of the solution against its range, and of the inflow against itself.
func (m *model) errors(batches []Batch) (values, flows float64) {
	for _, lane := range []int{0, lanes - 1} {
		u, want := m.exact(lane)
		spread, inflow := slices.Max(u)-slices.Min(u), 0.0
		for s, p := range m.pieces {
			for i, node := range p.nodes {
				values = max(values, math.Abs(batches[s].X[i][lane]-u[node])/spread)
			}
			inflow += batches[s].Flows[0][lane]
		}
		flows = max(flows, math.Abs(inflow/want-1))
	}
	return values, flows
}

// hardCases have about n × n nodes in 2D, and a similar cost in 3D.
func hardCases(n int) map[string]testCase {
	k := int(1.3 * math.Pow(float64(n), 2.0/3))
	square, cube := box([]float64{1, 1}, n, n), box([]float64{1, 1, 1}, k, k, k)
	where := func(value float64, inside func(at [3]float64) bool) func([3]float64) float64 {
		return func(at [3]float64) float64 {
			if inside(at) {
				return value
			}
			return 1
		}
	}
	spots := func(at [3]float64) bool { return math.Sin(17*at[0])*math.Sin(23*at[1])*math.Cos(11*at[2]) > 0.4 }
	wall := func(cells int) func([3]float64) bool {
		return func(at [3]float64) bool { return math.Abs(at[0]-0.4-0.2*at[1]) < 0.8/float64(cells) }
	}
	plugs := func(at [3]float64) bool { return math.Abs(at[0]-0.5) > 0.5-1/float64(n) }
	layers := func(at [3]float64) bool { return int(at[2]*float64(k))%4 == 1 }
	speckle := func(at [3]float64) float64 {
		return math.Pow(1e8, math.Floor(math.Abs(math.Mod(1e4*math.Sin(997*at[0]+1371*at[1]), 1.4))))
	}
	cases := map[string]testCase{
		"line":        {mesh: box([]float64{1}, n*n)},
		"square":      {mesh: square, well: -0.3},
		"block":       {mesh: cube, well: 0.1},
		"leaky":       {mesh: square, leak: 1e-3},
		"islands":     {mesh: square, median: where(1e8, spots)},
		"holes":       {mesh: square, median: where(1e-8, spots)},
		"islands3":    {mesh: cube, median: where(1e8, spots)},
		"speckle":     {mesh: square, median: speckle},
		"barrier":     {mesh: square, median: where(1e-8, wall(n))},
		"barrier3":    {mesh: cube, median: where(1e-8, wall(k))},
		"channel":     {mesh: square, median: where(1e8, wall(n))},
		"flat":        {mesh: box([]float64{1000, 1}, n, n)},
		"plugs":       {mesh: box([]float64{5000, 1}, n, n), median: where(1e-7, plugs)},
		"slab":        {mesh: box([]float64{25, 25, 1}, k, k, k), well: 0.1},
		"flat3":       {mesh: box([]float64{1000, 1000, 1}, k, k, k), well: 0.1},
		"aquitards":   {mesh: box([]float64{1000, 1000, 1}, k, k, k), median: where(1e-6, layers), well: 0.1},
		"needles":     {mesh: box([]float64{100, 1, 1}, k, k, k)},
		"triangles":   {mesh: simplices(square, 1)},
		"graded":      {mesh: simplices(square, 2.5), median: where(1e8, spots)},
		"tetrahedra":  {mesh: simplices(cube, 1)},
		"gradedTetra": {mesh: simplices(cube, 2.5)},
		"flatTetra":   {mesh: simplices(box([]float64{100, 100, 1}, k, k, k), 1)},
		"tinyNumbers": {mesh: square, median: func([3]float64) float64 { return 1e-60 }},
	}
	for name, c := range cases {
		c.length = 0.1
		cases[name] = c
	}
	return cases
}
