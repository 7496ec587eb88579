package stochastic

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// These two bound the work of a fit, which every probe has; what they cut off shows as unexplained.
	maxSparseOrder    = 10
	maxNonlinearTerms = 160
	// maxParents bounds the fitted terms that breed candidates in a round.
	maxParents = 32
)

// A sampleSet has the points as columns, with their Hermite polynomials of degree
// 1 and 2. The first `training` points are fitted and the rest held out.
type sampleSet struct {
	dim, count, training int
	linear, quadratic    []float64 // dim × count
	// Room for the terms of a fit and for the parents of a round, shared by the outputs.
	termSpace, parentSpace []float64
}

func newSampleSet(points []float64, dim int) *sampleSet {
	count := len(points) / dim
	s := &sampleSet{dim: dim, count: count, training: count - count/4, linear: transpose(points, dim), quadratic: make([]float64, len(points))}
	s.termSpace = make([]float64, 0, min(s.training/2, dim+maxNonlinearTerms)*count)
	for i, x := range s.linear {
		s.quadratic[i] = (x*x - 1) / math.Sqrt2
	}
	return s
}

// appendColumn appends a term's values at all points.
func (s *sampleSet) appendColumn(columns []float64, term multiIndex) []float64 {
	columns = slices.Grow(columns, s.count)[:len(columns)+s.count]
	values := columns[len(columns)-s.count:]
	for i := range values {
		values[i] = 1
	}
	for _, f := range term {
		switch x := row(s.linear, f.variable, s.count); f.degree {
		case 1:
			floats.Mul(values, x)
		case 2:
			floats.Mul(values, row(s.quadratic, f.variable, s.count))
		default:
			for i := range values {
				values[i] *= hermite(f.degree, x[i])
			}
		}
	}
	return columns
}

// A sparseFit is a least-squares fit that grows a term at a time. With the terms'
// values A = LQ and Q orthonormal over the training points, a new term leaves the
// earlier coordinates in Q as they are. L grows here, not in LAPACK, since each pivot decides whether
// its term is taken.
type sparseFit struct {
	*sampleSet
	terms       []multiIndex
	chosen      map[string]bool
	columns     []float64   // A, terms × count
	lower       [][]float64 // L
	coordinates []float64   // Q·y
	y, residual []float64
}

// fitSparse is an orthogonal matching pursuit in rounds, over the neighbours of the
// terms found so far. It returns the round with the least error on the held-out
// points, and that error, for a y of variance 1.
func fitSparse(samples *sampleSet, y []float64) (terms []multiIndex, coefficients []float64, unexplained float64) {
	f := &sparseFit{sampleSet: samples, y: y, columns: samples.termSpace, chosen: map[string]bool{}}
	f.add([]multiIndex{nil})
	f.updateResidual()
	terms, unexplained = f.terms, f.heldOutError()
	limit := cap(f.termSpace) / f.count
	// Rounds triple the terms, up to 64 new ones. The fit ends after three in a row that gain under 2%,
	// which is within the noise of the held-out error.
	for failures := 0; failures < 3 && len(f.terms) < limit && unexplained > 1e-12; {
		before := len(f.terms)
		f.add(f.candidates(min(limit-before, max(8, 2*before), 64)))
		if len(f.terms) == before {
			break
		}
		f.updateResidual()
		heldOut := f.heldOutError()
		if failures++; heldOut < 0.98*unexplained {
			failures = 0
		}
		if heldOut < unexplained {
			terms, unexplained = f.terms, heldOut
		}
	}
	return terms, f.refit(len(terms)), unexplained
}

// refit returns the coefficients of the first terms from all the points.
func (f *sparseFit) refit(terms int) []float64 {
	values := matrix(f.columns[:terms*f.count], f.count)
	rest := values.Block(0, f.training, terms, f.count-f.training)
	gram := multiply(rest, rest.T())
	for i := range terms {
		for j, factors := range f.lower[:i+1] {
			gram[i*terms+j] += floats.Dot(f.lower[i][:j+1], factors)
		}
	}
	// The training points alone passed the pivot test, so this factor exists.
	inverse, _ := inverseFactor(gram, terms)
	white := multiply(inverse, matrix(multiply(values, matrix(f.y, 1)), 1))
	return multiply(inverse.T(), matrix(white, 1))
}

func (f *sparseFit) heldOutError() float64 {
	rest := f.residual[f.training:]
	return floats.Dot(rest, rest) / float64(len(rest))
}

// overlaps returns the products of the rows of a and b over the training points.
func (f *sparseFit) overlaps(a, b []float64) []float64 {
	left, right := matrix(a, f.count), matrix(b, f.count)
	left.Cols, right.Cols = f.training, f.training
	return multiply(left, right.T())
}

// add takes in those of the terms that lower the residual by more than chance would.
func (f *sparseFit) add(terms []multiIndex) {
	if len(terms) == 0 {
		return
	}
	old := len(f.terms)
	for _, term := range terms {
		f.columns = f.appendColumn(f.columns, term)
	}
	gram := transpose(f.overlaps(f.columns, f.columns[old*f.count:]), len(terms))
	var kept []int
	for k, term := range terms {
		products, values := row(gram, k, old+len(terms)), row(f.columns, old+k, f.count)
		factors := slices.Clone(products[:old])
		for _, earlier := range kept {
			factors = append(factors, products[old+earlier])
		}
		for t := range factors {
			factors[t] = (factors[t] - floats.Dot(f.lower[t][:t], factors[:t])) / f.lower[t][t]
		}
		pivot := products[old+k] - floats.Dot(factors, factors)
		// The term's new part has the true mean square 1 + |known|². If the samples
		// see little of that, it lives in the tails and would add wild variance.
		known := f.backSubstitute(factors)
		if pivot < 0.2*float64(f.training)*(1+floats.Dot(known, known)) {
			continue
		}
		coordinate := (floats.Dot(values[:f.training], f.y[:f.training]) - floats.Dot(factors, f.coordinates)) / math.Sqrt(pivot)
		left := floats.Dot(f.y[:f.training], f.y[:f.training]) - floats.Dot(f.coordinates, f.coordinates)
		// Nonlinear candidates are many more, so they must pass a stricter test.
		threshold := [...]float64{0, 3, 8}[min(term.order(), 2)]
		if coordinate*coordinate < threshold*left/float64(f.training-len(f.terms)) {
			continue
		}
		copy(row(f.columns, len(f.terms), f.count), values)
		kept, f.terms, f.chosen[term.key()] = append(kept, k), append(f.terms, term), true
		f.lower, f.coordinates = append(f.lower, append(factors, math.Sqrt(pivot))), append(f.coordinates, coordinate)
	}
	f.columns = f.columns[:len(f.terms)*f.count]
}

// backSubstitute takes coordinates in Q to coefficients of the terms.
func (f *sparseFit) backSubstitute(coordinates []float64) []float64 {
	coefficients := slices.Clone(coordinates)
	for t := len(coefficients) - 1; t >= 0; t-- {
		coefficients[t] /= f.lower[t][t]
		floats.AddScaled(coefficients[:t], -coefficients[t], f.lower[t][:t])
	}
	return coefficients
}

func (f *sparseFit) updateResidual() {
	f.residual = slices.Clone(f.y)
	for t, coefficient := range f.backSubstitute(f.coordinates) {
		floats.AddScaled(f.residual, -coefficient, row(f.columns, t, f.count))
	}
}

// parents returns the strongest terms, and small products of the variables that
// drive the residual. Those need not be in the fit: a product of two variables has no linear part.
func (f *sparseFit) parents() []multiIndex {
	strengths := make([]float64, len(f.terms))
	for t, coordinate := range f.coordinates {
		strengths[t] = math.Abs(coordinate)
	}
	strengths[0] = math.Inf(1)
	var parents []multiIndex
	for _, t := range descending(strengths)[:min(len(f.terms), maxParents)] {
		parents = append(parents, f.terms[t])
	}
	// A variable that takes part in the residual shows in the residual's square.
	squares := floats.MulTo(make([]float64, f.count), f.residual, f.residual)
	floats.AddConst(-sum(squares[:f.training])/float64(f.training), squares)
	suspects := descending(f.overlaps(f.quadratic, squares))[:min(f.dim, 12)]
	for rank, v := range suspects {
		parents = append(parents, multiIndex{{v, 1}})
		if rank < 4 {
			parents = append(parents, multiIndex{{v, 2}}, multiIndex{{v, 4}})
			for _, other := range suspects[:rank] {
				parents = append(parents, multiIndex{{v, 1}}.shifted(other, 1))
			}
		}
	}
	return parents
}

// candidates returns the terms that best match the residual, among the parents
// raised by one or two degrees in one variable.
func (f *sparseFit) candidates(count int) []multiIndex {
	type candidate struct {
		parent, variable, step int
		score                  float64
	}
	parents := f.parents()
	weighted := f.parentSpace[:0]
	for p, parent := range parents {
		weighted = f.appendColumn(weighted, parent)
		floats.Mul(row(weighted, p, f.count), f.residual)
	}
	f.parentSpace = weighted
	all := queue[candidate]{before: func(a, b candidate) bool { return a.score > b.score }}
	for k, polynomials := range [][]float64{f.linear, f.quadratic} {
		for at, overlap := range f.overlaps(weighted, polynomials) {
			c := candidate{at / f.dim, at % f.dim, k + 1, overlap * overlap}
			if parent := parents[c.parent]; parent.order()+c.step <= maxSparseOrder {
				// H_n·H_k is √C(n+k, k)·H_(n+k) plus lower terms. Among equals the
				// simpler term is the likelier.
				c.score /= float64(binomial(parent.degree(c.variable)+c.step, c.step)) * float64(parent.order()+c.step)
				all.push(c)
			}
		}
	}
	var best []multiIndex
	offered := map[string]bool{}
	for len(best) < count && len(all.items) > 0 {
		c := all.pop()
		term := parents[c.parent].shifted(c.variable, c.step)
		if key := term.key(); !f.chosen[key] && !offered[key] {
			offered[key], best = true, append(best, term)
		}
	}
	return best
}
