package nonlinear

import "github.com/ddsolve/ddsolve/linalg"

// A Factor is a [discrete.StepSolver] for one goroutine, and steps with no loads of their own.
type Factor struct {
	*Direct
	l, schur []linalg.Vec
}

// NewFactor sets aside the memory of one.
func (d *Direct) NewFactor() *Factor {
	return &Factor{d, linalg.Make(d.analysis.Entries()), linalg.Make(linalg.Packed(len(d.steps.Given)+1, 0))}
}

// Costs are the flops of a [Factor]'s Set and Solve, in one lane.
func (d *Direct) Costs() (set, solve float64) {
	const perEntry = 16 // reading an entry twice takes as long as this
	entries := float64(d.analysis.Entries())
	return d.analysis.Flops() + perEntry*entries, perEntry * entries
}

// Set factors. A lane that is not definite shows later, by solutions that are not finite.
func (f *Factor) Set(coefficients []linalg.Vec) { _ = f.assembly.Factor(f.l, f.schur, coefficients) }

// Solve is exact.
func (f *Factor) Solve(x, loads []linalg.Vec, _ float64) error {
	copy(x, loads)
	f.analysis.Solve(x, f.l)
	return nil
}
