package method

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/physics"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/surrogate"
	"github.com/ddsolve/ddsolve/linalg"
)

// A localModel is one subdomain while it is being condensed.
type localModel struct {
	*part
	design    *design
	variables *surrogate.Variables
	scaled    problem.Field // g − ḡ, in the local variables
	ports     []linalg.Matrix
	equations *physics.Diffusion // on the ports
	pieceOf   []int32
	anchors   surrogate.Anchors
	moving    []int
}

func (c *condensation) condenseSubdomains() (err error) {
	c.phase("local")
	c.designs, err = shared(c.rank, func(*scratch.Arena) (*designCache, error) {
		return &designCache{designs: map[string]func() (*design, error){}}, nil
	})
	if err != nil {
		return err
	}
	if err := c.once(c.named("local"), c.condense); err != nil {
		return err
	}
	sizes, err := c.fold(func(p *part) []float64 { return []float64{float64(p.Local.Points), float64(p.Local.Dimension)} },
		func(i int, a, b float64) float64 { return []float64{a + b, max(a, b)}[i] })
	if s := &c.state; err == nil && s.Done[c.named("counted")] == 0 {
		s.Done[c.named("counted")], s.Settings.Dimension.Value = 1, int(sizes[1])
		s.Work.LocalSolves += int(sizes[0])
		c.note("condensed %s to %s, with local dimension up to %d and %s in all", result.Counted(c.layout.Skeleton.Unknowns(), "interface node"),
			result.Counted(s.Work.Ports, "port"), int(sizes[1]), result.Counted(int(sizes[0]), "local solve"))
	}
	return err
}

// condense solves a subdomain at its own points, and fits the Cholesky factor of its Schur
// complement and the response of its interior.
func (c *condensation) condense(arena *scratch.Arena, p *part) (err error) {
	m := &localModel{part: p, ports: c.faces[p.place]}
	if err := c.adaptToCoefficient(m, arena); err != nil {
		return err
	}
	if m.equations, err = p.subdomain.Diffusion(append([]linalg.Matrix{}, m.ports...)); err != nil {
		return err
	}
	m.ground()
	interior := c.newSketch(m, arena)
	var factors projection
	var cholesky linalg.Cholesky
	l, schur := arena.Take(m.equations.Entries()), arena.Take(linalg.Packed(m.equations.Kept, 0))
	for batch := range batches(m.design.count) {
		mark := arena.Mark()
		eta := m.design.batch(batch, arena)
		if err := m.equations.Factor(l, schur, arena, func(a []linalg.Vec) { m.scaled.Coefficients(a, eta) }); err != nil {
			return p.inSubdomain(err, batch)
		}
		rows, err := m.factorRows(schur, &cholesky, arena)
		if err != nil {
			return p.inSubdomain(err, batch)
		}
		factors.add(m.design, batch, rows, arena)
		interior.add(batch, l, arena)
		arena.Rewind(mark)
	}
	c.flops.Add(int64(m.design.count) * int64(solveFlops(m.equations, m.design.dim)+interior.flops()))
	p.Frame = m.pack(factors.whole(), c.state.Settings.Compression.Value)
	p.Surrogate, err = interior.finish(interiorCut*c.aim*c.spread, arena)
	return err
}

// adaptToCoefficient takes the leading modes of g − ḡ as the subdomain's variables.
func (c *condensation) adaptToCoefficient(m *localModel, arena *scratch.Arena) error {
	_, volumes := m.subdomain.Masses()
	modes, mark := m.field.Modes, arena.Mark()
	average := volumeAverage(modes, volumes)
	most := c.plan.Stated.Dimension.Or(min(c.modes, c.mostTerms-1))
	rotation, variances, err := principal(weighted(modes, average, volumes, arena), most, arena)
	if arena.Rewind(mark); err != nil {
		return err
	}
	variance := dot(average, average)
	for _, v := range variances {
		variance += v
	}
	if m.design, err = c.chooseDesign(variances[:most], math.Sqrt(variance)); err != nil {
		return err
	}
	rotation = keep(rotation.Block(0, 0, m.design.dim, c.modes))
	m.variables = surrogate.NewVariables(m.design.chaos, rotation, average)
	m.Local = result.Local{Dimension: m.design.dim, Terms: m.design.outputs, Points: m.design.count, Eigenvalues: variances[:most]}
	m.scaled = problem.Field{Mean: m.field.Mean, Modes: product(modes, rotation.T(), arena)}
	for j := range m.design.dim {
		level := dot(rotation.Row(j), average)
		for i := j; i < len(m.scaled.Modes.Data); i += m.design.dim {
			m.scaled.Modes.Data[i] -= level
		}
	}
	return nil
}

// ground anchors the constant ports of each connected piece to its last one.
func (m *localModel) ground() {
	var pieces int
	m.pieceOf, pieces = m.equations.Pieces()
	m.anchors = make(surrogate.Anchors, m.equations.Kept-1)
	first := 0
	for _, face := range m.ports {
		for i := 1; i < face.Cols; i++ {
			m.anchors[first+i] = surrogate.NoAnchor
		}
		first += face.Cols
	}
	grounds, portPiece := make([]int32, pieces), m.pieceOf[m.subdomain.Interior:]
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
	rows := arena.Take(entries + n)
	for a, i := range m.moving {
		for b, j := range m.moving[:a+1] {
			rows[linalg.Packed(a, b)] = schur[linalg.Packed(i, j)]
		}
	}
	if err := cholesky.Factor(rows, len(m.moving)); err != nil {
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
	copy(rows[entries:], schur[linalg.Packed(n, 0):])
	return rows, nil
}

// pack rounds the load relative to its largest entry. The factor's rows have no unit.
func (m *localModel) pack(c linalg.Matrix, compression float64) []byte {
	sizes, load := slices.Repeat([]float64{1}, c.Rows-len(m.anchors)), 0.0
	for i := len(sizes); i < c.Rows; i++ {
		load = max(load, math.Abs(c.At(i, 0)))
	}
	for range m.anchors {
		sizes = append(sizes, load)
	}
	return expansion{m.variables, c, m.anchors}.pack(sizes, compression)
}
