package solve

import (
	"cmp"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/solve/nonlinear"
	"github.com/ddsolve/ddsolve/internal/spmd"
)

// A Workload is what the forecasts know of a problem.
type Workload struct {
	Shape
	Modes    int
	Equation discrete.Equation
	// DrawFlops and DrawBytes are what a complete field takes for each cell, in place of its Modes.
	DrawFlops, DrawBytes float64
	// Conditioning is zero until the mesh is built.
	Conditioning problem.Conditioning
	// Solver is the one that the forecasts assume: see [Workload.Choose].
	Solver casefile.Solver
}

// FieldFlops is the cost of one sample's field.
func (w Workload) FieldFlops() float64 {
	return float64(w.Cells) * cmp.Or(w.DrawFlops, 2*float64(w.Modes))
}

// FieldBytes is the memory that the field takes in all cells.
func (w Workload) FieldBytes() float64 {
	return float64(w.Cells) * cmp.Or(w.DrawBytes, NumberBytes*float64(w.Modes))
}

// Cost estimates the time of one exact solve, as flops.
func (w Workload) Cost() float64 {
	const perCell = 100 // a cell's exp and assembly take as long as this
	solve := w.directCost()
	if w.iterates() {
		solve = w.multigridCost()
	}
	if _, stepped := w.Equation.(discrete.Nonlinear); stepped {
		solve *= typicalSteps(w.Equation.Traits().Newton)
	}
	return solve + float64(w.Cells*perCell) + w.FieldFlops()
}

// MostChosen bounds the subdomains that a case gets without asking, as an all-to-all costs their square.
const MostChosen = 256

// FewestSubdomains is the least that suits a mesh that is cut at all. It depends on the ranks only
// where there would be too few for them.
func (w Workload) FewestSubdomains(ranks int) int {
	const nodesInCache = 12_000 // a subdomain's factor then stays near the last cache level
	return max(ranks, min(MostChosen, int(w.Nodes/nodesInCache)), 1)
}

// Subdomains is the best number for a method that needs nothing but exact solves.
func (w Workload) Subdomains(ranks int) casefile.Counts {
	const largestWhole = 1 << 30 // bytes of a factor or a solver that each thread may have to itself
	if w.iterates() {
		const nodesEach = 60_000 // few of them are then shared
		if _, solver := w.multigridBytes(); solver <= largestWhole || !discrete.IsLinear(w.Equation) {
			return casefile.Counts{1}
		}
		return casefile.Counts{min(w.Cells, max(ranks, min(MostChosen, int(w.Nodes/nodesEach)), 2))}
	}
	if entries, _ := w.Factor(1); entries*VecBytes <= largestWhole || !discrete.IsLinear(w.Equation) {
		return casefile.Counts{1}
	}
	return casefile.Counts{min(w.Cells, max(w.FewestSubdomains(ranks), 2))}
}

// The bytes of a number, and of one in each lane.
const (
	NumberBytes = 8
	VecBytes    = NumberBytes * lane.Count
)

// Memory is a forecast of bytes, by how they multiply.
type Memory struct {
	PerProcess float64
	Shared     float64 // out among the ranks, with the subdomains
	PerThread  float64
	Mesh       float64 // in each process, or shared out if ranks hold pieces
}

// Plus adds two forecasts.
func (m Memory) Plus(other Memory) Memory {
	return Memory{m.PerProcess + other.PerProcess, m.Shared + other.Shared, m.PerThread + other.PerThread, m.Mesh + other.Mesh}
}

// SchurEntries estimates the entries of all subdomains' Schur complements.
func (w Workload) SchurEntries(subdomains int) float64 {
	const known = 3 // two value boundaries and the load
	border := w.Border(subdomains) + known
	return float64(subdomains) * border * border / 2
}

// InterfaceEntries estimates the entries of the factor of the whole interface.
func (w Workload) InterfaceEntries(subdomains int) float64 {
	whole, _ := w.Factor(1)
	local, _ := w.Factor(subdomains)
	return whole - local
}

// Memory estimates what the mesh, the field and exact solves take. The constants are fitted to
// measured peaks: the program and the mesh in each process, and the analysis by dimension.
func (w Workload) Memory(subdomains int, strategy Strategy) Memory {
	count, cells := float64(subdomains), float64(w.Cells)
	whole, _ := w.Factor(1)
	local, _ := w.Factor(subdomains)
	schurs := w.SchurEntries(subdomains) * VecBytes
	m := Memory{
		PerProcess: 40e6, Mesh: w.Nodes*150 + cells*80,
		Shared:    w.FieldBytes() + w.Nodes*([]float64{250, 450, 1100}[len(w.Sides)-1]+4*VecBytes),
		PerThread: (local/count + 4*w.Nodes/count) * VecBytes,
	}
	if strategy.Multigrid && !strategy.MethodFactors {
		m.Shared, m.PerThread = w.FieldBytes()+w.Nodes*4*VecBytes, 0
	}
	if _, stepped := w.Equation.(discrete.Nonlinear); stepped {
		m.PerThread += w.Nodes * VecBytes * float64(cmp.Or(w.Equation.Traits().Vectors, nonlinear.Vectors(w.Equation.Traits().Newton)))
	}
	round := w.Nodes * VecBytes * float64(spmd.RoundOf(w.Cost(), mostPerRound))
	switch hierarchy, solver := w.multigridBytes(); {
	case strategy.Multigrid && strategy.Blocks:
		m.Shared, m.PerThread = m.Shared+hierarchy, m.PerThread+solver+round
	case strategy.Multigrid:
		m.Shared += (hierarchy + solver) * (1 + count*w.Border(subdomains)/w.Nodes)
	case strategy.Blocks:
		m.PerThread += round
	case strategy.Lean:
		m.Shared += max((whole-local)*VecBytes+0.4*schurs, 1.5*schurs)
	default:
		m.Shared += whole*VecBytes + 3*schurs
	}
	return m
}
