package verify

import (
	"github.com/ddsolve/ddsolve/internal/chaos"
	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/solve"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/stochastic"
)

// A ChaosPart is a part whose surrogate is a polynomial chaos.
type ChaosPart struct {
	Part
	// Sampled is for the flows. Their shares are in different variables, so they have no one chaos.
	Sampled estimate.Moments
}

// Record implements [record.Value].
func (p *ChaosPart) Record(f *record.Fields) {
	p.Part.Record(f)
	f.Nested("moments", &p.Sampled)
}

// SettleChaos fills in the samples and checks of a method that ends in [Chaos].
func SettleChaos(q method.Request, settings *casefile.Method) {
	settings.Samples.Default(16384) // next to free, and enough for the 1% quantile
	// A chaos can be right on average and far off at one point, so cheap checks are worth taking.
	settings.Checks.Default(32 * spmd.RoundOf(q.Cost()/2, 64))
}

// CheckSize refuses a chaos or a grid that is too large.
func CheckSize(c *casefile.Case, dim int, settings casefile.Method) error {
	order, level := settings.Order.Value, settings.Level.Value
	if stochastic.ChaosTerms(dim, order) > casefile.MaxChaosTerms {
		return c.Errorf("method.order", "order %d in %d variables has more than %d chaos terms; lower it, or use condensed", order, dim, casefile.MaxChaosTerms)
	}
	if settings.Fit.Value != casefile.Regression && stochastic.SparseGridPoints(dim, level) > casefile.MaxGridPoints {
		return c.Errorf("method.level", "level %d in %d variables has more than %d grid points; lower it, or use condensed", level, dim, casefile.MaxGridPoints)
	}
	return nil
}

// GridBytes is about what building a sparse grid takes: a key and a weight for each point.
func GridBytes(dim, level int) float64 {
	return float64(stochastic.SparseGridPoints(dim, level)) * float64(60+16*level)
}

// Chaos finishes a method whose parts are chaos expansions: it samples the outputs, checks against
// exact solves at the points of that index, and takes the mean and std from the coefficients. More
// samples and checks then refine the outputs, and raise those settings.
func Chaos(run *method.Run, part func(place int) *ChaosPart, index int) (answer method.Answer, err error) {
	checker := Checker{Run: run, Part: func(place int) *Part { return &part(place).Part }}
	for more := true; more; {
		if answer.Points, err = sampleChaos(run, part); err != nil {
			return answer, err
		}
		if err := checker.Check(spmd.Step{Name: "checks", Points: run.Settings.Checks.Value}, index); err != nil {
			return answer, err
		}
		run.Phase("statistics")
		if answer.Accuracy, err = run.Assess(func(_ *scratch.Arena, place int, rows *estimate.Rows) { part(place).statistics(rows) }); err != nil {
			return answer, err
		}
		if more, err = refineChaos(run); err != nil {
			return answer, err
		}
	}
	answer.Surrogate = checker.Surrogate()
	answer.CheckPoints, err = checker.Points(index)
	return answer, err
}

func (p *ChaosPart) statistics(rows *estimate.Rows) {
	if p.Surrogate == nil {
		p.Sampled.Statistics(rows)
	} else {
		chaos.Statistics(rows.Mean, rows.Std, p.Surrogate)
	}
	p.Checks.Measure(rows)
}

func refineChaos(run *method.Run) (more bool, err error) {
	const perSubdomain = 2000 // the flops of a typical chaos at one point, on its few rows that are outputs
	work, settings, stated := run.Work, &run.Settings, run.Stated()
	if work.Checks == 0 {
		return false, nil // more samples would only sharpen an answer whose bias is unknown
	}
	sample, check := run.PointPrice(perSubdomain*float64(len(run.Owners))), run.PointPrice(run.Exact.Flops())
	spent := float64(work.Samples)*sample + float64(work.ExactSolves+work.LocalSolves/len(run.Owners))*check
	return run.RefineOutputs(spent, method.NewLever(&settings.Samples.Value, stated.Samples, sample), method.NewLever(&settings.Checks.Value, stated.Checks, check))
}

func sampleChaos(run *method.Run, part func(place int) *ChaosPart) (field.Points, error) {
	const perRound = 256 // a batch takes microseconds
	run.Phase("samples")
	points, err := run.SobolPoints(field.ForSamples, 0, run.Settings.Samples.Value)
	if err != nil {
		return points, err
	}
	run.Work.Samples = points.Count
	return points, run.Advance(spmd.Step{Name: "samples", Points: points.Count, PerRound: perRound}, func(first, count int) error {
		round, err := solve.DrawRound(run.Rank, points, first, count)
		if err != nil {
			return err
		}
		err = run.Each(len(run.Parts), func(arena *scratch.Arena, place int) error {
			p := part(place)
			for b := first; b < first+count && len(p.Shares) > 0; b++ {
				rows := p.Surrogate.Rows(p.FirstShare(), p.Surrogate.Coordinates(round.Batch(b).Xi, nil, arena), arena)
				p.Share(solve.Solution{Batch: b, Valid: points.Valid(b), Rows: rows})
				arena.Rewind(0)
			}
			return nil
		})
		if err != nil {
			return err
		}
		outputs, err := run.SumShares()
		for _, batch := range outputs {
			run.Observe(batch)
			part(run.Flows.Place).Sampled.Add(run.FlowsOf(batch.Rows), batch.Valid)
		}
		return err
	})
}
