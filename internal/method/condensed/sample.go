package condensed

import (
	"github.com/ddsolve/ddsolve/internal/dense"
	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/method/verify"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/solve"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/linalg"
	"github.com/ddsolve/ddsolve/parallel"
)

// samplesARegressor keeps a regression from fitting its own noise.
const samplesARegressor = 16

func (c *program) samplePoints() (field.Points, error) {
	points, err := c.SobolPoints(field.ForSamples, 0, c.samples)
	return points.Mirror(), err
}

// solvePorts gives each subdomain its port values at a round of points.
func (c *program) solvePorts(round *field.Round, first, count int) (spmd.Dealt, error) {
	iterations, flops := make([]float64, count), lane.Count*c.joints.Flops()
	ports, err := c.dealer.Deal(first, count, func(arena *scratch.Arena, batch int, piece func(int) []linalg.Vec) error {
		took, err := c.joints.Solve(piece, round.Batch(batch).Xi, arena)
		iterations[batch-first] = float64(took)
		c.AddFlops(flops)
		return solve.AtPoint(err, "on the ports", batch)
	})
	if err == nil && c.Settings.Interface.Value == casefile.NeumannNeumann {
		iterations, err = c.Comm.Reduce(iterations, parallel.Max)
		for _, took := range iterations {
			c.Work.Iterations = max(c.Work.Iterations, int(took))
		}
	}
	return ports, err
}

// sample accumulates each subdomain's coordinates at the Sobol points that are not done yet.
func (c *program) sample(optional bool) error {
	c.Phase("samples")
	points, err := c.samplePoints()
	if err != nil {
		return err
	}
	perRound := estimate.CovarianceGroup * max(lane.Batches(c.Workers), spmd.RoundOf(c.joints.Flops(), 8))
	step := spmd.Step{Name: c.named("samples"), Points: points.Count, PerRound: perRound, Optional: optional}
	err = c.Advance(step, func(first, count int) error { return c.sampleRound(points, first, count) })
	c.Work.Samples = c.Done(step.Name, points.Count)
	return err
}

func (c *program) sampleRound(points field.Points, first, count int) error {
	round, err := solve.DrawRound(c.Rank, points, first, count)
	if err != nil {
		return err
	}
	ports, err := c.solvePorts(round, first, count)
	if err != nil {
		return err
	}
	regressors := min(c.Modes(), estimate.MostRegressors, c.Stated().Samples.Or(firstSamples)/samplesARegressor)
	draw := func(batch int, coordinates []linalg.Vec) estimate.Draw {
		return estimate.Draw{Xi: round.Batch(batch).Xi[:regressors], Coordinates: coordinates, Valid: points.Valid(batch)}
	}
	err = c.eachSubdomain(func(arena *scratch.Arena, p *part) error {
		p.covariance.Add(first, count, arena, func(batch int) estimate.Draw {
			coordinates := p.Surrogate.Coordinates(round.Batch(batch).Xi, ports(p.Index, batch), arena)
			p.Share(solve.Solution{Batch: batch, Valid: points.Valid(batch), Rows: p.Surrogate.Rows(p.FirstShare(), coordinates, arena)})
			return draw(batch, coordinates)
		})
		c.AddFlops(p.sampleFlops() * float64(count*lane.Count))
		return nil
	})
	if err != nil {
		return err
	}
	outputs, err := c.SumShares()
	if err != nil || !c.Root() {
		return err
	}
	for _, batch := range outputs {
		c.Observe(batch)
	}
	c.parts[c.Flows.Place].covariance.Add(first, count, new(scratch.Arena), func(batch int) estimate.Draw {
		return draw(batch, c.FlowsOf(outputs[batch-first].Rows))
	})
	return nil
}

// sampleFlops is the cost of one sample inside a condensed subdomain.
func (p *part) sampleFlops() float64 {
	return 2 * float64(len(p.Surrogate.Response.Matrix.Data)+len(p.covariance.Products))
}

func (c *program) checker() verify.Checker {
	return verify.Checker{Run: c.Run, Part: func(place int) *verify.Part { return &c.parts[place].Part }, Ports: c.solvePorts, Faces: c.fillFaces}
}

func (c *program) fillFaces(place int, nodes, ports []linalg.Vec) {
	for _, face := range c.parts[place].ports {
		linalg.Apply(nodes[:face.Rows], face, ports[:face.Cols])
		nodes, ports = nodes[face.Rows:], ports[face.Cols:]
	}
}

// assess takes the statistics from the samples, with the checks as a control variate.
func (c *program) assess() (estimate.Accuracy, error) {
	c.Phase("statistics")
	return c.Assess(func(arena *scratch.Arena, place int, rows *estimate.Rows) {
		p := c.parts[place]
		if place == c.Flows.Place {
			p.covariance.Statistics(rows, make([]float64, p.Count()), dense.Identity(p.Count()), arena)
		} else {
			p.covariance.Statistics(rows, p.Surrogate.Offset, p.Surrogate.Basis, arena)
		}
		p.Checks.Correct(rows)
	})
}
