package condensed

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/chaos"
	"github.com/ddsolve/ddsolve/internal/dense"
	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/internal/surrogate"
	"github.com/ddsolve/ddsolve/linalg"
)

// A localModel is one subdomain while it is being condensed.
type localModel struct {
	*part
	design    *chaos.Design
	variables *surrogate.Variables
	scaled    field.Field     // g − ḡ, in the local variables
	reduced   discrete.System // on the ports, and perhaps some idle ones
	slots     []int           // the place among its kept variables of each that is not idle
	pieceOf   []int32
	anchors   surrogate.Anchors
	moving    []int
}

func (c *program) condenseSubdomains() (err error) {
	c.Phase("local")
	c.designs, err = spmd.Shared(c.Rank, "designs", func(*scratch.Arena) (*designCache, error) {
		return &designCache{designs: map[string]func() (*chaos.Design, error){}}, nil
	})
	if err != nil {
		return err
	}
	err = c.Complete(func(place int) bool { return c.parts[place].Surrogate != nil },
		func(arena *scratch.Arena, place int) error { return c.condense(arena, c.parts[place]) })
	if err != nil {
		return err
	}
	solves, err := c.Sum(func(place int) float64 { return float64(c.parts[place].local.Points) })
	if err != nil {
		return err
	}
	c.Layout.ForgetAnalyses()
	dimension, err := c.Max(func(place int) float64 { return float64(c.parts[place].local.Dimension) })
	if c.dimension = int(dimension); err == nil && !c.counted {
		c.counted, c.Work.LocalSolves = true, c.Work.LocalSolves+int(solves)
		c.Note("condensed %s to %s, with local dimension up to %d and %s in all", result.Counted(c.Layout.Skeleton.Unknowns(), "interface node"),
			result.Counted(c.Work.Ports, "port"), c.dimension, result.Counted(int(solves), "local solve"))
	}
	return err
}

// condense solves a subdomain at its own points, and fits the Cholesky factor of its Schur
// complement and the response of its interior.
func (c *program) condense(arena *scratch.Arena, p *part) (err error) {
	m := &localModel{part: p}
	if err := c.adaptToCoefficient(m, arena); err != nil {
		return err
	}
	if err := c.reduce(m); err != nil {
		return err
	}
	m.ground()
	interior := c.newSketch(m, arena)
	var factors chaos.Projection
	var cholesky linalg.Cholesky
	l, schur := arena.Take(m.reduced.Entries()), arena.Take(linalg.Packed(m.reduced.Kept(), 0))
	for batch := range lane.Batches(m.design.Count) {
		mark := arena.Mark()
		eta := m.design.Batch(batch, arena)
		if err := m.reduced.Factor(l, schur, arena, func(a []linalg.Vec) { m.scaled.Coefficients(a, eta) }); err != nil {
			return p.Blame(err, batch)
		}
		rows, err := m.factorRows(schur, &cholesky, arena)
		if err != nil {
			return p.Blame(err, batch)
		}
		factors.Add(m.design, batch, rows, arena)
		interior.add(batch, l, arena)
		arena.Rewind(mark)
	}
	c.AddFlops(float64(m.design.Count) * (discrete.SolveFlops(m.reduced) + m.scaled.Flops() + interior.flops()))
	p.frame = m.pack(factors.Whole(), c.Settings.Compression.Value)
	p.Surrogate, err = interior.finish(c.cut(interiorCut, p.variances), arena)
	return err
}

// reduce sets up a subdomain's system on its ports. In a box, faces get idle ports up to a common
// number, so that equal subdomains have one pattern and share its analysis.
func (c *program) reduce(m *localModel) (err error) {
	const mostIdle = 4 // on a face; more would cost the factorization what the analysis saves
	ports, next, common := make([]linalg.Matrix, len(m.ports)), 0, c.commonPorts()
	for i, face := range m.ports {
		ports[i] = face
		if width := min(common, face.Rows); c.Problem.Mesh.Box != nil && width > face.Cols && width <= face.Cols+mostIdle {
			ports[i] = linalg.NewMatrix(face.Rows, width)
			for node := range face.Rows {
				copy(ports[i].Row(node), face.Row(node))
			}
		}
		for j := range face.Cols {
			m.slots = append(m.slots, next+j)
		}
		next += ports[i].Cols
	}
	if m.reduced, err = c.Request.Equation.(discrete.Linear).System(m.Subdomain, ports); err != nil {
		return err
	}
	for ; next < m.reduced.Kept(); next++ {
		m.slots = append(m.slots, next)
	}
	return nil
}

// commonPorts is a number that all but a few faces stay within, such as those beside a well.
func (c *program) commonPorts() int {
	counts := slices.Sorted(slices.Values(append([]int{0}, c.skeleton.Faces...)))
	return counts[len(counts)*19/20]
}

// adaptToCoefficient takes the leading modes of g − ḡ as the subdomain's variables.
func (c *program) adaptToCoefficient(m *localModel, arena *scratch.Arena) error {
	_, volumes := m.Subdomain.Masses()
	modes, mark := m.Field.Leading(), arena.Mark()
	average, mean := dense.VolumeAverage(modes, volumes), m.Field.Mean
	if len(m.Subdomain.Leaks) > 0 {
		// A conductance does not scale with the coefficient, so ḡ stays among the variables.
		clear(average)
		modes, mean, volumes = m.withConductances(modes, volumes)
	}
	most := c.Stated().Dimension.Or(min(c.Modes(), c.mostTerms()-1))
	rotation, variances, err := dense.Principal(dense.Weighted(modes, average, volumes, arena), most, arena)
	if arena.Rewind(mark); err != nil {
		return err
	}
	variance := dense.Dot(average, average)
	for _, v := range variances {
		variance += v
	}
	if m.design, err = c.chooseDesign(variances[:most], math.Sqrt(variance)); err != nil {
		return err
	}
	rotation = dense.Keep(rotation.Block(0, 0, m.design.Dim, c.Modes()))
	m.variables = surrogate.NewVariables(m.design.Chaos, rotation, average)
	m.variables.Loads = m.scaledLoads(c.Modes())
	m.local = result.Local{Dimension: m.design.Dim, Terms: m.design.Outputs, Points: m.design.Count, Eigenvalues: variances[:most]}
	m.scaled = field.Field{Mean: mean, Modes: dense.Product(modes, rotation.T(), arena)}
	for j := range m.design.Dim {
		level := dense.Dot(rotation.Row(j), average)
		for i := j; i < len(m.scaled.Modes.Data); i += m.design.Dim {
			m.scaled.Modes.Data[i] -= level
		}
	}
	return nil
}

// ground anchors the constant ports of each connected piece to its last one.
func (m *localModel) ground() {
	pieceOf, pieces := m.reduced.Pieces()
	m.anchors, m.pieceOf = make(surrogate.Anchors, len(m.slots)-m.loads()), pieceOf[:m.Subdomain.Interior]
	for _, slot := range m.slots[:len(m.anchors)] {
		m.pieceOf = append(m.pieceOf, pieceOf[m.Subdomain.Interior+slot])
	}
	first := 0
	for _, face := range m.ports {
		for i := 1; i < face.Cols; i++ {
			m.anchors[first+i] = surrogate.NoAnchor
		}
		first += face.Cols
	}
	grounds, portPiece := make([]int32, pieces), m.pieceOf[m.Subdomain.Interior:]
	for i, anchor := range m.anchors {
		if anchor != surrogate.NoAnchor {
			grounds[portPiece[i]] = int32(i)
		}
	}
	for i, anchor := range m.anchors {
		if anchor != surrogate.NoAnchor {
			m.anchors[i] = grounds[portPiece[i]]
		}
	}
	m.moving = m.anchors.Moving()
}

// factorRows returns the rows of a [surrogate.Schur] at one batch.
func (m *localModel) factorRows(schur []linalg.Vec, cholesky *linalg.Cholesky, arena *scratch.Arena) ([]linalg.Vec, error) {
	n, entries := len(m.anchors), linalg.Packed(len(m.moving), 0)
	rows := arena.Take(entries + n*m.loads())
	// The grounds come last, and give the pivots what they need to lose nothing to contrast.
	order := slices.Clone(m.moving)
	for i := range m.anchors {
		if m.anchors.IsGround(i) {
			order = append(order, i)
		}
	}
	ordered, constant := arena.Take(linalg.Packed(n, 0)), make([]bool, n)
	for a, i := range order {
		constant[a] = m.anchors[i] != surrogate.NoAnchor
		for b, j := range order[:a+1] {
			ordered[linalg.Packed(a, b)] = schur[linalg.Packed(m.slots[i], m.slots[j])]
		}
	}
	if err := cholesky.FactorBalanced(ordered, len(m.moving), constant); err != nil {
		return nil, err
	}
	cholesky.Lower(rows[:entries])
	for j := range m.moving {
		pivot := &rows[linalg.Packed(j, j)]
		for l, d := range *pivot {
			for i := j + 1; i < len(m.moving); i++ {
				rows[linalg.Packed(i, j)][l] /= d
			}
			pivot[l] = math.Log(d)
		}
	}
	for k := range m.loads() {
		for i, slot := range m.slots[:n] {
			rows[entries+k*n+i] = schur[linalg.Packed(m.slots[n+k], slot)]
		}
	}
	return rows, nil
}

// pack rounds each load relative to its largest entry. The factor's rows have no unit.
func (m *localModel) pack(c linalg.Matrix, compression float64) []byte {
	sizes := slices.Repeat([]float64{1}, c.Rows-len(m.anchors)*m.loads())
	for range m.loads() {
		load := 0.0
		for i := range m.anchors {
			load = max(load, math.Abs(c.At(len(sizes)+i, 0)))
		}
		sizes = append(sizes, slices.Repeat([]float64{load}, len(m.anchors))...)
	}
	return chaos.Expansion{Variables: m.variables, Coefficients: c, Anchors: m.anchors}.Pack(sizes, compression)
}
