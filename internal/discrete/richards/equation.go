// Package richards is the steady Richards equation in a column, whole or cut into subdomains.
package richards

import (
	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// Equation is a nonlinear [discrete.Equation].
type Equation struct{}

func (Equation) Kind() casefile.EquationKind { return casefile.Richards }

func (Equation) Traits() discrete.Traits { return discrete.Traits{Saturation: true} }

func (Equation) Model(whole *discrete.Subdomain) (discrete.Model, error) { return model{whole}, nil }

type model struct{ whole *discrete.Subdomain }

func (m model) Flops() float64 {
	const perCell = 5000 // a cell takes about as long as this many flops on lanes
	return perCell * float64(len(m.whole.Cells))
}

func (m model) Solve(arena *scratch.Arena, fill discrete.Fill) ([]linalg.Vec, error) {
	column, err := NewColumn(m.whole)
	if err != nil {
		return nil, err
	}
	x, _, err := column.Solve(arena, fill, func(int) []Secant { return nil })
	return x, err
}
