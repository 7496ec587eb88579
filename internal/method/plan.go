package method

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/stochastic"
)

// Resources is what a run may use.
type Resources struct {
	Ranks   int // that a launcher started, or 0 to run them as goroutines
	Threads int
	// Memory is the free bytes of rank 0's host, which so many Processes share.
	Memory    float64
	Processes int
}

// A Plan is a case's method with every choice made that can be made beforehand.
type Plan struct {
	Stated, Settings casefile.Method
	Ranks, Threads   int
	Memory           float64 // estimated bytes on one host
	Notes, Warnings  []string

	heldToTolerance, level bool
	// lean factors each subdomain again on the way down an exact solve, in place of storing it,
	// and keeps nothing from one solve to the next.
	lean bool
	// balancedAim is the surrogate's error at which its samples and its checks cost least together.
	balancedAim float64
	fallback    casefile.Method // for when auto gives up condensed
}

// planner has what the choices depend on.
type planner struct {
	c     *casefile.Case
	shape Shape
	modes int
	Resources
}

// NewPlan chooses the settings that a case leaves open, and refuses a job that cannot run. It is
// quick and needs no mesh. saved, if its Name is set, holds the choices of a run to be resumed.
func NewPlan(c *casefile.Case, shape Shape, modes int, resources Resources, saved casefile.Method) (*Plan, error) {
	pl := planner{c, shape, modes, resources}
	stated := c.Method
	p := &Plan{Stated: stated, Threads: resources.Threads, level: shape.Level, heldToTolerance: stated.Tolerance.Set || !stated.Samples.Set && !stated.Level.Set}
	name, reason := pl.chooseMethod()
	if stated.Name == casefile.Condensed && name != stated.Name {
		p.Warnings = append(p.Warnings, "condensed needs a linear equation, so qmc is used")
	}
	p.Settings, p.fallback = pl.settle(name), pl.settle(casefile.QMC)
	if saved.Name != "" {
		p.Settings = saved
	} else if stated.Name == casefile.Auto {
		p.Notes = append(p.Notes, fmt.Sprintf("auto chose %s with %s: %s", name, describeSubdomains(p.Settings.Subdomains.Value), reason))
	}
	p.Notes = append(p.Notes, pl.ignored(name)...)
	p.balancedAim = 0.03 * c.Field.LogStd * math.Sqrt(pl.surrogateCost(p.Settings.Subdomains.Value.Total())/pl.exactCost())
	if p.Ranks = resources.Ranks; p.Ranks == 0 {
		const mostGoroutines = 256 // an all-to-all costs the square of the ranks
		p.Ranks = min(p.Settings.Subdomains.Value.Total(), mostGoroutines)
	}
	if err := pl.checkSubdomains(p.Settings, saved.Name != ""); err != nil {
		return nil, err
	}
	if err := pl.checkChaos(p.Settings); err != nil {
		return nil, err
	}
	if err := pl.fitMemory(p); err != nil {
		return nil, err
	}
	if pl.memory(&Plan{Settings: p.fallback, Threads: p.Threads, lean: p.lean}) > pl.Memory {
		p.fallback.Subdomains = p.Settings.Subdomains
	}
	return p, nil
}

func (pl planner) richards() bool { return pl.c.Equation.Kind == casefile.Richards }

func (pl planner) chooseMethod() (name casefile.MethodName, reason string) {
	m := pl.c.Method
	switch {
	case m.Name != casefile.Auto && m.Name != casefile.Condensed:
		return m.Name, ""
	case pl.richards():
		return casefile.QMC, "the equation is nonlinear"
	case m.Name == casefile.Condensed:
		return m.Name, ""
	case len(surrogateKeys(m)) > 0:
		return casefile.Condensed, "the case states its settings"
	case pl.shape.Certain || pl.shape.Level:
		return casefile.QMC, "the solution has no spread"
	}
	// Regression and mirrored points make a surrogate's sample worth several exact ones.
	const worth = 4
	if worth*pl.exactCost() > pl.surrogateCost(pl.settle(casefile.Condensed).Subdomains.Value.Total()) {
		return casefile.Condensed, "its samples are cheaper than exact solves for the same error"
	}
	return casefile.QMC, "exact solves on this mesh are cheaper than a surrogate's samples"
}

// surrogateKeys lists the stated keys that only a method with a surrogate uses.
func surrogateKeys(m casefile.Method) (keys []string) {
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

// ignored notes the stated keys that the equation or the choice of method leaves without effect.
func (pl planner) ignored(name casefile.MethodName) (notes []string) {
	m := pl.c.Method
	note := func(applies bool, key, reason string) {
		if applies {
			notes = append(notes, fmt.Sprintf("method.%s is ignored: %s", key, reason))
		}
	}
	for _, key := range surrogateKeys(m) {
		note(name == casefile.QMC, key, "qmc does not use it")
	}
	note(pl.richards() && name != casefile.Adapted && m.Subdomains.Value.Total() > 1, "subdomains", "a Richards column is solved whole")
	note(pl.richards() && name == casefile.Adapted && m.Interface.Set, "interface", "a Richards column has no interface system")
	note(!pl.richards() && m.Rounds.Set, "rounds", "diffusion is linear")
	note(name != casefile.QMC && m.Level.Set && pl.settle(name).Fit.Value == casefile.Regression, "level", "a regression has no grid")
	return notes
}

// settle fills in the settings of a method.
func (pl planner) settle(name casefile.MethodName) casefile.Method {
	stated := pl.c.Method
	m := stated
	if name == casefile.MC || name == casefile.QMC {
		m = casefile.Method{Subdomains: m.Subdomains, Samples: m.Samples, Seed: m.Seed, Tolerance: m.Tolerance, MaxSeconds: m.MaxSeconds}
	}
	m.Name = name
	m.Seed.Default(1)
	m.Tolerance.Default(casefile.DefaultTolerance)
	if pl.richards() && name != casefile.Adapted {
		m.Subdomains = casefile.Some(casefile.Counts{1})
	}
	if !m.Subdomains.Set {
		m.Subdomains = casefile.Some(pl.chooseSubdomains(name))
	}
	switch name {
	case casefile.Collocation:
		// The paper's order 3 and level 5, or as near as a grid of moderate size allows.
		level := 5
		for level > 2 && stochastic.SparseGridPoints(pl.modes, level) > 50_000 {
			level--
		}
		m.Order.Default(min(3, m.Level.Or(level)-1))
		m.Level.Default(max(m.Order.Value+1, min(level, m.Order.Value+2)))
	case casefile.Adapted:
		m.Dimension.Default(min(5, pl.modes))
		m.Variant.Default(casefile.Corrected)
		if pl.richards() {
			m.Fit.Default(casefile.Regression)
			m.Rounds.Default(30)
		}
		if m.Fit.Default(casefile.Quadrature) == casefile.Quadrature {
			m.Level.Default(m.Order.Default(min(3, m.Level.Or(5)-1)) + 2)
		}
		m.Order.Default(3)
	case casefile.Condensed:
		if m.Fit = casefile.Some(casefile.Regression); fixesGrid(stated) {
			m.Fit.Value = casefile.Quadrature
			m.Level.Default(m.Order.Default(min(2, m.Level.Or(3)-1)) + 1)
		}
		m.Order.Default(4)
	}
	if name == casefile.Adapted || name == casefile.Collocation {
		m.Samples.Default(16384)
		// Their surrogates can be right on average and far off at one point, so cheap checks are worth taking.
		m.Checks.Default(32 * roundOf(pl.exactCost()/2, 64))
	}
	if name == casefile.Adapted || name == casefile.Condensed {
		m.Interface.Default(casefile.Direct)
		m.Compression.Default(m.Tolerance.Value / 1e4 * indicator(!pl.shape.Certain))
	}
	return m
}

func (pl planner) checkSubdomains(m casefile.Method, resumed bool) error {
	const key = "method.subdomains"
	counts := m.Subdomains.Value
	if counts.Total() > pl.shape.Cells {
		return pl.c.Errorf(key, "there are more subdomains (%d) than cells (%d)", counts.Total(), pl.shape.Cells)
	}
	if pl.Ranks <= counts.Total() || sharesPoints(m) {
		return nil
	}
	remedy := "start fewer ranks or ask for more subdomains"
	if resumed {
		remedy = "the checkpoint fixes the subdomains, so start fewer ranks"
	}
	return pl.c.Errorf(key, "%d ranks were started for %s, so a rank would have nothing to own; %s", pl.Ranks, result.Counted(counts.Total(), "subdomain"), remedy)
}

func (pl planner) checkChaos(m casefile.Method) error {
	dim := m.Dimension.Value
	switch {
	case m.Name == casefile.Collocation:
		dim = pl.modes
	case dim > pl.modes:
		return pl.c.Errorf("method.dimension", "%d is above the field's %s", dim, result.Counted(pl.modes, "mode"))
	case m.Name == casefile.Condensed && m.Fit.Value == casefile.Regression:
		return nil
	case m.Name == casefile.Condensed:
		dim = max(dim, 1)
		if points := stochastic.SparseGridPoints(dim, m.Level.Value); points > mostLocalPoints {
			return pl.c.Errorf("method.level", "level %d in %d variables has more than the %d grid points that condensed can use; lower it", m.Level.Value, dim, mostLocalPoints)
		}
	}
	terms := stochastic.ChaosTerms(dim, m.Order.Value)
	if terms > casefile.MaxChaosTerms {
		return pl.c.Errorf("method.order", "order %d in %d variables has more than %d chaos terms; lower it, or use condensed", m.Order.Value, dim, casefile.MaxChaosTerms)
	}
	if m.Fit.Value != casefile.Regression && stochastic.SparseGridPoints(dim, m.Level.Value) > casefile.MaxGridPoints {
		return pl.c.Errorf("method.level", "level %d in %d variables has more than %d grid points; lower it, or use condensed", m.Level.Value, dim, casefile.MaxGridPoints)
	}
	return nil
}

// localPoints is the size of adapted's design.
func localPoints(m casefile.Method, terms int) int {
	if m.Fit.Value == casefile.Regression {
		return regressionPoints(terms)
	}
	return stochastic.SparseGridPoints(m.Dimension.Value, m.Level.Value)
}

func describeSubdomains(counts casefile.Counts) string {
	if len(counts) == 1 {
		return result.Counted(counts[0], "subdomain")
	}
	return strings.ReplaceAll(strings.Trim(fmt.Sprint([]int(counts)), "[]"), " ", "×") + " subdomains"
}

// Describe gives the plan in one line.
func (p *Plan) Describe(modes int) string {
	m := p.Settings
	text := []string{string(m.Name), describeSubdomains(m.Subdomains.Value)}
	add := func(name string, value casefile.Optional[int]) {
		if value.Set {
			text = append(text, fmt.Sprintf("%s %d", name, value.Value))
		}
	}
	add("dimension", m.Dimension)
	if m.Name != casefile.Condensed || m.Level.Set {
		add("order", m.Order)
	}
	switch m.Name {
	case casefile.Collocation:
		add("level", m.Level)
		text = append(text, result.Counted(stochastic.SparseGridPoints(modes, m.Level.Value), "grid point"))
	case casefile.Adapted:
		points := localPoints(m, stochastic.ChaosTerms(m.Dimension.Value, m.Order.Value))
		text = append(text, fmt.Sprintf("%s at %s", m.Fit.Value, result.Counted(points, "point")), string(m.Variant.Value))
	default:
		add("level", m.Level)
		add("samples", m.Samples)
	}
	return strings.Join(append(text, "tolerance "+result.Percent(m.Tolerance.Value)), ", ")
}
