package physics

import (
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/physics/richards"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Column is the Richards equation in one subdomain of a 1D box, for one goroutine.
type Column struct {
	*Subdomain
	solver   *richards.Solver
	solution *richards.Solution
	ks       []float64
}

// A Secant stands in for a subdomain: with H the total head and q the flux that enters at the
// bottom, H_top − H_bottom = Resistance·(Bias − q). Bias is zero without sources.
type Secant struct {
	Resistance, Bias float64
}

var soilModels = map[casefile.SoilModel]richards.Model{casefile.Gardner: richards.Gardner, casefile.VanGenuchten: richards.VanGenuchten}

// Column makes a solver for the subdomain.
func (d *Subdomain) Column() (*Column, error) {
	p, first, n := d.layout.Problem, int(d.Cells[0]), len(d.Cells)
	column := richards.Column{X: p.Mesh.Coords[first : first+n+1], Load: make([]float64, n+1)}
	for local, node := range d.Nodes {
		column.Load[int(node)-first] = d.load(int32(local))
	}
	for _, soil := range p.Soils[first : first+n] {
		column.Soils = append(column.Soils, richards.Soil{Model: soilModels[soil.Model], Alpha: soil.Alpha, N: soil.N, ThetaR: soil.ThetaR, ThetaS: soil.ThetaS})
	}
	solver, err := richards.NewSolver(column)
	if err != nil {
		return nil, err
	}
	return &Column{d, solver, solver.NewSolution(), make([]float64, n)}, nil
}

// Solve fills one lane of the solution's rows, but for the probes. others has every subdomain's
// secant; the column's own is not read.
func (c *Column) Solve(dst, conductivity []linalg.Vec, lane int, others []Secant) (Secant, error) {
	secant, err := c.solve(conductivity, lane, c.end(others, -1), c.end(others, 1))
	if err != nil {
		return secant, err
	}
	p, first := c.layout.Problem, c.Cells[0]
	for i, node := range c.Nodes {
		dst[i][lane] = c.solution.Psi[node-first]
	}
	for i, saturation := range c.solution.Saturation {
		dst[len(c.Nodes)+i][lane] = saturation
	}
	for i := len(c.probes); i < len(c.Shares); i++ {
		flow := c.solution.InflowTop
		if b := p.Fixed[0]; b != problem.Free && p.Values[b].Index == int(c.Shares[i])-len(p.Probes) {
			flow = c.solution.InflowBottom
		}
		dst[len(c.Nodes)+len(c.Cells)+i][lane] = flow
	}
	return secant, nil
}

// SecantOf returns the secant of one lane of a known solution.
func (c *Column) SecantOf(solution, conductivity []linalg.Vec, lane int) (Secant, error) {
	var bottom, top richards.End
	for i, node := range c.Nodes {
		switch node - c.Cells[0] {
		case 0:
			bottom = richards.Pressure(solution[i][lane])
		case int32(len(c.Cells)):
			top = richards.Pressure(solution[i][lane])
		}
	}
	return c.solve(conductivity, lane, bottom, top)
}

func (c *Column) solve(conductivity []linalg.Vec, lane int, bottom, top richards.End) (Secant, error) {
	for i := range c.ks {
		c.ks[i] = conductivity[i][lane]
	}
	err := c.solver.Solve(c.solution, c.ks, bottom, top)
	return Secant{c.solution.Resistance, c.solution.Offset / c.solution.Resistance}, err
}

// end folds the subdomains below (side −1) or above (side 1), and the boundary beyond them, into
// one condition. A flux boundary is a load, so without a value the far end is closed.
func (c *Column) end(others []Secant, side int) richards.End {
	y, p := c.layout, c.layout.Problem
	var resistance, rise, load float64
	for s := c.Index + side; s >= 0 && s < y.Partition.Count; s += side {
		// load is what enters between this column and the bottom of subdomain s.
		if side < 0 {
			load += y.columnLoad(s)
		}
		resistance += others[s].Resistance
		rise += others[s].Resistance * (load - float64(side)*others[s].Bias)
		if side > 0 {
			load += y.columnLoad(s)
		}
	}
	node := max(0, side*(len(p.Fixed)-1))
	switch {
	case p.Fixed[node] == problem.Free:
		return richards.Inflow(load)
	case resistance == 0:
		return richards.Pressure(p.Values[p.Fixed[node]].Value)
	}
	return richards.Head(p.Values[p.Fixed[node]].Value+p.Mesh.Coords[node]+rise, resistance)
}

// columnLoad is the load on a subdomain's nodes, less the bottom one if that is shared.
func (y *Layout) columnLoad(s int) (total float64) {
	cells := y.faces.Cells[s]
	for _, load := range y.Problem.Load[int(cells[0])+min(s, 1) : int(cells[0])+len(cells)+1] {
		total += load
	}
	return total
}
