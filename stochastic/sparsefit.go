package stochastic

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	maxSparseOrder = 10
	// maxParents bounds the terms, and the variables, that breed candidates in a round.
	maxParents = 48
)

// A sampleSet has the points as columns, with their Hermite polynomials of degree
// 1 and 2. The first `training` points are fitted and the rest held out.
type sampleSet struct {
	dim, count, training int
	linear, quadratic    []float64 // dim × count
}

func newSampleSet(points []float64, dim int) *sampleSet {
	count := len(points) / dim
	s := &sampleSet{dim, count, count - count/4, transpose(points, dim), make([]float64, len(points))}
	for i, x := range s.linear {
		s.quadratic[i] = (x*x - 1) / math.Sqrt2
	}
	return s
}

// column returns a term's values at all points.
func (s *sampleSet) column(term multiIndex) []float64 {
	values := slices.Repeat([]float64{1}, s.count)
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
	return values
}

// A sparseFit is a least-squares fit that grows a term at a time. With the terms'
// values A = LQ and Q orthonormal over the training points, a new term leaves the
// earlier coordinates in Q as they are.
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
	f := &sparseFit{sampleSet: samples, y: y, chosen: map[string]bool{}}
	f.add([]multiIndex{nil})
	coefficients = f.solve()
	terms, unexplained = f.terms, f.heldOutError()
	limit := min(f.training/2, 256+f.dim)
	for failures := 0; failures < 2 && len(f.terms) < limit && unexplained > 1e-12; {
		before := len(f.terms)
		f.add(f.candidates(min(limit-before, max(4, before), 64)))
		if len(f.terms) == before {
			break
		}
		latest := f.solve()
		heldOut := f.heldOutError()
		if failures++; heldOut < 0.98*unexplained {
			failures = 0
		}
		if heldOut < unexplained {
			terms, coefficients, unexplained = f.terms, latest, heldOut
		}
	}
	return terms, coefficients, unexplained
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
	old := len(f.terms)
	for _, term := range terms {
		f.columns = append(f.columns, f.column(term)...)
	}
	gram := f.overlaps(f.columns[old*f.count:], f.columns)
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
		// A term that the samples barely see would get a wild coefficient.
		if pivot < 0.05*max(products[old+k], float64(f.training)) {
			continue
		}
		coordinate := (floats.Dot(values[:f.training], f.y[:f.training]) - floats.Dot(factors, f.coordinates)) / math.Sqrt(pivot)
		left := floats.Dot(f.y[:f.training], f.y[:f.training]) - floats.Dot(f.coordinates, f.coordinates)
		if len(term) > 0 && coordinate*coordinate < 6*left/float64(f.training-len(f.terms)) {
			continue
		}
		copy(row(f.columns, len(f.terms), f.count), values)
		kept, f.terms, f.chosen[term.key()] = append(kept, k), append(f.terms, term), true
		f.lower, f.coordinates = append(f.lower, append(factors, math.Sqrt(pivot))), append(f.coordinates, coordinate)
	}
	f.columns = f.columns[:len(f.terms)*f.count]
}

// solve returns the coefficients and updates the residual.
func (f *sparseFit) solve() []float64 {
	coefficients := slices.Clone(f.coordinates)
	f.residual = slices.Clone(f.y)
	for t := len(coefficients) - 1; t >= 0; t-- {
		coefficients[t] /= f.lower[t][t]
		floats.AddScaled(coefficients[:t], -coefficients[t], f.lower[t][:t])
		floats.AddScaled(f.residual, -coefficients[t], row(f.columns, t, f.count))
	}
	return coefficients
}

// parents returns the strongest terms and the leading variables. Those need not be
// in the fit: a product of two variables has no linear part.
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
	for _, v := range descending(f.overlaps(squares, f.quadratic))[:min(f.dim, maxParents/4)] {
		parents = append(parents, multiIndex{{v, 1}}, multiIndex{{v, 2}})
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
	weighted := make([]float64, 0, len(parents)*f.count)
	for _, parent := range parents {
		values := f.column(parent)
		floats.Mul(values, f.residual)
		weighted = append(weighted, values...)
	}
	var all []candidate
	for k, polynomials := range [][]float64{f.linear, f.quadratic} {
		for at, overlap := range f.overlaps(weighted, polynomials) {
			c := candidate{at / f.dim, at % f.dim, k + 1, overlap * overlap}
			if parent := parents[c.parent]; parent.order()+c.step <= maxSparseOrder {
				// H_n·H_k is √C(n+k, k)·H_(n+k) plus lower terms. Among equals the
				// simpler term is the likelier.
				c.score /= float64(binomial(parent.degree(c.variable)+c.step, c.step)) * float64(parent.order()+c.step)
				all = append(all, c)
			}
		}
	}
	slices.SortStableFunc(all, func(a, b candidate) int { return cmp.Compare(b.score, a.score) })
	var best []multiIndex
	offered := map[string]bool{}
	for _, c := range all {
		term := parents[c.parent].shifted(c.variable, c.step)
		if key := term.key(); !f.chosen[key] && !offered[key] {
			if offered[key], best = true, append(best, term); len(best) == count {
				break
			}
		}
	}
	return best
}
