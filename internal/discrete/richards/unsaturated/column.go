// Package unsaturated solves the steady Richards equation in a vertical column.
//
// x points up, ψ is the pressure head, H = ψ + x is the total head and
// q = −K(ψ)·dH/dx is the upward flux. The flux is constant in a cell, so the
// solver integrates dψ/dx = −q/K − 1 from node to node: the heads carry no mesh
// error, however coarse the cells. See docs/richards.md.
package unsaturated

import (
	"errors"
	"fmt"
)

// Column is the part of a problem that stays the same from solve to solve.
type Column struct {
	X     []float64 // node positions, increasing
	Soils []Soil    // one a cell
	Load  []float64 // inflow at each node; nil for none
}

func (c Column) validate() error {
	nodes := len(c.X)
	switch {
	case nodes < 2:
		return fmt.Errorf("a column needs at least 2 nodes, not %d", nodes)
	case len(c.Soils) != nodes-1:
		return fmt.Errorf("the column has %d cells but %d soils", nodes-1, len(c.Soils))
	case len(c.Load) != 0 && len(c.Load) != nodes:
		return fmt.Errorf("the column has %d nodes but %d loads", nodes, len(c.Load))
	}
	for i, soil := range c.Soils {
		if !positive(c.X[i+1] - c.X[i]) {
			return fmt.Errorf("node positions must be finite and increasing, but %g follows %g", c.X[i+1], c.X[i])
		}
		if err := soil.Validate(); err != nil {
			return fmt.Errorf("soil above x = %.10g: %w", c.X[i], err)
		}
	}
	for i, load := range c.Load {
		if !finite(load) {
			return fmt.Errorf("the source at x = %.10g must be finite, not %g", c.X[i], load)
		}
	}
	return nil
}

// End is the condition at one end of a column. The zero value is a closed end.
type End struct {
	kind       endKind
	value      float64
	resistance float64
}

type endKind int

const (
	inflowEnd endKind = iota
	headEnd
	pressureEnd
)

// Inflow is an end through which water enters at the given rate (negative to
// leave), on top of any load on the end node.
func Inflow(rate float64) End { return End{kind: inflowEnd, value: rate} }

// Head is an end joined to the total head H = ψ + x through a linear
// resistance: the end node's total head is total − resistance·inflow.
func Head(total, resistance float64) End {
	return End{kind: headEnd, value: total, resistance: resistance}
}

// Pressure is an end held at the pressure head psi. It is Head(psi+x, 0)
// without the rounding of that sum.
func Pressure(psi float64) End { return End{kind: pressureEnd, value: psi} }

func (e End) validate(name string) error {
	if !finite(e.value) {
		return fmt.Errorf("the head or inflow at the %s must be finite, not %g", name, e.value)
	}
	if e.resistance != 0 && !positive(e.resistance) {
		return fmt.Errorf("the resistance at the %s must be finite and at least 0, not %g", name, e.resistance)
	}
	return nil
}

// pressure returns ψ at an end node at x that takes the given inflow.
func (e End) pressure(x, inflow float64) float64 {
	if e.kind == pressureEnd {
		return e.value
	}
	return e.value - x - e.resistance*inflow
}

// Solution is a steady state. Make one with [Solver.NewSolution].
type Solution struct {
	Psi        []float64 // pressure head at the nodes
	Saturation []float64 // θ/θs at the cell centres

	// What enters through either end. With the loads, these sum to zero.
	// InflowBottom is the upward flux below the first node's load.
	InflowBottom, InflowTop float64

	// The secant linearization between the column's own end nodes:
	//
	//	H_top − H_bottom = −InflowBottom·Resistance + Offset
	//
	// Resistance is ∫dx/K, positive and finite: a cell too dry for float64
	// counts as 1e250. Offset is zero without loads.
	Resistance, Offset float64
}

// The kinds of [Failure], for errors.Is.
var (
	ErrNoSteadyState = errors.New("no steady state exists")
	ErrNotConverged  = errors.New("the Richards iteration failed")
)

// Failure is the error of a solve whose input was valid.
type Failure struct {
	Kind   error   // ErrNoSteadyState or ErrNotConverged
	X      float64 // where the soil dries out, or the iteration failed
	reason string
}

func (f *Failure) Error() string {
	return fmt.Sprintf("%v: %s at x = %.10g", f.Kind, f.reason, f.X)
}

func (f *Failure) Unwrap() error { return f.Kind }
