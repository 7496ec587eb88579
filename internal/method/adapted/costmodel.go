package adapted

import (
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/stochastic"
)

// costModel counts flops as the paper does: every system as a dense LU, and the projection of each
// subdomain's Schur complement on every other's chaos. The reference is the full sparse grid, or
// the paper's 100,000 Monte Carlo samples where that is fewer.
func (a *program) costModel() (*result.CostModel, error) {
	const monteCarlo = 100_000
	lu := func(n float64) float64 { return 2*n*n*n/3 + 2*n*n }
	interiors, err := a.Values(func(place int) float64 { return float64(a.Parts[place].Subdomain.Interior) })
	if err != nil {
		return nil, err
	}
	settings := a.Settings
	terms := stochastic.ChaosTerms(settings.Dimension.Value, settings.Order.Value)
	points := float64(localPoints(settings, terms) * max(1, a.Work.Rounds))
	whole, shared, count := lu(a.Request.Nodes), float64(a.Layout.Skeleton.Unknowns()), float64(len(interiors))
	m := &result.CostModel{
		ReferenceFlops: whole * float64(min(monteCarlo, stochastic.SparseGridPoints(a.Modes(), settings.Level.Or(settings.Order.Value+2)))),
		SolveFlops:     whole * float64(2*a.Modes()+1),
	}
	for _, n := range interiors {
		m.SolveFlops += points * (lu(n) + lu(shared))
	}
	for _, entries := range []float64{shared * shared, shared} {
		m.ProjectionFlops += count * points * ((count-1)*float64(terms)*max(0, 2*entries-1) + count*entries)
	}
	m.Ratio, m.RatioWithoutProjection = m.ReferenceFlops/(m.SolveFlops+m.ProjectionFlops), m.ReferenceFlops/m.SolveFlops
	return m, nil
}
