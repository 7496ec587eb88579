package result

import (
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/simulate"
)

// Format is the version of summary.json and of the files beside it.
const Format = 1

// ErrorCovers is the value of Estimate.Covers for a field that is cut.
const ErrorCovers = "The estimate covers sampling and the surrogate; neither the mesh nor the cut KL series is covered."

// Covers says what the error estimate of a case covers.
func Covers(c *casefile.Case) string {
	if c.Field.Complete() {
		return "The estimate covers sampling and any surrogate, against the complete field; the mesh is not covered."
	}
	return ErrorCovers
}

// CostModelLabel is the usual value of CostModel.Label.
const CostModelLabel = "A model of dense LU flops, not a measurement."

// A Summary is the content of summary.json. docs/results.md describes each key.
type Summary struct {
	Format     int    `json:"format"`  // set by Commit
	Version    string `json:"version"` // of ddsolve
	Title      string `json:"title"`   // set by Commit
	Method     string `json:"method"`
	Unknowns   int    `json:"unknowns"`
	Ranks      int    `json:"ranks"`
	Subdomains int    `json:"subdomains"`
	Threads    int    `json:"threads"`
	Resumed    bool   `json:"resumed"`

	Error Estimate `json:"error"`
	// Failed is the share of realizations with no solution. All statistics are of the rest.
	Failed   float64   `json:"failed"`
	Failures *Failures `json:"failures,omitempty"`
	Warnings []string  `json:"warnings"`
	Notes    []string  `json:"notes"`

	Field  Field   `json:"field"`
	Probes []Probe `json:"probes"` // set by SetStatistics
	Fluxes []Flux  `json:"fluxes"` // set by SetStatistics
	// LostPumping is what a MODFLOW model's wells ask for and do not get, if any draws on a convertible cell.
	LostPumping *Statistics `json:"lost_pumping,omitempty"`

	Work      Work       `json:"work"`
	Levels    []Level    `json:"levels"` // of multilevel, the coarsest first
	Local     []Local    `json:"local"`  // by subdomain
	CostModel *CostModel `json:"cost_model,omitempty"`
	Exchange  Exchange   `json:"exchange"`
	ByRank    []Rank     `json:"by_rank"`
	Seconds   Seconds    `json:"seconds"`
	// Simulated says that the ranks were simulated, and that all times are those of their clocks.
	Simulated *simulate.Report `json:"simulated,omitempty"`

	Case  *casefile.Case `json:"case"`  // set by Commit
	Files []File         `json:"files"` // set by Commit
}

// An Estimate is the estimated error, as fractions in the norm of Norm.
type Estimate struct {
	Mean float64 `json:"mean"`
	Std  float64 `json:"std"`
	// Sample is the RMS error of one surrogate realization over the largest std.
	// It is absent without a surrogate.
	Sample    casefile.Optional[float64] `json:"sample,omitzero"`
	Tolerance float64                    `json:"tolerance"`
	Met       bool                       `json:"met"`
	Sampling  float64                    `json:"sampling"`  // one part of Std
	Surrogate float64                    `json:"surrogate"` // the other
	// MeanAbsolute and StdAbsolute are Mean and Std in the solution's own units.
	MeanAbsolute float64 `json:"mean_absolute"`
	StdAbsolute  float64 `json:"std_absolute"`
	// Outputs is the largest error of a probe's or flow's mean or std, over its own std.
	Outputs         float64 `json:"outputs"`
	OutputTolerance float64 `json:"output_tolerance"`
	OutputsMet      bool    `json:"outputs_met"`
	// Unmeasured says that a surrogate was not checked, so its error is left out and nothing is met.
	Unmeasured bool   `json:"unmeasured"`
	Covers     string `json:"covers"` // ErrorCovers if left empty
}

// Field describes the KL series of g = ln a, or the leading modes of a complete field.
type Field struct {
	Modes       int       `json:"modes"`
	Energy      float64   `json:"energy"` // the share of the variance kept
	Eigenvalues []float64 `json:"eigenvalues"`
}

// A Probe holds the statistics of u at one point.
type Probe struct {
	Name string    `json:"name"`
	At   []float64 `json:"at"`
	Statistics
	Exceedance []Exceedance `json:"exceedance"`
	Sobol      *Sobol       `json:"sobol,omitempty"` // absent if u is constant or samples are too few
	Density    Density      `json:"density"`
}

// Statistics are those of a probe or a flow. The errors are half-widths of 95% intervals, and are
// absent if they were not measured.
type Statistics struct {
	Mean           float64                      `json:"mean"`
	MeanError      casefile.Optional[float64]   `json:"mean_error,omitzero"`
	Std            float64                      `json:"std"`
	StdError       casefile.Optional[float64]   `json:"std_error,omitzero"`
	Quantiles      Quantiles                    `json:"quantiles"`
	QuantileErrors casefile.Optional[Quantiles] `json:"quantile_errors,omitzero"`
}

// QuantilePercents are the levels of Quantiles.
var QuantilePercents = [...]int{1, 5, 25, 50, 75, 95, 99}

// Quantiles has a value for each of QuantilePercents.
type Quantiles [len(QuantilePercents)]float64

// An Exceedance is P(u > Threshold), with its 95% interval.
type Exceedance struct {
	Threshold   float64 `json:"threshold"`
	Probability float64 `json:"probability"`
	Low         float64 `json:"low"`
	High        float64 `json:"high"`
	Bound       Bound   `json:"bound,omitempty"`
}

// A Bound says that a probability is a limit and not an estimate.
type Bound string

// The probability is an Upper bound if no sample exceeded, and a Lower bound if all did.
const (
	Upper Bound = "upper"
	Lower Bound = "lower"
)

// Sobol holds the shares of a probe's variance by KL mode, and by factor.
type Sobol struct {
	First       []float64     `json:"first"`
	Total       []float64     `json:"total"`
	Factors     []FactorShare `json:"factors,omitempty"`
	Unexplained float64       `json:"unexplained"`
}

// A FactorShare has one factor's Sobol indices.
type FactorShare struct {
	On    string  `json:"on"`
	First float64 `json:"first"`
	Total float64 `json:"total"`
}

// A Density is a probability density on an even grid. It is empty for a constant.
type Density struct {
	X   []float64 `json:"x"`
	PDF []float64 `json:"pdf"`
}

// A Flux is the flow through one boundary. Inflow is positive.
type Flux struct {
	On string `json:"on"`
	Statistics
}

// Work counts what the run did.
type Work struct {
	ExactSolves       int `json:"exact_solves"`
	LocalSolves       int `json:"local_solves"`
	Samples           int `json:"samples"`
	Checks            int `json:"checks"`
	InterfaceUnknowns int `json:"interface_unknowns"`
	Ports             int `json:"ports"`
	Rounds            int `json:"rounds"`
	Iterations        int `json:"iterations"` // the most that Neumann–Neumann took
	// SolverIterations is multigrid's mean for an exact solve, or zero.
	SolverIterations float64 `json:"solver_iterations"`
}

// A Level is one term of a multilevel estimate: a model, less the one before it.
type Level struct {
	Unknowns int     `json:"unknowns"`
	Samples  int     `json:"samples"`
	Seconds  float64 `json:"seconds"`
}

// Local describes one subdomain's expansion.
type Local struct {
	Dimension   int       `json:"dimension"`
	Terms       int       `json:"terms"`
	Points      int       `json:"points"`
	Eigenvalues []float64 `json:"eigenvalues"`
}

// CostModel is the paper's flop count for the adapted method.
type CostModel struct {
	Label                  string  `json:"label"` // CostModelLabel if left empty
	ReferenceFlops         float64 `json:"reference_flops"`
	SolveFlops             float64 `json:"solve_flops"`
	ProjectionFlops        float64 `json:"projection_flops"`
	Ratio                  float64 `json:"ratio"`
	RatioWithoutProjection float64 `json:"ratio_without_projection"`
	MeasuredSeconds        float64 `json:"measured_seconds"`
}

// Exchange counts the bytes of exchanged coefficients, before and after compression.
type Exchange struct {
	RawBytes  int64 `json:"raw_bytes"`
	SentBytes int64 `json:"sent_bytes"`
}

// Rank is one rank's share of the run.
type Rank struct {
	SentBytes   int64   `json:"sent_bytes"`
	BusySeconds float64 `json:"busy_seconds"`
	Flops       float64 `json:"flops"`
	PeakBytes   int64   `json:"peak_bytes"`
}

// Seconds is wall time. In JSON it is one object: total, then the phases in order.
type Seconds struct {
	Total  float64
	Phases []Phase
}

// A Phase is a named part of a run.
type Phase struct {
	Name    string
	Seconds float64
}

// Add adds time to a phase, which goes last if it is new. It does not change Total.
func (s *Seconds) Add(phase string, seconds float64) {
	for i := range s.Phases {
		if s.Phases[i].Name == phase {
			s.Phases[i].Seconds += seconds
			return
		}
	}
	s.Phases = append(s.Phases, Phase{phase, seconds})
}

// A File records a file that ddsolve wrote, so that a later run knows it from a user's.
type File struct {
	Name  string `json:"name"`
	Bytes int64  `json:"bytes"`
	CRC32 uint32 `json:"crc32"`
}
