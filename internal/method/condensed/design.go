package condensed

import (
	"fmt"
	"math"
	"sync"

	"github.com/ddsolve/ddsolve/internal/chaos"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/simulate"
	"github.com/ddsolve/ddsolve/stochastic"
)

// fixesGrid reports whether a case asks condensed for a full chaos on a sparse grid. Otherwise it
// keeps only the terms that matter, and fits them at a few more points than terms.
func fixesGrid(m *casefile.Method) bool {
	return m.Fit.Value == casefile.Quadrature || m.Level.Set && !m.Fit.Set
}

// mostLocalPoints bounds a subdomain's grid, since a sketch of its interior is kept for each point.
const mostLocalPoints = 10_000

// designCache lets subdomains with the same terms share the search for their points.
type designCache struct {
	mutex   sync.Mutex
	designs map[string]func() (*chaos.Design, error)
}

func (d *designCache) get(key string, build func() (*chaos.Design, error)) (*chaos.Design, error) {
	d.mutex.Lock()
	if d.designs[key] == nil {
		d.designs[key] = simulate.OnceValues(build)
	}
	find := d.designs[key]
	d.mutex.Unlock()
	return find()
}

// mostTerms starts at a full chaos of order 2 in 7 variables, and doubles for each finer surrogate.
func (c *program) mostTerms() int { return 36 << c.rebuilds }

// chooseDesign sizes a subdomain's chaos from the variances of the local modes of g − ḡ. A term's
// effect is about the product of its modes' amplitudes, and the whole of g's effect is about its std.
func (c *program) chooseDesign(variances []float64, std float64) (*chaos.Design, error) {
	const (
		termCut     = 3.0 // amplitudes overstate a term's effect on the solution by about this much
		pointsATerm = 1.2 // the fewest at which chosen points fit about as well as a projection
		mostWeight  = 0.8 // below 1, so that high powers of a strong mode still fall off
	)
	settings, stated := c.Settings, c.Stated()
	weights, cut := make([]float64, len(variances)), termCut*c.aim*std
	for i, v := range variances {
		weights[i] = min(math.Sqrt(v), mostWeight)
	}
	dim := 1
	for dim < len(weights) && weights[dim] > cut {
		dim++
	}
	if fixesGrid(stated) {
		// A grid grows steeply with its dimension, so only a finer surrogate gets more than 6.
		for dim > 1 && (dim > 6+2*c.rebuilds || stochastic.SparseGridPoints(dim, settings.Level.Value) > mostLocalPoints/8) {
			dim--
		}
		dim = stated.Dimension.Or(dim)
		return c.designs.get(fmt.Sprint(dim), func() (*chaos.Design, error) {
			return chaos.GridDesign(dim, settings.Order.Value, settings.Level.Value)
		})
	}
	count := 0
	if stated.Dimension.Set {
		// Every stated direction gets its linear term, whatever its weight.
		count = len(weights)
	}
	candidates, err := stochastic.NewAnisotropicChaos(weights, c.mostTerms(), settings.Order.Value)
	if err != nil {
		return nil, err
	}
	degrees := candidates.Indices()
	for t := range candidates.Terms() {
		effect := 1.0
		for j, degree := range degrees[t*len(weights):][:len(weights)] {
			effect *= math.Pow(weights[j], float64(degree))
		}
		if effect > cut {
			count++
		}
	}
	// Lanes come in eights, so the terms grow to use all the points.
	points := lane.Count * lane.Batches(int(math.Ceil(pointsATerm*float64(max(count, 1)))))
	basis, err := usedVariables(weights, int(float64(points)/pointsATerm), settings.Order.Value, stated.Dimension.Value)
	if err != nil {
		return nil, err
	}
	points = lane.Count * lane.Batches(int(pointsATerm*float64(basis.Terms())))
	return c.designs.get(fmt.Sprint(basis.Dim(), basis.Indices()), func() (*chaos.Design, error) {
		at, fit, err := basis.Design(points)
		return chaos.FitDesign(basis, at, fit), err
	})
}

// usedVariables returns the most important terms, in just the variables that they use. The first
// linear variables get their linear terms in any case.
func usedVariables(weights []float64, terms, order, linear int) (*stochastic.Chaos, error) {
	basis, err := stochastic.NewAnisotropicChaos(weights, terms, order)
	if err != nil {
		return nil, err
	}
	all, used := basis.Indices(), 0
	for i, degree := range all {
		if degree > 0 {
			used = max(used, i%len(weights)+1)
		}
	}
	dim := max(used, linear, 1)
	var degrees []int
	for t := range basis.Terms() {
		degrees = append(degrees, all[t*len(weights):][:dim]...)
	}
	for j := used; j < linear && order > 0; j++ {
		degrees = append(degrees, make([]int, dim)...)
		degrees[len(degrees)-dim+j] = 1
	}
	return stochastic.NewChaosFromIndices(dim, degrees)
}
