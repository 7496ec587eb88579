// Package diffusion is −∇·(a∇u) = f on finite elements, with one coefficient a cell.
package diffusion

import (
	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// Equation is a [discrete.Linear] equation.
type Equation struct{ leaky bool }

// For returns the equation that a case's boundaries make of it.
func (Equation) For(c *casefile.Case) discrete.Equation {
	if c.Floored() {
		return Floored{}
	}
	return Equation{c.Leaky()}
}

func (Equation) Kind() casefile.EquationKind { return casefile.Diffusion }

func (e Equation) Traits() discrete.Traits { return discrete.Traits{Scales: !e.leaky} }

func (Equation) System(d *discrete.Subdomain, ports []linalg.Matrix) (discrete.System, error) {
	return newSystem(d, ports)
}

func (Equation) Model(whole *discrete.Subdomain) (discrete.Model, error) {
	s, err := newSystem(whole, nil)
	return model{s}, err
}

// A model is a system that keeps only known values.
type model struct{ system *system }

func (m model) Flops() float64 { return discrete.SolveFlops(m.system) }

func (m model) Solve(arena *scratch.Arena, fill discrete.Fill) ([]linalg.Vec, error) {
	d := m.system
	l, schur, heights := arena.Take(d.Entries()), arena.Take(linalg.Packed(d.kept, 0)), arena.Take(d.kept*d.kept)
	if err := d.Factor(l, schur, arena, fill); err != nil {
		return nil, err
	}
	k := d.Layout.Skeleton
	k.SetHeights(heights, k.Touches[0], d.kept)
	return d.Recover(l, d.Flows(schur), heights, arena), nil
}
