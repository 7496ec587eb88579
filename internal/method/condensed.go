package method

import (
	"fmt"
	"math"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/skeleton"
	"github.com/ddsolve/ddsolve/internal/surrogate"
	"github.com/ddsolve/ddsolve/linalg"
	"github.com/ddsolve/ddsolve/parallel"
)

// condensation is the state of one of condensed's surrogates on one rank.
type condensation struct {
	*rank
	// aim is the error that one realization should have, over the largest std.
	aim       float64
	spread    float64           // that std, from the snapshots
	faces     [][]linalg.Matrix // the ports of each face of each of this rank's parts
	skeleton  *skeleton.Skeleton
	designs   *designCache
	mostTerms int
}

// condensed expands each subdomain's Schur complement in the coefficient inside it, and samples
// the small system on the ports in all dimensions.
func (r *rank) condensed() (accuracy, error) {
	for {
		c := r.newCondensation()
		for _, step := range []func() error{c.findPorts, c.condenseSubdomains, c.exchangeFactors} {
			if err := step(); err != nil {
				return accuracy{}, err
			}
		}
		estimate, next, err := c.sampleToTolerance()
		switch {
		case err != nil || next == accept:
			return estimate, err
		case next == sampleExactly:
			return r.fallBack(estimate)
		}
		c.discard(estimate)
	}
}

func (r *rank) newCondensation() *condensation {
	s, stated := &r.state, r.plan.Stated
	s.Snapshots = max(s.Snapshots, lanes*roundOf(r.exact.flops()/2, 2))
	s.Checks = max(s.Checks, stated.Checks.Or(firstChecks(r.exact.flops())))
	s.Samples = max(s.Samples, stated.Samples.Or(firstSurrogateSamples))
	// The fewest checks suffice for realizations that are about as good as the tolerance.
	aim := min(max(min(s.Settings.Tolerance.Value, 0.01), r.plan.balancedAim), 0.03)
	return &condensation{rank: r, aim: aim / math.Pow(3, float64(s.Generation)), mostTerms: 36 << s.Generation}
}

const firstSurrogateSamples = 1024

// firstChecks takes more checks than the fewest where they cost next to nothing, since a rare
// large error is easily missed.
func firstChecks(flops float64) int { return 16 * roundOf(flops/2, 8) }

func (c *condensation) named(step string) string {
	return fmt.Sprintf("%s %d", step, c.state.Generation)
}

func (c *condensation) exchangeFactors() (err error) {
	c.joints, err = exchange(c.rank, c.named("factors"), func(all []expansion) (*surrogate.Interface, error) {
		var schurs []*surrogate.Schur
		for _, e := range all {
			schurs = append(schurs, &surrogate.Schur{Variables: e.variables, Anchors: e.labels, Coefficients: e.coefficients})
		}
		return surrogate.NewInterface(c.skeleton, schurs, c.state.Settings.Interface.Value == casefile.NeumannNeumann)
	})
	if err == nil {
		c.ports = c.newDealer(c.joints.Width)
	}
	return err
}

// solvePorts draws a round of points and, for condensed, gives each subdomain its port values there.
func (r *rank) solvePorts(points pointSet, first, count int) (*roundPoints, dealt, error) {
	round, err := r.drawRound(points, first, count)
	if err != nil || r.joints == nil {
		return round, func(*part, int) []linalg.Vec { return nil }, err
	}
	iterations := make([]float64, count)
	flops := lanes * int64(r.joints.Flops())
	ports, err := r.ports.deal(first, count, func(arena *scratch.Arena, batch int, piece func(int) []linalg.Vec) error {
		took, err := r.joints.Solve(piece, round.batch(batch), arena)
		iterations[batch-first] = float64(took)
		r.flops.Add(flops)
		return atPoint(err, "on the ports", batch)
	})
	if err == nil && r.state.Settings.Interface.Value == casefile.NeumannNeumann {
		iterations, err = r.comm.Reduce(iterations, parallel.Max)
		for _, took := range iterations {
			r.state.Work.Iterations = max(r.state.Work.Iterations, int(took))
		}
	}
	return round, ports, err
}

// sample accumulates each subdomain's coordinates at the Sobol points that are not done yet.
func (c *condensation) sample(optional bool) error {
	c.phase("samples")
	points, err := c.samplePoints()
	if err != nil {
		return err
	}
	// A regression needs many more samples than variables.
	regressors := min(c.modes, mostRegressors, c.plan.Stated.Samples.Or(firstSurrogateSamples)/16)
	perRound := covarianceGroup * max(batches(c.workers), roundOf(c.joints.Flops(), 8))
	name := c.named("samples")
	err = c.advance(step{name, points.count, perRound, optional}, func(first, count int) error {
		round, ports, err := c.solvePorts(points, first, count)
		if err != nil {
			return err
		}
		err = c.eachPart(func(arena *scratch.Arena, p *part) error {
			p.Covariance.add(points, round, count, regressors, arena, func(batch int) []linalg.Vec {
				coordinates := p.Surrogate.Coordinates(round.batch(batch), ports(p, batch), arena)
				p.share(p.Surrogate.Rows(p.firstShare(), coordinates, arena))
				return coordinates
			})
			c.flops.Add(int64(p.sampleFlops()) * int64(count*lanes))
			return nil
		})
		if err != nil {
			return err
		}
		return c.sumShares(count, func(values [][]linalg.Vec) {
			for i, v := range values {
				c.observe(v, points.valid(first+i))
			}
			c.flows.Covariance.add(points, round, count, regressors, new(scratch.Arena), func(batch int) []linalg.Vec {
				return c.flowsOf(values[batch-first])
			})
		})
	})
	c.state.Work.Samples = c.doneOf(name, points.count)
	return err
}

// sampleFlops is the cost of one sample inside a condensed subdomain.
func (p *part) sampleFlops() float64 {
	return 2 * float64(len(p.Surrogate.Response.Matrix.Data)+len(p.Covariance.Products))
}

// estimate takes the statistics from the samples, with the checks as a control variate.
func (c *condensation) estimate() (accuracy, error) {
	c.phase("statistics")
	estimate, err := c.assess(func(arena *scratch.Arena, p *part) (sums errorSums) {
		s := p.Surrogate
		if p == c.flows {
			s = &surrogate.Part{Offset: make([]float64, p.Count()), Basis: identity(p.Count())}
		}
		p.Covariance.statistics(p, s, &sums, arena)
		p.applyChecks(&sums, true)
		return sums
	})
	estimate.measured = c.state.Checks > 0
	return estimate, err
}

func identity(n int) linalg.Matrix {
	m := linalg.NewMatrix(n, n)
	for i := range n {
		m.Row(i)[i] = 1
	}
	return m
}
