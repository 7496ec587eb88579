package solve

import (
	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/skeleton"
	"github.com/ddsolve/ddsolve/internal/solve/multigrid"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/linalg"
)

// spreadSolver is multigrid through the subdomains, a batch at a time, on all threads and ranks.
type spreadSolver struct {
	r        *spmd.Rank
	layout   *discrete.Layout
	strategy Strategy
	filler
	parts   []*Part
	shares  []spreadShare // by place
	batches []multigrid.Batch
	solver  *multigrid.Solver
	balance *balance
	cost    float64
	tally   Tally
	guess   Guess

	// The direct solver is analysed at the first stall.
	tree   *skeleton.Tree
	direct *treeSolver
}

type spreadShare struct {
	*iterated
	space, solution []linalg.Vec
}

// A Guess returns about the solution at a subdomain's free nodes, in the arena. Subdomains must
// give the nodes that they share the same bits.
type Guess func(arena *scratch.Arena, place, batch int) []linalg.Vec

// StartFrom has a solver that iterates through subdomains start from a guess, or with nil from its own.
func StartFrom(s Solver, guess Guess) {
	if spread, ok := s.(*spreadSolver); ok {
		spread.guess = guess
	}
}

// StartAlwaysFrom has such a solver start every solve from the same values, which are by node of each
// part. All ranks call it.
func StartAlwaysFrom(s Solver, values func(place int) []float64) error {
	switch s := s.(type) {
	case *teamSolver:
		own, err := s.fromFirstTeam(values)
		if err != nil {
			return err
		}
		return StartAlwaysFrom(s.inner, func(int) []float64 { return own })
	case *spreadSolver:
		for place, share := range s.shares {
			share.guess = make([]float64, share.Free)
			for i, value := range values(place)[:share.Free] {
				share.guess[i] = sixDigits(value - share.Level)
			}
		}
	}
	return nil
}

func newSpreadSolver(r *spmd.Rank, layout *discrete.Layout, strategy Strategy) (*spreadSolver, []*Part, error) {
	tree, parts, err := ownLeaves(r, layout)
	if err != nil {
		return nil, nil, err
	}
	s := &spreadSolver{
		r: r, layout: layout, strategy: strategy, parts: parts, tree: tree,
		shares: make([]spreadShare, len(parts)), batches: make([]multigrid.Batch, len(parts)),
		balance: newBalance(layout.Problem, len(parts), allowedRounding(layout.Problem)),
	}
	team := multigrid.Team{Comm: r.Comm, Owners: r.Owners, Order: tree.Leaves, Each: func(n int, work func(int)) error {
		return r.Each(n, func(_ *scratch.Arena, i int) error { work(i); return nil })
	}}
	hierarchy, err := multigrid.AnalyzeSpread(team, func(place int) *multigrid.System {
		p := parts[place]
		p.becomeSubdomain(layout)
		it, system := newIterated(p.Subdomain, p.Field)
		s.shares[place] = spreadShare{iterated: it, space: linalg.Make(it.room())}
		return system
	})
	if err != nil {
		return nil, nil, err
	}
	s.solver = hierarchy.NewSolver()
	s.cost, err = r.Sum(func(place int) float64 { return parts[place].Field.Flops() })
	s.cost += hierarchy.Flops(typicalIterations)
	return s, parts, err
}

func (s *spreadSolver) Flops() float64 { return s.cost }

func (s *spreadSolver) PerRound() int { return spmd.RoundOf(s.cost/float64(s.r.Workers), mostPerRound) }

func (s *spreadSolver) Solve(points field.Points, first, count int, use Sink) error {
	s.tally = Tally{}
	round, err := DrawRound(s.r, points, first, count)
	for number := first; err == nil && number < first+count; number++ {
		if err = s.solveBatch(points, round.Batch(number)); err != nil {
			break
		}
		err = spmd.EachOf(s.r, s.parts, func(arena *scratch.Arena, p *Part) error {
			rows := s.shares[p.Place].solution
			s.balance.note(p, rows)
			return use(arena, p, Solution{number, points.Valid(number), rows})
		})
	}
	if err != nil {
		return err
	}
	return s.balance.checkRound(s.r, round, first, count)
}

func (s *spreadSolver) solveBatch(points field.Points, batch field.Batch) error {
	err := spmd.EachOf(s.r, s.parts, func(arena *scratch.Arena, p *Part) error {
		share := &s.shares[p.Place]
		s.batches[p.Place] = share.batch(share.space, s.fill(p.Field, batch))
		if x := s.batches[p.Place].X[:share.Free]; s.guess != nil {
			copy(x, s.guess(arena, p.Place, batch.Number))
			linalg.AddApplied(x, linalg.Matrix{Rows: len(x), Cols: 1, Data: []float64{-1}}, []linalg.Vec{linalg.Splat(share.Level)})
		}
		return nil
	})
	if err != nil {
		return err
	}
	outcome, err := s.solver.Solve(s.batches, s.strategy.Tolerance)
	if err != nil {
		return err
	}
	tally := tallyOf(&outcome)
	s.tally.Add(tally)
	err = spmd.EachOf(s.r, s.parts, func(_ *scratch.Arena, p *Part) error {
		s.shares[p.Place].solution = s.shares[p.Place].rowsOf(s.shares[p.Place].space)
		_, cells := s.layout.Problem.Mesh.WholeSize()
		ownCells := float64(len(p.Cells)) / float64(cells)
		s.r.AddFlops(lane.Count * (p.Field.Flops() + ownCells*s.solver.Flops(tally.MeanIterations())))
		return nil
	})
	if err != nil || tally.Stalls == 0 {
		return err
	}
	return s.rescue(points, batch.Number, &outcome)
}

// rescue replaces the lanes that stalled by direct solves.
func (s *spreadSolver) rescue(points field.Points, batch int, outcome *multigrid.Outcome) (err error) {
	if !s.strategy.Rescue {
		return AtPoint(newStall(s.layout, outcome, s.strategy.Tolerance), "", batch)
	}
	if s.direct == nil {
		if s.direct, err = joinParts(s.r, s.layout, s.tree, s.parts, s.strategy.Lean); err != nil {
			return err
		}
	}
	s.direct.filler = s.filler
	return s.direct.Solve(points, batch, 1, func(_ *scratch.Arena, p *Part, exact Solution) error {
		copyLanes(s.shares[p.Place].solution, exact.Rows, stalledLanes(outcome))
		return nil
	})
}
