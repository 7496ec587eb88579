// Package condensed expands each subdomain's Schur complement in the coefficient inside it, and
// samples the small system on the ports in all dimensions. A port is one of a few shapes that the
// solution may take on a face between subdomains.
package condensed

import (
	"fmt"
	"math"

	"github.com/ddsolve/ddsolve/internal/chaos"
	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/method/verify"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/skeleton"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/internal/surrogate"
	"github.com/ddsolve/ddsolve/linalg"
)

type program struct {
	*method.Run
	parts []*part // by place
	progress
	// localCuts judges each face and interior by its own spread. A run resumed from format 1 has fitted
	// its factors to ports that were cut by the largest.
	localCuts bool

	// These belong to the present surrogate, and a resumed run finds them again.
	aim       float64 // the error that one realization should have, over the largest std
	spread    float64 // that std, from the snapshots
	skeleton  *skeleton.Skeleton
	designs   *designCache
	dimension int // the largest of any subdomain
	joints    *surrogate.Interface
	dealer    *spmd.Dealer // of the ports' values
}

// progress is how far the refinement has come.
type progress struct {
	snapshots, checks, samples int     // how many it now aims for
	rebuilds                   int     // surrogates given up
	lastMisfit                 float64 // of the last of those
	counted                    bool    // the present one's local solves are in the work
	estimated                  bool    // and it has given an answer
}

type part struct {
	verify.Part
	snapshots []linalg.Vec     // of the interface nodes, by batch
	moments   estimate.Moments // of all rows in the snapshots
	variances []float64        // of each node there
	ports     []linalg.Matrix  // of each face

	frame      []byte // the fitted factor, compressed
	local      result.Local
	covariance estimate.Covariance // of the surrogate's coordinates, over the samples
}

func (Method) Start(run *method.Run) method.Program {
	return &program{Run: run, localCuts: true, parts: method.States(run, func(p *method.Part) *part { return &part{Part: verify.Part{Part: p}} })}
}

func (c *program) Record(f *record.Fields) {
	f.Version(1)
	f.Int("snapshots", &c.snapshots)
	f.Int("checks", &c.checks)
	f.Int("samples", &c.samples)
	f.Int("rebuilds", &c.rebuilds)
	f.Float("last_misfit", &c.lastMisfit)
	f.Bool("local_cuts", &c.localCuts)
	f.Bool("counted", &c.counted)
	f.Bool("estimated", &c.estimated)
}

func (c *program) RecordPart(place int, f *record.Fields) {
	p := c.parts[place]
	p.Record(f)
	f.Vecs("snapshots", &p.snapshots)
	f.Nested("moments", &p.moments)
	f.Bytes("frame", &p.frame)
	record.JSON(f, "local", &p.local)
	f.Nested("covariance", &p.covariance)
}

func (c *program) Solve() (method.Answer, error) {
	for {
		c.setAims()
		for _, step := range []func() error{c.findPorts, c.condenseSubdomains, c.exchangeFactors} {
			if err := step(); err != nil {
				return method.Answer{}, err
			}
		}
		accuracy, next, err := c.sampleToTolerance()
		switch {
		case err != nil:
			return method.Answer{}, err
		case next == accept:
			return c.answer(accuracy)
		case next == sampleExactly:
			c.Note("one realization of the surrogate is off by %s of the largest std, too much to help; going on with qmc", result.Percent(accuracy.Misfit))
			return method.Answer{}, method.ErrGiveUp
		}
		c.discard(accuracy)
	}
}

// firstSamples is enough for a regression on the most modes.
const firstSamples = samplesARegressor * estimate.MostRegressors

// setAims sizes a new surrogate.
func (c *program) setAims() {
	const (
		fewestChecks = 2 * lane.Count
		// Realizations within 1% need only the fewest checks, whatever the tolerance. Beyond 3% the
		// checks cost more than a better surrogate would, wherever it was tried.
		goodAim, worstAim = 0.01, 0.03
		rebuildGain       = 3 // asked of each finer surrogate
	)
	// More snapshots and checks than the fewest are taken where they cost next to nothing, since a
	// rare large error is easily missed.
	flops := c.Exact.Flops()
	c.snapshots = max(c.snapshots, lane.Count*spmd.RoundOf(flops/2, 2))
	c.checks = max(c.checks, c.Stated().Checks.Or(fewestChecks*spmd.RoundOf(flops/2, 8)))
	c.samples = max(c.samples, c.Stated().Samples.Or(firstSamples))
	aim := min(max(min(c.Settings.Tolerance.Value, goodAim), balancedAim(c.Request, len(c.Owners))), worstAim)
	c.aim = aim / math.Pow(rebuildGain, float64(c.rebuilds))
}

// named keeps the steps of each surrogate apart.
func (c *program) named(step string) string { return fmt.Sprintf("%s %d", step, c.rebuilds) }

func (c *program) eachSubdomain(work func(arena *scratch.Arena, p *part) error) error {
	return spmd.EachOf(c.Rank, c.parts[:len(c.Parts)], work)
}

func (c *program) exchangeFactors() (err error) {
	frame := func(place int) []byte { return c.parts[place].frame }
	c.joints, err = method.Exchange(c.Run, c.named("factors"), frame, func(all []chaos.Expansion) (*surrogate.Interface, error) {
		var schurs []*surrogate.Schur
		for _, e := range all {
			schurs = append(schurs, &surrogate.Schur{Variables: e.Variables, Anchors: e.Anchors, Coefficients: e.Coefficients})
		}
		return surrogate.NewInterface(c.skeleton, schurs, c.Settings.Interface.Value == casefile.NeumannNeumann)
	})
	if err == nil {
		c.dealer = c.NewDealer(c.joints.Width)
	}
	return err
}

// answer also puts what the refinement came to into the settings in force.
func (c *program) answer(accuracy estimate.Accuracy) (answer method.Answer, err error) {
	c.Settings.Checks, c.Settings.Dimension = casefile.Some(c.Work.Checks), casefile.Some(c.dimension)
	c.Settings.Ports.Default(max(1, c.mostPorts()))
	answer.Accuracy, answer.Surrogate = accuracy, c.checker().Surrogate()
	answer.Surrogate.Interface = c.joints
	for place := range c.Parts {
		answer.Local = append(answer.Local, c.parts[place].local)
	}
	if answer.CheckPoints, err = c.checker().Points(c.rebuilds); err != nil {
		return answer, err
	}
	answer.Points, err = c.samplePoints()
	return answer, err
}
