package stochastic

import (
	"math"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/linalg"
)

// maxShortAxis is the number of nodes up to which a dense product on vector
// kernels beats the fast Fourier transform.
const maxShortAxis = 600

// A convolution multiplies by a stationary kernel on a spline grid. The kernel is
// even along each axis, so on a periodic grid twice as long it is diagonal in
// products of sines and cosines.
type convolution struct {
	grid     *splineGrid
	axes     [3]fourierAxis
	spectrum []float64
	data     []float64 // nodes × blockSize
}

// A fourierAxis transforms the columns of a matrix with a row for each node. Row 0
// of the result is the constant; rows 2k−1 and 2k are the cosine and sine of wave k.
type fourierAxis struct {
	nodes, period, columns int
	fft                    *fourier.FFT
	waves                  []float64 // period × nodes, on a short axis
	transformed            []float64 // period × columns
}

// newConvolution takes the kernel as a sum of separable terms.
func newConvolution(g *splineGrid, projectors *[3]projector, terms []profile) (*convolution, error) {
	c := &convolution{grid: g, data: make([]float64, g.size()*blockSize)}
	var along [3][]float64
	columns := blockSize
	for axis, a := range g.Axes {
		if uneven := projectors[axis].uneven; uneven == nil {
			c.axes[axis] = newFourierAxis(a.Nodes, columns)
		} else {
			// The kernel has one term, and its eigenvectors serve as the waves.
			values, vectors, err := uneven.diagonalized()
			if err != nil {
				return nil, err
			}
			along[axis] = values
			c.axes[axis] = fourierAxis{nodes: a.Nodes, period: a.Nodes, columns: columns, waves: vectors, transformed: make([]float64, a.Nodes*columns)}
		}
		columns *= a.Nodes
	}
	px, py, pz := c.axes[0].period, c.axes[1].period, c.axes[2].period
	c.spectrum = make([]float64, px*py*pz)
	for _, term := range terms {
		for axis := range along {
			if projectors[axis].uneven == nil {
				along[axis] = c.axes[axis].eigenvalues(projectors[axis].byLag(term))
			}
		}
		for line := range py * pz {
			floats.AddScaled(row(c.spectrum, line, px), term.weight*along[1][line%py]*along[2][line/py], along[0])
		}
	}
	return c, nil
}

// apply multiplies blockSize rows by the kernel.
func (c *convolution) apply(dst, src []float64) {
	n := len(c.grid.nodes)
	clear(c.data)
	for slot, node := range c.grid.nodes {
		for v := range blockSize {
			c.data[int(node)*blockSize+v] = src[v*n+slot]
		}
	}
	c.filter(c.data, c.spectrum, 2)
	for slot, node := range c.grid.nodes {
		for v := range blockSize {
			dst[v*n+slot] = c.data[int(node)*blockSize+v]
		}
	}
}

// filter convolves along the axes up to the given one, a wave of that axis at a
// time, so that the padded grid is never stored.
func (c *convolution) filter(data, spectrum []float64, axis int) {
	switch {
	case axis < 0:
		floats.Scale(spectrum[0], data)
	case c.axes[axis].period == 1:
		c.filter(data, spectrum, axis-1)
	default:
		a := &c.axes[axis]
		a.forward(data)
		for k := range a.period {
			c.filter(row(a.transformed, k, a.columns), row(spectrum, k, len(spectrum)/a.period), axis-1)
		}
		a.backward(data)
	}
}

func newFourierAxis(nodes, columns int) fourierAxis {
	a := fourierAxis{nodes: nodes, period: max(2*nodes-2, 1), columns: columns}
	if nodes > maxShortAxis {
		a.period = smoothLength(a.period)
	} else {
		a.waves = make([]float64, a.period*nodes)
		for k := range a.period {
			for j := range nodes {
				sin, cos := math.Sincos(2 * math.Pi * float64((k+1)/2*j%a.period) / float64(a.period))
				switch {
				case k == 0 || k == a.period-1:
					a.waves[k*nodes+j] = cos
				case k%2 == 1:
					a.waves[k*nodes+j] = math.Sqrt2 * cos
				default:
					a.waves[k*nodes+j] = math.Sqrt2 * sin
				}
			}
		}
	}
	a.fft, a.transformed = fourier.NewFFT(a.period), make([]float64, a.period*columns)
	return a
}

// smoothLength returns the first even length from n on with no prime factor above 5.
func smoothLength(n int) int {
	for n += n % 2; ; n += 2 {
		rest := n
		for _, prime := range []int{2, 3, 5} {
			for rest%prime == 0 {
				rest /= prime
			}
		}
		if rest == 1 {
			return n
		}
	}
}

// eigenvalues returns the factor for each transformed row that convolves with an
// even function. It includes the transforms' normalization.
func (a *fourierAxis) eigenvalues(byLag []float64) []float64 {
	values := make([]float64, a.period)
	for lag, value := range byLag {
		values[lag], values[(a.period-lag)%a.period] = value, value
	}
	coefficients := a.fft.Coefficients(nil, values)
	for k := range values {
		values[k] = real(coefficients[(k+1)/2]) / float64(a.period)
	}
	return values
}

func (a *fourierAxis) forward(data []float64) {
	if a.waves != nil {
		clear(a.transformed)
		linalg.Product(matrix(a.transformed, a.columns), matrix(a.waves, a.nodes), matrix(data, a.columns))
		return
	}
	line, coefficients := make([]float64, a.period), make([]complex128, a.period/2+1)
	for column := range a.columns {
		for j := range a.nodes {
			line[j] = data[j*a.columns+column]
		}
		a.fft.Coefficients(coefficients, line)
		a.transformed[column] = real(coefficients[0])
		for k := 1; k < a.period; k += 2 {
			a.transformed[k*a.columns+column] = real(coefficients[(k+1)/2])
			if k+1 < a.period {
				a.transformed[(k+1)*a.columns+column] = imag(coefficients[(k+1)/2])
			}
		}
	}
}

func (a *fourierAxis) backward(data []float64) {
	if a.waves != nil {
		clear(data)
		linalg.Product(matrix(data, a.columns), matrix(a.waves, a.nodes).T(), matrix(a.transformed, a.columns))
		return
	}
	line, coefficients := make([]float64, a.period), make([]complex128, a.period/2+1)
	for column := range a.columns {
		coefficients[0] = complex(a.transformed[column], 0)
		for k := 1; k < a.period; k += 2 {
			sine := 0.0
			if k+1 < a.period {
				sine = a.transformed[(k+1)*a.columns+column]
			}
			coefficients[(k+1)/2] = complex(a.transformed[k*a.columns+column], sine)
		}
		for j, value := range a.fft.Sequence(line, coefficients)[:a.nodes] {
			data[j*a.columns+column] = value
		}
	}
}
