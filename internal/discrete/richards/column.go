package richards

import (
	"errors"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/discrete/richards/unsaturated"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Column is the Richards equation in one subdomain of a 1D box, for one goroutine.
type Column struct {
	*discrete.Subdomain
	solver   *unsaturated.Solver
	solution *unsaturated.Solution
	ks       []float64
}

// A Secant stands in for a subdomain: with H the total head and q the flux that enters at the
// bottom, H_top − H_bottom = Resistance·(Bias − q). Bias is zero without sources.
type Secant struct {
	Resistance, Bias float64
}

var soilModels = map[casefile.SoilModel]unsaturated.Model{casefile.Gardner: unsaturated.Gardner, casefile.VanGenuchten: unsaturated.VanGenuchten}

// NewColumn makes a solver for a subdomain.
func NewColumn(d *discrete.Subdomain) (*Column, error) {
	p, first, n := d.Layout.Problem, int(d.Cells[0]), len(d.Cells)
	column := unsaturated.Column{X: p.Mesh.Coords[first : first+n+1], Load: make([]float64, n+1)}
	for local, node := range d.Nodes {
		column.Load[int(node)-first] = d.Load(int32(local))
	}
	for _, soil := range p.Soils[first : first+n] {
		column.Soils = append(column.Soils, unsaturated.Soil{Model: soilModels[soil.Model], Alpha: soil.Alpha, N: soil.N, ThetaR: soil.ThetaR, ThetaS: soil.ThetaS})
	}
	solver, err := unsaturated.NewSolver(column)
	if err != nil {
		return nil, err
	}
	return &Column{d, solver, solver.NewSolution(), make([]float64, n)}, nil
}

// Solve returns the solution's rows and the column's secant in each lane. others gives every
// subdomain's secant in a lane; the column's own is not read.
func (c *Column) Solve(arena *scratch.Arena, fill discrete.Fill, others func(l int) []Secant) (x []linalg.Vec, own [lane.Count]Secant, err error) {
	x, conductivity := arena.Zeros(c.Count()), arena.Take(len(c.Cells))
	fill(conductivity)
	var failures []discrete.LaneFailure
	for l := range lane.Count {
		own[l], err = c.solveLane(x, conductivity, l, others(l))
		if failure, ok := errors.AsType[*unsaturated.Failure](err); ok {
			failures = append(failures, discrete.LaneFailure{Lane: l, Proven: errors.Is(err, unsaturated.ErrNoSteadyState), Cause: failure})
		} else if err != nil {
			return nil, own, err
		}
	}
	c.Interpolate(linalg.View(len(x), lane.Count, linalg.Numbers(x)))
	if failures != nil {
		return x, own, &discrete.LaneError{Failures: failures}
	}
	return x, own, nil
}

// solveLane fills one lane of the solution's rows, but for the probes.
func (c *Column) solveLane(dst, conductivity []linalg.Vec, l int, others []Secant) (Secant, error) {
	secant, err := c.solve(conductivity, l, c.end(others, -1), c.end(others, 1))
	if err != nil {
		return secant, err
	}
	p, first := c.Layout.Problem, c.Cells[0]
	for i, node := range c.Nodes {
		dst[i][l] = c.solution.Psi[node-first]
	}
	for i, saturation := range c.solution.Saturation {
		dst[len(c.Nodes)+i][l] = saturation
	}
	for i := len(c.Shares) - c.Boundaries(); i < len(c.Shares); i++ {
		flow := c.solution.InflowTop
		if b := p.Fixed[0]; b != problem.Free && p.Values[b].Index == int(c.Shares[i])-len(p.Probes) {
			flow = c.solution.InflowBottom
		}
		dst[len(c.Nodes)+len(c.Cells)+i][l] = flow
	}
	return secant, nil
}

// SecantOf returns the secant of one lane of a known solution.
func (c *Column) SecantOf(solution, conductivity []linalg.Vec, l int) (Secant, error) {
	var bottom, top unsaturated.End
	for i, node := range c.Nodes {
		switch node - c.Cells[0] {
		case 0:
			bottom = unsaturated.Pressure(solution[i][l])
		case int32(len(c.Cells)):
			top = unsaturated.Pressure(solution[i][l])
		}
	}
	return c.solve(conductivity, l, bottom, top)
}

func (c *Column) solve(conductivity []linalg.Vec, l int, bottom, top unsaturated.End) (Secant, error) {
	for i := range c.ks {
		c.ks[i] = conductivity[i][l]
	}
	err := c.solver.Solve(c.solution, c.ks, bottom, top)
	return Secant{c.solution.Resistance, c.solution.Offset / c.solution.Resistance}, err
}

// end folds the subdomains below (side −1) or above (side 1), and the boundary beyond them, into
// one condition. A flux boundary is a load, so without a value the far end is closed.
func (c *Column) end(others []Secant, side int) unsaturated.End {
	y, p := c.Layout, c.Layout.Problem
	var resistance, rise, load float64
	for s := c.Index + side; s >= 0 && s < y.Partition.Count; s += side {
		// load is what enters between this column and the bottom of subdomain s.
		if side < 0 {
			load += columnLoad(y, s)
		}
		resistance += others[s].Resistance
		rise += others[s].Resistance * (load - float64(side)*others[s].Bias)
		if side > 0 {
			load += columnLoad(y, s)
		}
	}
	node := max(0, side*(len(p.Fixed)-1))
	switch {
	case p.Fixed[node] == problem.Free:
		return unsaturated.Inflow(load)
	case resistance == 0:
		return unsaturated.Pressure(p.Values[p.Fixed[node]].Value)
	}
	return unsaturated.Head(p.Values[p.Fixed[node]].Value+p.Mesh.Coords[node]+rise, resistance)
}

// columnLoad is the load on a subdomain's nodes, less the bottom one if that is shared.
func columnLoad(y *discrete.Layout, s int) (total float64) {
	cells := y.Cells(s)
	for _, load := range y.Problem.Load[int(cells[0])+min(s, 1) : int(cells[0])+len(cells)+1] {
		total += load
	}
	return total
}
