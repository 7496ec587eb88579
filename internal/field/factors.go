package field

import "github.com/ddsolve/ddsolve/linalg"

// Factors are independent log-normal multipliers with median 1, by the std of each one's logarithm.
// Their standard normal numbers are the last coordinates of a point, after the weights of the modes.
type Factors []float64

// At writes each one's value at 8 points.
func (f Factors) At(dst, xi []linalg.Vec) {
	for k, logStd := range f {
		scale := linalg.Splat(logStd)
		linalg.Scale(dst[k:k+1], &scale, xi[len(xi)-len(f)+k:][:1])
	}
	linalg.Exp(dst[:len(f)])
}

// With returns the field for points that end in some factors. They weight modes that are zero.
func (f Field) With(factors Factors) Field {
	if f.Factors = factors; f.complete == nil {
		f.Modes = widened(f.Modes, len(factors))
	}
	return f
}

// widened adds columns of zeros.
func widened(m linalg.Matrix, columns int) linalg.Matrix {
	if columns == 0 {
		return m
	}
	wide := linalg.NewMatrix(m.Rows, m.Cols+columns)
	for i := range m.Rows {
		copy(wide.Row(i), m.Row(i))
	}
	return wide
}

// FactorsFirst gives the factors the first coordinates of Sobol points, which are the most even. A
// factor scales a whole source, so it tends to matter more than any one mode.
func (s Points) FactorsFirst(count int) Points {
	const most = 8 // more would push the leading modes out of the even coordinates
	if count == 0 || count > most {
		return s
	}
	point := s.Point
	s.Point = func(dst []float64, i int) {
		var first [most]float64
		point(dst, i)
		copy(first[:count], dst)
		copy(dst[copy(dst, dst[count:]):], first[:count])
	}
	return s
}
