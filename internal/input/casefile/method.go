package casefile

import (
	"encoding/json"
	"maps"
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/stochastic"
)

// DefaultTolerance is the allowed error of mean and std when a case states none.
const DefaultTolerance = 0.005

// DefaultOutputTolerance is the allowed error of each probe's and flow's mean and std, over its own std.
const DefaultOutputTolerance = 0.02

// LeastSolverTolerance is about what double precision can give.
const LeastSolverTolerance = 1e-14

// Method is the [method] table. An Optional is set only if the case states the
// key and the named method uses it; the solver may fill in the others.
type Method struct {
	Name            MethodName                `json:"name"`
	Subdomains      Optional[Counts]          `json:"subdomains,omitzero"`
	Dimension       Optional[int]             `json:"dimension,omitzero"`
	Order           Optional[int]             `json:"order,omitzero"`
	Level           Optional[int]             `json:"level,omitzero"`
	Variant         Optional[Variant]         `json:"variant,omitzero"`
	Fit             Optional[Fit]             `json:"fit,omitzero"`
	Interface       Optional[InterfaceSolver] `json:"interface,omitzero"`
	Samples         Optional[int]             `json:"samples,omitzero"`
	Seed            Optional[uint64]          `json:"seed,omitzero"`
	Checks          Optional[int]             `json:"checks,omitzero"`
	Tolerance       Optional[float64]         `json:"tolerance,omitzero"`
	OutputTolerance Optional[float64]         `json:"output_tolerance,omitzero"`
	Compression     Optional[float64]         `json:"compression,omitzero"`
	Rounds          Optional[int]             `json:"rounds,omitzero"`
	Ports           Optional[int]             `json:"ports,omitzero"`
	MaxSeconds      Optional[float64]         `json:"max_seconds,omitzero"`
	Solver          Optional[Solver]          `json:"solver,omitzero"`
	SolverTolerance Optional[float64]         `json:"solver_tolerance,omitzero"`
}

// The types of the choices under [method].
type (
	MethodName      string
	Variant         string
	Fit             string
	InterfaceSolver string
	Solver          string
)

// The choices under [method].
const (
	Auto        MethodName = "auto"
	Adapted     MethodName = "adapted"
	Condensed   MethodName = "condensed"
	Collocation MethodName = "collocation"
	MC          MethodName = "mc"
	QMC         MethodName = "qmc"
	Multilevel  MethodName = "multilevel"

	Corrected Variant = "corrected"
	Published Variant = "published"

	Quadrature Fit = "quadrature"
	Regression Fit = "regression"

	Direct         InterfaceSolver = "direct"
	NeumannNeumann InterfaceSolver = "neumann-neumann"

	AutoSolver      Solver = "auto"
	DirectSolver    Solver = "direct"
	MultigridSolver Solver = "multigrid"
)

// Counts is one total, or a count on each axis.
type Counts []int

// Total returns the product of the counts.
func (c Counts) Total() int {
	total := 1
	for _, n := range c {
		total *= n
	}
	return total
}

// MarshalJSON writes a total as a number, as a case file does.
func (c Counts) MarshalJSON() ([]byte, error) {
	if len(c) == 1 {
		return json.Marshal(c[0])
	}
	return json.Marshal([]int(c))
}

// UnmarshalJSON reads what MarshalJSON writes.
func (c *Counts) UnmarshalJSON(data []byte) error {
	if total := 0; json.Unmarshal(data, &total) == nil && total != 0 {
		*c = Counts{total}
		return nil
	}
	return json.Unmarshal(data, (*[]int)(c))
}

// SurrogateKeys lists the stated keys that only a method with a surrogate uses.
func (m *Method) SurrogateKeys() (keys []string) {
	for key, stated := range map[string]bool{
		"checks": m.Checks.Set, "dimension": m.Dimension.Set, "fit": m.Fit.Set, "interface": m.Interface.Set,
		"level": m.Level.Set, "order": m.Order.Set, "ports": m.Ports.Set,
	} {
		if stated {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys
}

// commonKeys are those of [method] that every method reads.
var commonKeys = []string{"name", "subdomains", "samples", "seed", "tolerance", "output_tolerance", "solver", "solver_tolerance"}

func readMethod(t table) Method {
	offered := t.choices.Methods
	name := choice(t, "name", slices.Sorted(maps.Keys(offered))...).Or(Auto)
	for _, key := range knownKeys["method"] {
		if t.has(key) && !slices.Contains(commonKeys, key) && !slices.Contains(offered[name], key) {
			t.note(t.key(key), "ignored, as %s does not use it", name)
			delete(t.fields, key)
			delete(t.c.Places, t.key(key))
		}
	}
	fraction := rule{func(x float64) bool { return x > 0 && x < 1 }, "a fraction above 0 and below 1"}
	seed := t.integer("seed", 0, math.MaxInt)
	m := Method{
		Name:            name,
		Subdomains:      Optional[Counts]{t.axisCounts("subdomains", MaxSubdomains), t.has("subdomains")},
		Dimension:       t.integer("dimension", 1, MaxModes),
		Order:           t.integer("order", 1, MaxOrder),
		Level:           t.integer("level", 1, MaxLevel),
		Variant:         choice(t, "variant", Corrected, Published),
		Fit:             choice(t, "fit", Quadrature, Regression),
		Interface:       choice(t, "interface", Direct, NeumannNeumann),
		Samples:         t.integer("samples", 2, MaxSamples),
		Seed:            Optional[uint64]{uint64(seed.Value), seed.Set},
		Checks:          t.integer("checks", 0, MaxSamples),
		Tolerance:       t.real("tolerance", fraction),
		OutputTolerance: t.real("output_tolerance", fraction),
		Compression:     t.real("compression", belowOne),
		Rounds:          t.integer("rounds", 1, MaxRounds),
		Ports:           t.integer("ports", 1, MaxPorts),
		MaxSeconds:      t.real("max_seconds", rule{func(x float64) bool { return x > 0 && x <= 1e9 }, "above 0 and at most 1e9"}),
		Solver:          choice(t, "solver", AutoSolver, DirectSolver, MultigridSolver),
		SolverTolerance: t.real("solver_tolerance", rule{func(x float64) bool { return x >= LeastSolverTolerance && x <= 0.01 }, "from 1e-14 to 0.01"}),
	}
	if m.Checks.Value == 1 {
		t.refuse("checks", "must be 0 or at least 2, as one check gives no spread")
	}
	return m
}

func (r *reader) checkMethod() {
	m, modes := &r.c.Method, r.c.Field.Modes
	if modes > 0 && m.Dimension.Value > modes+len(r.c.Factors) {
		r.fail("method.dimension", "%d is above the field's %d modes", m.Dimension.Value, modes)
	}
	fit := Quadrature
	if m.Name == Adapted && r.c.Equation.Kind == Richards {
		fit = Regression
	}
	onGrid := m.Level.Set && m.Fit.Or(fit) == Quadrature
	if least := m.Order.Or(1) + 1; onGrid && m.Level.Value < least {
		r.fail(r.blame("method.level", "method.order"), "level %d is too low for order %d, which needs level %d or more", m.Level.Value, least-1, least)
	}
	variables := m.Dimension.Value
	if m.Name == Collocation {
		variables = modes
	}
	if variables == 0 {
		return
	}
	if stochastic.ChaosTerms(variables, m.Order.Value) > MaxChaosTerms {
		r.fail("method.order", "order %d in %d dimensions is above the limit of %d chaos terms", m.Order.Value, variables, MaxChaosTerms)
	}
	if onGrid && stochastic.SparseGridPoints(variables, m.Level.Value) > MaxGridPoints {
		r.fail("method.level", "level %d in %d dimensions is above the limit of %d grid points", m.Level.Value, variables, MaxGridPoints)
	}
}

// blame returns the key to name when two conflict: the first, unless only the second is an override.
func (r *reader) blame(first, second string) string {
	if r.c.Places[first].Set == "" && r.c.Places[second].Set != "" {
		return second
	}
	return first
}
