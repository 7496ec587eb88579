package method

import (
	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
)

// tooWideToIterate says that Neumann–Neumann, which loses as many digits as the links span, would
// keep fewer than eight.
func (q Request) tooWideToIterate() bool {
	return q.Case.Method.Interface.Value == casefile.NeumannNeumann && discrete.IsLinear(q.Equation) && max(q.Conditioning.Links(), q.Conditioning.Leak) > 1e8
}

// SettleInterface chooses how the system between subdomains is solved.
func (q Request) SettleInterface(settings *casefile.Method) {
	if settings.Interface.Default(casefile.Direct); q.tooWideToIterate() {
		settings.Interface.Value = casefile.Direct
	}
}

// ExplainInterface tells of a stated interface that [Request.SettleInterface] has overruled.
func (q Request) ExplainInterface(f *Forecast) {
	f.Ignore(q.tooWideToIterate(), "interface", "rounding would spoil Neumann–Neumann at this contrast or in cells this flat, so the interface is solved directly")
}
