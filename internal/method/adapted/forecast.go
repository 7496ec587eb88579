package adapted

import (
	"fmt"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/method/verify"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/solve"
	"github.com/ddsolve/ddsolve/stochastic"
)

// Method is adapted.
type Method struct{}

func (Method) Name() casefile.MethodName { return casefile.Adapted }

func (Method) Keys() []string {
	return []string{"dimension", "order", "level", "variant", "fit", "interface", "checks", "compression", "rounds"}
}

func (Method) Unfit(q method.Request) string {
	if isRichards(q) || discrete.IsLinear(q.Equation) && q.Equation.Traits().Scales {
		return ""
	}
	if q.Case.Leaky() {
		return "cannot take a boundary's conductance, which does not scale with the coefficient"
	}
	return "needs a matrix that scales with the coefficient"
}

// Settle takes the paper's settings: 8 subdomains, dimension 5, order 3 and level 5.
func (Method) Settle(q method.Request) casefile.Method {
	const fewestCells = 32 // in a subdomain that nobody asked for
	m := q.Settings(casefile.Adapted)
	m.Subdomains.Default(casefile.Counts{min(q.Cells, max(q.Ranks, 1, min(8, q.Cells/fewestCells)))})
	m.Dimension.Default(min(5, q.Modes))
	m.Variant.Default(casefile.Corrected)
	if isRichards(q) {
		m.Fit.Default(casefile.Regression)
		m.Rounds.Default(30)
	}
	if m.Fit.Default(casefile.Quadrature) == casefile.Quadrature {
		m.Level.Default(m.Order.Default(min(3, m.Level.Or(5)-1)) + 2)
	}
	m.Order.Default(3)
	q.SettleInterface(&m)
	// Compression rounds a link relative to the strongest at its nodes, which would wipe out weak ones.
	if q.Conditioning.Links() > 1e4 && !isRichards(q) {
		m.Compression.Default(0)
	}
	m.Compression.Default(method.DefaultCompression(q, m))
	verify.SettleChaos(q, &m)
	return m
}

// localPoints is the size of the design.
func localPoints(m casefile.Method, terms int) int {
	if m.Fit.Value == casefile.Regression {
		return regressionPoints(terms)
	}
	return stochastic.SparseGridPoints(m.Dimension.Value, m.Level.Value)
}

func (Method) Forecast(q method.Request, m casefile.Method) (f method.Forecast, err error) {
	stated, terms := q.Case.Method, stochastic.ChaosTerms(m.Dimension.Value, m.Order.Value)
	f.InSubdomains, f.Memory = true, memory(q, m, terms)
	f.Detail("dimension", m.Dimension)
	f.Detail("order", m.Order)
	f.Details = append(f.Details, fmt.Sprintf("%s at %s", m.Fit.Value, result.Counted(localPoints(m, terms), "point")), string(m.Variant.Value))
	q.ExplainInterface(&f)
	f.Ignore(isRichards(q) && stated.Interface.Set, "interface", "a Richards column has no interface system")
	f.Ignore(!isRichards(q) && stated.Rounds.Set, "rounds", string(q.Equation.Kind())+" is linear")
	f.Ignore(stated.Level.Set && m.Fit.Value == casefile.Regression, "level", "a regression has no grid")
	return f, verify.CheckSize(q.Case, m.Dimension.Value, m)
}

// memory counts the projections, every subdomain's expansion in every process, and an interface
// system on each thread.
func memory(q method.Request, m casefile.Method, termCount int) solve.Memory {
	subdomains, terms := m.Subdomains.Value.Total(), float64(termCount)
	expansions := q.SchurEntries(subdomains) * terms * solve.NumberBytes
	bytes := solve.Memory{
		PerProcess: 1.5*expansions + verify.GridBytes(m.Dimension.Value, m.Level.Value),
		Shared:     q.Nodes*(2*(terms+float64(q.Modes))*solve.NumberBytes+8*solve.VecBytes) + expansions,
		PerThread:  q.InterfaceEntries(subdomains) * solve.VecBytes,
	}
	if m.Fit.Value == casefile.Regression {
		bytes.PerProcess += 3 * terms * float64(localPoints(m, termCount)) * solve.NumberBytes
	}
	if m.Interface.Value != casefile.Direct {
		bytes.PerThread = 3 * q.SchurEntries(subdomains) * solve.VecBytes
	}
	return bytes
}
