package stochastic

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/linalg"
)

const (
	maxChaosTerms = 1 << 22
	maxDegree     = 200
)

// Chaos is a basis of orthonormal probabilists' Hermite polynomials in
// independent standard normal variables. The variance of an expansion is the sum
// of its squared coefficients, the constant's left out.
type Chaos struct {
	dim   int
	terms []multiIndex
	steps []recurrence
}

// A recurrence gives a term from two earlier ones, one and two degrees lower in
// a variable: a·x[variable]·term[lower] − b·term[lowest]. Without such terms,
// lower is negative.
type recurrence struct {
	variable, lower, lowest int32
	a, b                    float64
}

// ChaosTerms returns the number of terms of [NewChaos]: math.MaxInt if that does
// not fit an int, and 0 for a negative argument.
func ChaosTerms(dim, order int) int {
	if dim < 0 || order < 0 {
		return 0
	}
	if dim > math.MaxInt-order {
		return math.MaxInt
	}
	return binomial(dim+order, order)
}

// NewChaos returns all terms of total degree at most order in dim variables, by
// rising degree: the constant, the dim linear terms in order, and so on. A basis
// holds at most 2²² terms, of degree at most 200 in a variable.
func NewChaos(dim, order int) (*Chaos, error) {
	if dim < 0 || order < 0 || order > maxDegree {
		return nil, fmt.Errorf("a chaos needs a dimension of 0 or more and an order from 0 to %d, not %d and %d", maxDegree, dim, order)
	}
	count := ChaosTerms(dim, order)
	if count > maxChaosTerms {
		return nil, fmt.Errorf("a chaos of order %d in %d variables has more than %d terms", order, dim, maxChaosTerms)
	}
	terms := make([]multiIndex, 1, count)
	for parent := 0; len(terms) < count; parent++ {
		for v := terms[parent].lastVariable(); v < dim; v++ {
			terms = append(terms, terms[parent].shifted(v, 1))
		}
	}
	return newChaos(dim, terms)
}

// NewChaosFromIndices returns the basis whose term t has degree indices[t*dim+j]
// in variable j. Any distinct terms in any order will do; evaluation is fastest
// when each follows those that divide it.
func NewChaosFromIndices(dim int, indices []int) (*Chaos, error) {
	if dim < 1 || len(indices) == 0 || len(indices)%dim != 0 || len(indices)/dim > maxChaosTerms {
		return nil, fmt.Errorf("%d degrees do not make 1 to %d multi-indices in %d variables", len(indices), maxChaosTerms, dim)
	}
	terms := make([]multiIndex, len(indices)/dim)
	for i, degree := range indices {
		if degree < 0 || degree > maxDegree {
			return nil, fmt.Errorf("chaos term %d has degree %d, outside 0 to %d", i/dim, degree, maxDegree)
		}
		if degree > 0 {
			terms[i/dim] = append(terms[i/dim], factor{i % dim, degree})
		}
	}
	return newChaos(dim, terms)
}

// NewAnisotropicChaos returns the terms α with the largest products of
// weights[j]^α[j] among those of total degree at most maxOrder, or all of these
// if there are too few. Weights lie in [0, 1], which makes the set downward
// closed. Ties go to the lower degree and then to the earlier variable. The terms
// come in the order of [NewChaos].
func NewAnisotropicChaos(weights []float64, terms, maxOrder int) (*Chaos, error) {
	if terms < 1 || terms > maxChaosTerms || maxOrder < 0 || maxOrder > maxDegree {
		return nil, fmt.Errorf("a chaos needs 1 to %d terms and an order from 0 to %d, not %d and %d", maxChaosTerms, maxDegree, terms, maxOrder)
	}
	// Integer costs add exactly, so equal products tie whatever their rounding.
	costs := make([]int64, len(weights))
	for j, w := range weights {
		if !(w >= 0 && w <= 1) {
			return nil, fmt.Errorf("chaos weight %d is %g, outside 0 to 1", j, w)
		}
		costs[j] = int64(math.Round(min(-math.Log2(w), 2048) * (1 << 40)))
	}
	chosen := cheapestTerms(costs, terms, maxOrder)
	slices.SortFunc(chosen, multiIndex.compare)
	return newChaos(len(weights), chosen)
}

// cheapestTerms searches best first. With the variables ranked by cost, a term
// opens just two others: its last factor once more, or moved to the next rank.
func cheapestTerms(costs []int64, count, maxOrder int) []multiIndex {
	ranked := make([]int, len(costs))
	for j := range ranked {
		ranked[j] = j
	}
	slices.SortStableFunc(ranked, func(a, b int) int { return cmp.Compare(costs[a], costs[b]) })

	type candidate struct {
		term multiIndex
		cost int64
		rank int
	}
	open := queue[candidate]{before: func(a, b candidate) bool {
		return a.cost < b.cost || a.cost == b.cost && a.term.compare(b.term) < 0
	}}
	offer := func(base multiIndex, cost int64, rank int) {
		if rank < len(ranked) && base.order() < maxOrder {
			open.push(candidate{base.shifted(ranked[rank], 1), cost + costs[ranked[rank]], rank})
		}
	}
	chosen := []multiIndex{nil}
	offer(nil, 0, 0)
	for len(chosen) < count && len(open.items) > 0 {
		best := open.pop()
		chosen = append(chosen, best.term)
		v := ranked[best.rank]
		offer(best.term, best.cost, best.rank)
		offer(best.term.shifted(v, -1), best.cost-costs[v], best.rank+1)
	}
	return chosen
}

func newChaos(dim int, terms []multiIndex) (*Chaos, error) {
	c := &Chaos{dim: dim, terms: terms, steps: make([]recurrence, len(terms))}
	position := make(map[string]int32, len(terms))
	for t, term := range terms {
		key := term.key()
		if earlier, repeated := position[key]; repeated {
			return nil, fmt.Errorf("chaos terms %d and %d are the same", earlier, t)
		}
		c.steps[t] = findRecurrence(term, position)
		position[key] = int32(t)
	}
	return c, nil
}

func findRecurrence(term multiIndex, position map[string]int32) recurrence {
	for _, f := range term {
		lower, found := position[term.shifted(f.variable, -1).key()]
		lowest := lower
		if found && f.degree > 1 {
			lowest, found = position[term.shifted(f.variable, -2).key()]
		}
		if found {
			n := float64(f.degree)
			return recurrence{int32(f.variable), lower, lowest, 1 / math.Sqrt(n), math.Sqrt((n - 1) / n)}
		}
	}
	return recurrence{lower: -1}
}

// Dim returns the number of variables.
func (c *Chaos) Dim() int { return c.dim }

// Terms returns the number of terms.
func (c *Chaos) Terms() int { return len(c.terms) }

// Indices returns the degrees as a new Terms × Dim matrix.
func (c *Chaos) Indices() []int {
	indices := make([]int, len(c.terms)*c.dim)
	for t, term := range c.terms {
		for _, f := range term {
			indices[t*c.dim+f.variable] = f.degree
		}
	}
	return indices
}

// Eval sets dst, of length Terms, to every term's value at x, of length Dim. The
// two must not overlap. It does not allocate, and its cost does not grow with Dim.
func (c *Chaos) Eval(dst, x []float64) {
	if len(dst) != len(c.steps) || len(x) != c.dim {
		panic("stochastic: Chaos.Eval needs Terms values and Dim coordinates")
	}
	for t := range c.steps {
		if s := &c.steps[t]; s.lower >= 0 {
			dst[t] = s.a*x[s.variable]*dst[s.lower] - s.b*dst[s.lowest]
		} else {
			dst[t] = c.terms[t].eval(x)
		}
	}
}

// EvalLanes is Eval at 8 interleaved points.
func (c *Chaos) EvalLanes(dst, x []linalg.Vec) {
	if len(dst) != len(c.steps) || len(x) != c.dim {
		panic("stochastic: Chaos.EvalLanes needs Terms values and Dim coordinates")
	}
	for t := range c.steps {
		s := &c.steps[t]
		if s.lower < 0 {
			dst[t] = c.terms[t].evalLanes(x)
			continue
		}
		v, p, q, a, b := &x[s.variable], &dst[s.lower], &dst[s.lowest], s.a, s.b
		dst[t] = linalg.Vec{
			a*v[0]*p[0] - b*q[0], a*v[1]*p[1] - b*q[1], a*v[2]*p[2] - b*q[2], a*v[3]*p[3] - b*q[3],
			a*v[4]*p[4] - b*q[4], a*v[5]*p[5] - b*q[5], a*v[6]*p[6] - b*q[6], a*v[7]*p[7] - b*q[7],
		}
	}
}
