package sampling

import (
	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/method"
)

// A Method is mc or qmc.
type Method struct{ name casefile.MethodName }

// QMC uses scrambled Sobol points. It suits every problem, so other methods fall back on it.
type QMC struct{ Method }

// Random returns mc.
func Random() Method { return Method{casefile.MC} }

// Sobol returns qmc.
func Sobol() QMC { return QMC{Method{casefile.QMC}} }

func (m Method) Name() casefile.MethodName { return m.name }

func (Method) Keys() []string { return []string{"max_seconds"} }

func (m Method) Settle(q method.Request) casefile.Method { return q.SamplingSettings(m.name) }

func (Method) Forecast(q method.Request, settings casefile.Method) (method.Forecast, error) {
	return q.SamplingForecast(settings), nil
}

func (QMC) Bid(q method.Request) method.Bid {
	switch {
	case !discrete.IsLinear(q.Equation):
		return method.Bid{Cost: q.Cost(), Reason: "the equation is nonlinear"}
	case q.Certain || q.Constant:
		return method.Bid{Reason: "the solution has no spread"}
	}
	return method.Bid{Cost: q.Cost(), Reason: "exact solves on this mesh are cheaper than a surrogate's samples"}
}
