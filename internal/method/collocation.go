package method

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/surrogate"
	"github.com/ddsolve/ddsolve/linalg"
)

// collocation projects exact solves on a chaos in all the modes.
func (r *rank) collocation() (accuracy, error) {
	settings := r.state.Settings
	grid, err := shared(r, func(*scratch.Arena) (*design, error) {
		return gridDesign(r.modes, settings.Order.Value, settings.Level.Value)
	})
	if err != nil {
		return accuracy{}, err
	}
	r.phase("grid")
	var arena scratch.Arena
	err = r.sweep(step{name: "grid"}, grid.pointSet, func(arena *scratch.Arena, p *part, batch int, rows []linalg.Vec) error {
		p.share(rows)
		p.Chaos.add(grid, batch, rows, arena)
		return nil
	}, func(batch int, values []linalg.Vec) { r.flows.Chaos.add(grid, batch, r.flowsOf(values), &arena) })
	if err != nil {
		return accuracy{}, err
	}
	variables := surrogate.NewVariables(grid.chaos, linalg.Matrix{}, nil)
	for _, p := range r.withFlows() {
		if p.Surrogate == nil {
			p.Surrogate = &surrogate.Part{Variables: variables, Offset: p.Chaos.First, Basis: p.Chaos.Coefficients}
			p.Chaos = projection{}
		}
	}
	return r.assessChaos()
}

// assessChaos finishes a method whose parts are chaos expansions: it samples the observables,
// checks against exact solves, and takes the mean and std from the coefficients.
func (r *rank) assessChaos() (accuracy, error) {
	s := &r.state
	s.Samples, s.Checks = s.Settings.Samples.Value, s.Settings.Checks.Value
	if err := r.sampleChaos(); err != nil {
		return accuracy{}, err
	}
	if err := r.check("checks", false); err != nil {
		return accuracy{}, err
	}
	r.phase("statistics")
	estimate, err := r.assess(func(arena *scratch.Arena, p *part) (sums errorSums) {
		if p.Surrogate == nil {
			return sampleStatistics(arena, p) // flows, whose shares are in different variables
		}
		chaosStatistics(p.mean, p.std, p.Surrogate)
		p.applyChecks(&sums, false)
		return sums
	})
	estimate.measured = s.Checks > 0
	return estimate, err
}

// chaosStatistics needs coordinates that are orthonormal, with the constant first.
func chaosStatistics(mean, std []float64, s *surrogate.Part) {
	for i := range mean {
		row, variance := s.Basis.Row(i), 0.0
		for _, c := range row[1:] {
			variance += c * c
		}
		mean[i], std[i] = s.Offset[i]+row[0], math.Sqrt(variance)
	}
}

func (r *rank) sampleChaos() error {
	r.phase("samples")
	points, err := r.samplePoints()
	if err != nil {
		return err
	}
	r.state.Work.Samples = points.count
	return r.advance(step{name: "samples", points: points.count, perRound: 256}, func(first, count int) error {
		round, err := r.drawRound(points, first, count)
		if err != nil {
			return err
		}
		err = r.eachPart(func(arena *scratch.Arena, p *part) error {
			for b := first; b < first+count && len(p.Shares) > 0; b++ {
				p.share(p.Surrogate.Rows(p.firstShare(), p.Surrogate.Coordinates(round.batch(b), nil, arena), arena))
				arena.Rewind(0)
			}
			return nil
		})
		if err != nil {
			return err
		}
		return r.observeRound(first, count, r.observeSamples(points))
	})
}

// check compares the surrogate with exact solves at fresh points.
func (r *rank) check(name string, optional bool) error {
	r.phase("checks")
	points, err := r.sobolPoints(forChecks, r.state.Generation, r.state.Checks)
	if err != nil {
		return err
	}
	err = r.advance(step{name, points.count, r.exact.perRound(), optional}, func(first, count int) error {
		round, ports, err := r.solvePorts(points, first, count)
		if err != nil {
			return err
		}
		err = r.solveExactly(points, first, count, func(arena *scratch.Arena, p *part, batch int, exact []linalg.Vec) error {
			approximate := p.Surrogate.Rows(0, p.Surrogate.Coordinates(round.batch(batch), ports(p, batch), arena), arena)
			p.share(exact)
			p.share(approximate)
			p.addCheck(exact, approximate, points.valid(batch))
			return nil
		})
		if err != nil {
			return err
		}
		return r.sumShares(2*count, func(values [][]linalg.Vec) {
			for i := range count {
				r.flows.addCheck(r.flowsOf(values[2*i]), r.flowsOf(values[2*i+1]), points.valid(first+i))
			}
		})
	})
	r.state.Work.Checks = r.doneOf(name, points.count)
	return err
}
