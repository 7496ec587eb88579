// Package method says what a method is, and gives it a [Run] to work in. Each method is a package
// below this one, and owns its state, its forecast and its checkpoint record.
package method

import (
	"errors"
	"fmt"
	"math"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/solve"
	"github.com/ddsolve/ddsolve/internal/surrogate"
)

// A Method is a way from exact solves to statistics.
type Method interface {
	Name() casefile.MethodName
	// Keys lists the keys of [method] that it reads, beside those that all methods do.
	Keys() []string
	// Settle fills in the settings that a case leaves open.
	Settle(q Request) casefile.Method
	// Forecast describes a run with these settings, or refuses them.
	Forecast(q Request, settings casefile.Method) (Forecast, error)
	// Start makes one rank's state. It must not compute, since a checkpoint may replace that state.
	Start(run *Run) Program
}

// A Picky method suits only some problems.
type Picky interface {
	// Unfit says what the problem lacks, as in "needs a linear equation", or nothing.
	Unfit(q Request) string
}

// A Bidder is a method that auto may choose.
type Bidder interface {
	Bid(q Request) Bid
}

// A Bid competes for a case. A demanded one wins, and otherwise the cheapest.
type Bid struct {
	Demanded bool // by the keys that the case states
	// Cost is the flops that bring the error down as far as one exact solve at a Sobol point does.
	Cost   float64
	Reason string // for the user, if it wins
}

// Spread gives a fixed cost, in flops, the unit of a [Bid].
func (q Request) Spread(flops float64) float64 {
	// Fitted to the Sobol points that qmc takes on the examples, and never below its first round.
	const points, atTolerance, atLogStd, power = 4096, 0.005, 0.47, 1.25
	need := atTolerance / q.Case.Method.Tolerance.Or(casefile.DefaultTolerance) * min(max(q.Case.Field.LogStd, 0.3), 2) / atLogStd
	return flops / max(points/8, points*math.Pow(need, power))
}

// A Request is what a method's choices depend on. It needs no mesh, so a job can be refused early.
type Request struct {
	Case *casefile.Case
	solve.Workload
	Ranks int // that a launcher started, or 0
	// Rest is about the share of a complete field that its leading modes leave out.
	Rest     float64
	Certain  bool // the coefficient has no spread
	Constant bool // u is one constant, whatever the coefficient
}

// Settings returns the stated settings under a method's name, with the defaults that all share.
func (q Request) Settings(name casefile.MethodName) casefile.Method {
	m := q.Case.Method
	m.Name = name
	m.Seed.Default(1)
	m.Tolerance.Default(casefile.DefaultTolerance)
	m.OutputTolerance.Default(casefile.DefaultOutputTolerance)
	return m
}

// WholeSettings is [Request.Settings] for a method that needs no subdomains of its own.
func (q Request) WholeSettings(name casefile.MethodName) casefile.Method {
	m := q.Settings(name)
	if !m.Subdomains.Set || !discrete.IsLinear(q.Equation) {
		m.Subdomains = casefile.Some(q.Subdomains(q.Ranks))
	}
	return m
}

// SamplingSettings is [Request.WholeSettings] without those that only a surrogate has.
func (q Request) SamplingSettings(name casefile.MethodName) casefile.Method {
	s := q.WholeSettings(name)
	return casefile.Method{Name: s.Name, Subdomains: s.Subdomains, Samples: s.Samples, Seed: s.Seed, Tolerance: s.Tolerance, OutputTolerance: s.OutputTolerance, MaxSeconds: s.MaxSeconds}
}

// SamplingForecast describes such settings.
func (q Request) SamplingForecast(settings casefile.Method) (f Forecast) {
	f.Detail("samples", settings.Samples)
	for _, key := range q.Case.Method.SurrogateKeys() {
		f.Ignore(true, key, string(settings.Name)+" does not use it")
	}
	return f
}

// A Forecast is what a method says of a run beforehand.
type Forecast struct {
	Memory solve.Memory // beside that of exact solves
	// InSubdomains says that the parts must be subdomains, even if there is only one.
	InSubdomains bool
	// Replicated says that every process holds much that is the same in all.
	Replicated bool
	Details    []string // the main settings, for the user
	Ignored    []Ignored
}

// Ignored is a stated key of [method] that has no effect.
type Ignored struct{ Key, Reason string }

// Detail adds a setting, if it is set.
func (f *Forecast) Detail(name string, value casefile.Optional[int]) {
	if value.Set {
		f.Details = append(f.Details, fmt.Sprintf("%s %d", name, value.Value))
	}
}

// Ignore adds a key, if it is stated.
func (f *Forecast) Ignore(stated bool, key, reason string) {
	if stated {
		f.Ignored = append(f.Ignored, Ignored{key, reason})
	}
}

// A Program is a method at work on one rank.
type Program interface {
	// Solve runs on all ranks together. After a resume it starts from the top.
	Solve() (Answer, error)
	// Record lists the state that is the same on every rank, and starts with its version.
	Record(f *record.Fields)
	// RecordPart lists the state of one of [Run.WithFlows].
	RecordPart(place int, f *record.Fields)
}

// An Answer is what a program leaves, beside the statistics in the run's parts.
type Answer struct {
	estimate.Accuracy
	// Points are those of the observations, and CheckPoints those of their last pairs.
	Points, CheckPoints field.Points
	Surrogate           *Surrogate     // or nil
	Local               []result.Local // by place, for a method with local expansions
	Levels              []result.Level // on rank 0, for a method that has them
	CostModel           *result.CostModel
}

// A Surrogate is a rank's share of a cheap stand-in for the equation.
type Surrogate struct {
	Parts     []*surrogate.Part // by place
	Interface *surrogate.Interface
	Checked   bool // against exact solves
}

// ErrGiveUp asks for exact sampling in place of a method that cannot help. All ranks must return it.
var ErrGiveUp = errors.New("the method gave up")
