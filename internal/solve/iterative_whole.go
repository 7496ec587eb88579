package solve

import (
	"sync"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/solve/multigrid"
	"github.com/ddsolve/ddsolve/linalg"
	"github.com/ddsolve/ddsolve/parallel"
)

// iterativeModel is multigrid on the whole mesh, for any number of threads at once.
type iterativeModel struct {
	*iterated
	domain    *discrete.Subdomain
	hierarchy *multigrid.Hierarchy
	strategy  Strategy

	idleMutex sync.Mutex
	idle      []*multigrid.Solver

	// The direct solver is analysed at the first stall, and there is room for one factor at a time.
	directMutex sync.Mutex
	direct      discrete.Model
	directArena scratch.Arena
}

func newIterativeModel(whole *discrete.Subdomain, f field.Field, strategy Strategy) (*iterativeModel, error) {
	it, system := newIterated(whole, f)
	hierarchy, err := multigrid.Analyze(system)
	return &iterativeModel{iterated: it, domain: whole, hierarchy: hierarchy, strategy: strategy}, err
}

func (m *iterativeModel) Flops() float64 { return m.hierarchy.Flops(typicalIterations) }

func (m *iterativeModel) Solve(arena *scratch.Arena, fill discrete.Fill) ([]linalg.Vec, error) {
	return m.solve(arena, fill, new(Tally))
}

func (m *iterativeModel) solve(arena *scratch.Arena, fill discrete.Fill, tally *Tally) ([]linalg.Vec, error) {
	cells := len(m.domain.Cells)
	room := arena.Take(cells + m.room())
	fill(room[:cells])
	batches := [1]multigrid.Batch{m.batch(room[:cells], room[cells:])}
	solver := m.takeSolver()
	outcome, err := solver.Solve(batches[:], m.strategy.Tolerance)
	m.putSolver(solver)
	if err != nil {
		return nil, err
	}
	rows := m.rowsOf(&batches[0])
	if *tally = tallyOf(&outcome); tally.Stalls > 0 {
		err = m.rescue(rows, room[:cells], outcome)
	}
	return rows, err
}

func (m *iterativeModel) takeSolver() (s *multigrid.Solver) {
	m.idleMutex.Lock()
	defer m.idleMutex.Unlock()
	if len(m.idle) == 0 {
		return m.hierarchy.NewSolver()
	}
	s, m.idle = m.idle[len(m.idle)-1], m.idle[:len(m.idle)-1]
	return s
}

func (m *iterativeModel) putSolver(s *multigrid.Solver) {
	m.idleMutex.Lock()
	defer m.idleMutex.Unlock()
	m.idle = append(m.idle, s)
}

// rescue replaces the lanes that stalled by direct solves.
func (m *iterativeModel) rescue(rows, coefficients []linalg.Vec, outcome multigrid.Outcome) error {
	if !m.strategy.Rescue {
		return newStall(m.domain.Layout, &outcome, m.strategy.Tolerance)
	}
	m.directMutex.Lock()
	defer m.directMutex.Unlock()
	if m.direct == nil {
		direct, err := m.domain.Layout.Equation.Model(m.domain)
		if err != nil {
			return err
		}
		m.direct = direct
	}
	m.directArena.Rewind(0)
	exact, err := m.direct.Solve(&m.directArena, func(a []linalg.Vec) { copy(a, coefficients) })
	copyLanes(rows, exact, stalledLanes(&outcome))
	return err
}

// solveOne keeps multigrid's tally, if that is the model.
func (w *wholeProblem) solveOne(arena *scratch.Arena, fill discrete.Fill, tally *Tally) ([]linalg.Vec, error) {
	if m, iterative := w.model.(*iterativeModel); iterative {
		return m.solve(arena, fill, tally)
	}
	return w.model.Solve(arena, fill)
}

// shareTallies adds up those of a round's batches, on all ranks.
func (w *wholeSolver) shareTallies(own []Tally) error {
	if _, iterative := w.model.(*iterativeModel); !iterative {
		return nil
	}
	var sum Tally
	for _, t := range own {
		sum.Add(t)
	}
	counts := []*int{&sum.Solves, &sum.Iterations, &sum.Stalls}
	values := make([]float64, len(counts))
	for i, count := range counts {
		values[i] = float64(*count)
	}
	values, err := w.r.Comm.Reduce(values, parallel.Sum)
	for i, value := range values {
		*counts[i] = int(value)
	}
	w.tally = sum
	return err
}
