package solve

import (
	"math"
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
	domain   *discrete.Subdomain
	solvers  *solverPool
	strategy Strategy

	// The direct solver is analysed at the first stall, and there is room for one factor at a time.
	directMutex sync.Mutex
	direct      discrete.Model
	directArena scratch.Arena
}

func newIterativeModel(whole *discrete.Subdomain, f field.Field, strategy Strategy) (*iterativeModel, error) {
	it, system := newIterated(whole, f)
	hierarchy, err := multigrid.Analyze(system)
	if err != nil {
		return nil, err
	}
	m := &iterativeModel{iterated: it, domain: whole, solvers: &solverPool{hierarchy: hierarchy}, strategy: strategy}
	return m, m.findGuess(system.Typical)
}

// findGuess solves the median problem roughly. Starting from there saves each sample an iteration or two.
func (m *iterativeModel) findGuess(medians []float64) error {
	const tolerance = 0.01 // a sample differs from it by more
	batch := m.batch(linalg.Make(m.room()), func(a []linalg.Vec) {
		for i := range a {
			if a[i] = linalg.Splat(1); i < m.cells {
				a[i] = linalg.Splat(medians[i])
			}
		}
	})
	outcome, err := m.solvers.solve(batch, tolerance)
	if err != nil || outcome.Stalled[0] {
		return err
	}
	m.guess = make([]float64, m.Free)
	for i := range m.guess {
		m.guess[i] = sixDigits(batch.X[i][0])
	}
	return nil
}

// sixDigits of a guess leave work for every solve, so that its own rounding errors can show.
func sixDigits(x float64) float64 { return math.Float64frombits(math.Float64bits(x) &^ (1<<32 - 1)) }

func (m *iterativeModel) Flops() float64 { return m.solvers.hierarchy.Flops(typicalIterations) }

func (m *iterativeModel) Solve(arena *scratch.Arena, fill discrete.Fill) ([]linalg.Vec, error) {
	return m.solve(arena, fill, new(Tally))
}

func (m *iterativeModel) solve(arena *scratch.Arena, fill discrete.Fill, tally *Tally) ([]linalg.Vec, error) {
	room := arena.Take(m.room())
	outcome, err := m.solvers.solve(m.batch(room, fill), m.strategy.Tolerance)
	if err != nil {
		return nil, err
	}
	rows := m.rowsOf(room)
	if *tally = tallyOf(&outcome); tally.Stalls > 0 {
		err = m.rescue(rows, fill, outcome)
	}
	return rows, err
}

// A solverPool has a solver for each thread that is at work on a whole mesh.
type solverPool struct {
	hierarchy *multigrid.Hierarchy
	mutex     sync.Mutex
	idle      []*multigrid.Solver
}

func (p *solverPool) solve(batch multigrid.Batch, tolerance float64) (multigrid.Outcome, error) {
	solver, batches := p.take(), [1]multigrid.Batch{batch}
	defer p.put(solver)
	return solver.Solve(batches[:], tolerance)
}

func (p *solverPool) take() (s *multigrid.Solver) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if len(p.idle) == 0 {
		return p.hierarchy.NewSolver()
	}
	s, p.idle = p.idle[len(p.idle)-1], p.idle[:len(p.idle)-1]
	return s
}

func (p *solverPool) put(s *multigrid.Solver) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.idle = append(p.idle, s)
}

// rescue replaces the lanes that stalled by direct solves.
func (m *iterativeModel) rescue(rows []linalg.Vec, fill discrete.Fill, outcome multigrid.Outcome) error {
	if !m.strategy.Rescue {
		return newStall(m.domain.Layout, &outcome, m.strategy.Tolerance)
	}
	m.directMutex.Lock()
	defer m.directMutex.Unlock()
	if m.direct == nil {
		direct, err := m.domain.Layout.Equation.(discrete.Linear).Model(m.domain)
		if err != nil {
			return err
		}
		m.direct = direct
	}
	m.directArena.Rewind(0)
	exact, err := m.direct.Solve(&m.directArena, fill)
	copyLanes(rows, exact, stalledLanes(&outcome))
	return err
}

// A tallied model may solve by multigrid.
type tallied interface {
	solve(arena *scratch.Arena, fill discrete.Fill, tally *Tally) ([]linalg.Vec, error)
}

// solveOne keeps multigrid's tally, if that is the model.
func (w *wholeProblem) solveOne(arena *scratch.Arena, fill discrete.Fill, tally *Tally) ([]linalg.Vec, error) {
	if m, ok := w.model.(tallied); ok {
		return m.solve(arena, fill, tally)
	}
	return w.model.Solve(arena, fill)
}

// shareTallies adds up those of a round's batches, on all ranks.
func (w *wholeSolver) shareTallies(own []Tally) error {
	var sum Tally
	for _, t := range own {
		sum.Add(t)
	}
	var err error
	w.tally, err = sumTallies(w.r.Comm, sum)
	return err
}

// sumTallies adds up one from each rank, on all ranks.
func sumTallies(comm *parallel.Comm, sum Tally) (Tally, error) {
	counts := []*int{&sum.Solves, &sum.Iterations, &sum.Stalls}
	values := make([]float64, len(counts))
	for i, count := range counts {
		values[i] = float64(*count)
	}
	values, err := comm.Reduce(values, parallel.Sum)
	for i, value := range values {
		*counts[i] = int(value)
	}
	return sum, err
}
