package stochastic

import "gonum.org/v1/gonum/dsp/fourier"

// A convolution multiplies by a stationary kernel on a spline grid, by Fourier
// transforms on a periodic grid about twice as long.
type convolution struct {
	grid     *splineGrid
	periods  [3]int
	spectrum []float64
	places   []int // by slot
	threads  int
	// Each worker takes two real vectors as one complex one.
	workers [blockSize / 2]transformer
}

type transformer struct {
	plans      [3]*fourier.CmplxFFT
	data, line []complex128
}

// newConvolution takes the kernel as a sum of separable terms.
func newConvolution(g *splineGrid, projectors *[3]projector, terms []profile, threads int) *convolution {
	c := &convolution{grid: g, threads: threads}
	for axis := range c.periods {
		c.periods[axis] = smoothLength(2*g.Axes[axis].Nodes - 2)
	}
	px, py, pz := c.periods[0], c.periods[1], c.periods[2]
	for w := range c.workers {
		c.workers[w] = transformer{
			[3]*fourier.CmplxFFT{fourier.NewCmplxFFT(px), fourier.NewCmplxFFT(py), fourier.NewCmplxFFT(pz)},
			make([]complex128, px*py*pz), make([]complex128, max(px, py, pz)),
		}
	}
	for _, node := range g.nodes {
		x, y, z := g.position(int(node))
		c.places = append(c.places, x+px*(y+py*z))
	}
	c.spectrum = make([]float64, px*py*pz)
	for _, term := range terms {
		var along [3][]complex128
		for axis, period := range c.periods {
			along[axis] = make([]complex128, period)
			for lag, value := range projectors[axis].byLag(term) {
				along[axis][lag], along[axis][(period-lag)%period] = complex(value, 0), complex(value, 0)
			}
			c.workers[0].plans[axis].Coefficients(along[axis], along[axis])
		}
		for line := range py * pz {
			scale := term.weight * real(along[1][line%py]) * real(along[2][line/py]) / float64(len(c.spectrum))
			for x, value := range along[0] {
				c.spectrum[line*px+x] += scale * real(value)
			}
		}
	}
	return c
}

// smoothLength returns the first length from n on with no prime factor above 5.
func smoothLength(n int) int {
	for n = max(n, 1); ; n++ {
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

// apply multiplies blockSize rows by the kernel.
func (c *convolution) apply(dst, src []float64) {
	n := len(c.places)
	inParallel(c.threads, len(c.workers), func(w int) {
		t := &c.workers[w]
		clear(t.data)
		for slot, place := range c.places {
			t.data[place] = complex(src[2*w*n+slot], src[(2*w+1)*n+slot])
		}
		for axis := range 3 {
			c.transform(t, axis, t.plans[axis].Coefficients)
		}
		for i, value := range c.spectrum {
			t.data[i] = complex(value*real(t.data[i]), value*imag(t.data[i]))
		}
		for axis := 2; axis >= 0; axis-- {
			c.transform(t, axis, t.plans[axis].Sequence)
		}
		for slot, place := range c.places {
			dst[2*w*n+slot], dst[(2*w+1)*n+slot] = real(t.data[place]), imag(t.data[place])
		}
	})
}

// transform works along one axis. It skips the padding of the later axes, which is
// zero on the way in and unwanted on the way out.
func (c *convolution) transform(t *transformer, axis int, fft func(dst, src []complex128) []complex128) {
	period, stride := c.periods[axis], 1
	if period == 1 {
		return
	}
	counts := [3]int{1, 1, 1}
	for other := range 3 {
		if other < axis {
			stride *= c.periods[other]
		} else if other > axis {
			counts[other] = c.grid.Axes[other].Nodes
		}
	}
	line := t.line[:period]
	for z := range counts[2] {
		for y := range counts[1] {
			slab := t.data[c.periods[0]*(y+c.periods[1]*z):]
			for start := range stride {
				for i := range line {
					line[i] = slab[start+i*stride]
				}
				for i, value := range fft(line, line) {
					slab[start+i*stride] = value
				}
			}
		}
	}
}
