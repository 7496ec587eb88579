package collocation

import (
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/method/verify"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/solve"
	"github.com/ddsolve/ddsolve/stochastic"
)

// Method is collocation.
type Method struct{}

func (Method) Name() casefile.MethodName { return casefile.Collocation }

func (Method) Keys() []string { return []string{"order", "level", "checks"} }

// Settle takes the paper's order 3 and level 5, or as near as a grid of moderate size allows.
func (Method) Settle(q method.Request) casefile.Method {
	const mostPoints = 50_000 // level 5 up to 15 modes
	m, level := q.WholeSettings(casefile.Collocation), 5
	for level > 2 && stochastic.SparseGridPoints(q.Modes, level) > mostPoints {
		level--
	}
	m.Order.Default(min(3, m.Level.Or(level)-1))
	m.Level.Default(max(m.Order.Value+1, min(level, m.Order.Value+2)))
	verify.SettleChaos(q, &m)
	return m
}

func (Method) Forecast(q method.Request, m casefile.Method) (f method.Forecast, err error) {
	terms := float64(stochastic.ChaosTerms(q.Modes, m.Order.Value))
	f.Memory = solve.Memory{PerProcess: verify.GridBytes(q.Modes, m.Level.Value), Shared: q.Nodes * (terms*solve.NumberBytes + 8*solve.VecBytes)}
	f.Detail("order", m.Order)
	f.Detail("level", m.Level)
	f.Details = append(f.Details, result.Counted(stochastic.SparseGridPoints(q.Modes, m.Level.Value), "grid point"))
	return f, verify.CheckSize(q.Case, q.Modes, m)
}
