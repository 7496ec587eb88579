package adapted

import (
	"errors"
	"math"

	"github.com/ddsolve/ddsolve/internal/chaos"
	"github.com/ddsolve/ddsolve/internal/dense"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/skeleton"
	"github.com/ddsolve/ddsolve/internal/solve"
	"github.com/ddsolve/ddsolve/linalg"
)

// expandSchurComplements projects each subdomain's Schur complement on its own chaos, and packs it.
func (a *program) expandSchurComplements() error {
	a.Phase("local")
	err := a.atLocalPoints("schur", a.Exact.Flops(), func(arena *scratch.Arena, p *part, batch field.Batch) error {
		d := p.System
		schur := arena.Take(linalg.Packed(d.Kept(), 0))
		if err := p.Factor(arena.Take(d.Entries()), schur, batch, arena); err != nil {
			return err
		}
		// The last row comes from sources and fluxes, and does not grow with the coefficient.
		stiffness, scale := schur[:linalg.Packed(d.Kept()-1, 0)], p.variables.Scale(batch.Xi, -1)
		linalg.Scale(stiffness, &scale, stiffness)
		p.exported.Add(a.design, batch.Number, schur[:len(schur)-1], arena)
		return nil
	})
	if err != nil {
		return err
	}
	return a.eachSubdomain(func(_ *scratch.Arena, p *part) error {
		if p.frame == nil {
			p.frame, p.exported = a.packSchur(p), chaos.Projection{}
		}
		return nil
	})
}

// packSchur leaves out the diagonal. Rebuilt from the rest of its row, it keeps constants free of
// flow however the others are rounded.
func (a *program) packSchur(p *part) []byte {
	whole, n := p.exported.Whole(), p.System.Kept()-1
	c := dense.Keep(whole.Block(0, 0, whole.Rows, a.design.Chaos.Terms()))
	sizes, load := make([]float64, c.Rows), 0.0
	for i := range n {
		for j := range i {
			sizes[linalg.Packed(i, j)] = math.Sqrt(math.Abs(whole.At(linalg.Packed(i, i), 0) * whole.At(linalg.Packed(j, j), 0)))
		}
		clear(c.Row(linalg.Packed(i, i)))
		load = max(load, math.Abs(c.At(linalg.Packed(n, i), 0)))
	}
	for i := range n {
		sizes[linalg.Packed(n, i)] = load
	}
	return chaos.Expansion{Variables: p.variables, Coefficients: c}.Pack(sizes, a.Settings.Compression.Value)
}

func restoreDiagonal(c linalg.Matrix, n int) {
	for i := range n {
		for j := range i {
			row, left, right := c.Row(linalg.Packed(i, j)), c.Row(linalg.Packed(i, i)), c.Row(linalg.Packed(j, j))
			for t, x := range row {
				left[t], right[t] = left[t]-x, right[t]-x
			}
		}
	}
}

// neighbours is every subdomain's expansion, and the system that they make together.
type neighbours struct {
	expansions []chaos.Expansion
	system     *skeleton.System
	widest     int
	flops      float64 // of one subdomain's point
}

func (a *program) readNeighbours(all []chaos.Expansion) (n *neighbours, err error) {
	k := a.Layout.Skeleton
	n = &neighbours{expansions: all}
	if a.Settings.Interface.Value == casefile.NeumannNeumann {
		n.system = k.NeumannNeumann()
	} else if n.system, err = k.Direct(); err != nil {
		return nil, err
	}
	n.flops = n.system.Flops()
	for s, e := range all {
		restoreDiagonal(e.Coefficients, len(n.system.Variables[s])-1)
		n.widest, n.flops = max(n.widest, e.Coefficients.Rows+1), n.flops+2*float64(len(e.Coefficients.Data))
	}
	return n, nil
}

// matrix evaluates a subdomain's Schur complement. The flat lanes get the constant term alone.
func (n *neighbours) matrix(dst []linalg.Vec, s int, xi []linalg.Vec, flat []int, arena *scratch.Arena) []linalg.Vec {
	defer arena.Rewind(arena.Mark())
	e := n.expansions[s]
	terms, scale := e.Variables.Evaluate(xi, arena), e.Variables.Scale(xi, 1)
	for _, l := range flat {
		for t := 1; t < len(terms); t++ {
			terms[t][l] = 0
		}
	}
	dst = dst[:e.Coefficients.Rows+1]
	linalg.Apply(dst[:len(dst)-1], e.Coefficients, terms)
	dst[len(dst)-1] = linalg.Vec{}
	stiffness := dst[:len(dst)-len(n.system.Variables[s])]
	linalg.Scale(stiffness, &scale, stiffness)
	return dst
}

// solveInterface solves, at each subdomain's own points, the interface system of its own exact
// Schur complement and the others' expansions, and then its interior.
func (a *program) solveInterface() error {
	n, err := method.Exchange(a.Run, "schur", a.frameOf, a.readNeighbours)
	if err != nil {
		return err
	}
	a.Phase("interface")
	err = a.atLocalPoints("interface", a.Exact.Flops()+n.flops*float64(len(a.Owners)), func(arena *scratch.Arena, p *part, batch field.Batch) error {
		d := p.System
		l, own := arena.Take(d.Entries()), arena.Take(linalg.Packed(d.Kept(), 0))
		if err := p.Factor(l, own, batch, arena); err != nil {
			return err
		}
		heights := arena.Take(d.Kept() * (p.Subdomain.Boundaries() + 1))
		count, flat, err := n.solve(heights, p.Index, own, batch.Xi, arena)
		if err != nil {
			return solve.AtPoint(err, "on the interface", batch.Number)
		}
		p.iterations, p.flattened = max(p.iterations, count), max(p.flattened, flat)
		p.solution.Add(a.design, batch.Number, d.Recover(l, d.Flows(own), heights, arena), arena)
		return nil
	})
	if err != nil {
		return err
	}
	iterations, err := a.Max(func(place int) float64 { return float64(a.parts[place].iterations) })
	if err != nil {
		return err
	}
	flattened, err := a.Max(func(place int) float64 { return float64(a.parts[place].flattened) })
	if err != nil {
		return err
	}
	if a.Work.Iterations = int(iterations); flattened > 0 {
		a.Warn("at some far points the neighbours' expansions were not positive definite, and their means were used; condensed suits a field this strong better")
	}
	return a.keepSolution()
}

// solve falls back on the neighbours' means in the lanes where a polynomial, far from the origin,
// makes the system indefinite. It returns the iterations and the number of those lanes.
func (n *neighbours) solve(heights []linalg.Vec, own int, schur, xi []linalg.Vec, arena *scratch.Arena) (iterations, flattened int, err error) {
	storage := arena.Take(n.widest)
	var flat []int
	for range lane.Count + 1 {
		iterations, err = n.system.SolveFor(own, heights, arena, func(s int) []linalg.Vec {
			if s == own {
				return schur
			}
			return n.matrix(storage, s, xi, flat, arena)
		})
		var failure *linalg.NotDefiniteError
		if !errors.As(err, &failure) {
			break
		}
		flat = append(flat, failure.Lanes...)
	}
	return iterations, len(flat), err
}
