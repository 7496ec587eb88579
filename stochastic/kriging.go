package stochastic

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/linalg"
)

const (
	// maxSites keeps the kriging matrix within 200 MB.
	maxSites = 5000
	// sameSite is the distance, in lengths, within which measurements are repeats.
	sameSite = 1e-6
	// leastNoise is the variance that keeps the kriging matrix definite.
	leastNoise = 1e-12
	// cellChunk is the number of cells in one parallel job.
	cellChunk = 512
)

// A MeasurementError says that a field cannot be conditioned on its measurements.
type MeasurementError struct {
	// Peak is how many standard deviations the kriged mean would reach, if that is the fault, or else 0.
	Peak  float64
	cause string
}

func (e *MeasurementError) Error() string { return e.cause }

// A cloud is a field in the solvers' terms: points, their shares of the volume,
// and the effect of the measurements.
type cloud struct {
	kernel  *correlation
	lengths point // the size of a unit on each axis
	dim     int
	threads int
	volume  float64
	points  []point
	shares  []float64

	sites []point
	// whitener is L⁻¹, where LLᵀ is the covariance of the measurements.
	whitener []float64
	// meanWeights times the correlations with the sites is the kriged mean.
	meanWeights  []float64
	meanVariance float64
}

func newCloud(f Field) (*cloud, error) {
	count, frame := f.Domain.count(), f.Kernel.frame()
	c := &cloud{
		kernel: f.correlation(), lengths: frame.lengths,
		dim: len(f.Domain.anchor()), threads: f.Threads, volume: f.Domain.volume(),
		points: make([]point, count), shares: make([]float64, count), meanVariance: 1,
	}
	for i := range count {
		offset, volume := f.Domain.cell(i)
		c.points[i], c.shares[i] = frame.place(offset), max(volume/c.volume, 1e-100)
	}
	if len(f.Measurements) == 0 {
		return c, nil
	}
	sites, err := mergeRepeats(f.Measurements, func(at []float64) point { return frame.place(offsetFrom(f.Domain.anchor(), at)) })
	if err != nil {
		return nil, err
	}
	return c, c.condition(sites)
}

func (c *cloud) variance() float64 { return c.meanVariance }

// A site is the measurements of one location, as one.
type site struct {
	at           point
	location     []float64
	value, noise float64
	exact        int
}

func mergeRepeats(measurements []Measurement, place func(at []float64) point) ([]site, error) {
	var sites []site
	for _, m := range measurements {
		at, noise := place(m.At), min(m.Error*m.Error, 1e100)
		if !allFinite(at[:]) {
			return nil, &MeasurementError{cause: fmt.Sprintf("the measurement at %v is too far from the domain", m.At)}
		}
		i := slices.IndexFunc(sites, func(s site) bool { return squaredDistance(&s.at, &at) < sameSite*sameSite })
		if i < 0 {
			if i = len(sites); i == maxSites {
				return nil, &MeasurementError{cause: fmt.Sprintf("the measurements have more than %d distinct locations", maxSites)}
			}
			sites = append(sites, site{at: at, location: m.At, value: m.Value, noise: noise})
		} else if s := &sites[i]; noise > 0 {
			gain := s.noise / (s.noise + noise)
			s.value, s.noise = s.value+gain*(m.Value-s.value), gain*noise
		} else {
			s.value, s.noise = s.value+(m.Value-s.value)/float64(s.exact+1), 0
		}
		if noise == 0 {
			sites[i].exact++
		}
	}
	return sites, nil
}

func (c *cloud) condition(sites []site) error {
	n := len(sites)
	values := make([]float64, n)
	for i, s := range sites {
		c.sites, values[i] = append(c.sites, s.at), s.value
	}
	// Rounding can outweigh the least noise when a smooth kernel meets many sites.
	for floor := leastNoise; c.whitener == nil; floor *= 10 {
		covariance := make([]float64, n*n)
		for i, s := range sites {
			for j := range i {
				covariance[i*n+j] = c.kernel.between(&c.sites[i], &c.sites[j])
			}
			covariance[i*n+i] = 1 + max(s.noise, floor)
		}
		if whitener, ok := inverseFactor(covariance, n); ok {
			c.whitener = whitener.Data
		}
	}
	white := multiply(matrix(values, n), matrix(c.whitener, n).T())
	c.meanWeights = multiply(matrix(white, n), matrix(c.whitener, n))

	left, mean := make([]float64, len(c.points)), make([]float64, len(c.points))
	inChunks(c.threads, len(c.points), func(from, to int) {
		explained := c.explained(c.points[from:to])
		for i := from; i < to; i++ {
			u := row(explained, i-from, n)
			left[i], mean[i] = c.shares[i]*max(1-floats.Dot(u, u), 0), floats.Dot(u, white)
		}
	})
	c.meanVariance = sum(left)
	// No field that the kernel describes gets there, and the exponential of such a mean would swamp every solve.
	if peak := maxAbs(mean); !(peak <= 20+3*maxAbs(values)) {
		worst := slices.IndexFunc(c.meanWeights, func(w float64) bool { return !(math.Abs(w) < maxAbs(c.meanWeights)) })
		return &MeasurementError{Peak: peak, cause: fmt.Sprintf("the measurements near %v differ too much for so smooth a kernel (the kriged mean reaches %.3g standard deviations): give them an error, or choose a rougher kernel or a shorter length",
			sites[worst].location, peak)}
	}
	return nil
}

// explained returns U, points × sites: the measurements lower the covariance by UUᵀ.
func (c *cloud) explained(points []point) []float64 {
	return c.whiten(matrix(c.kernel.cross(points, c.sites), len(c.sites)))
}

// whiten returns cross·L⁻ᵀ. It goes by blocks of sites, to skip the half of L⁻¹ that is zero.
func (c *cloud) whiten(cross linalg.Matrix) []float64 {
	const block = 64
	n := len(c.sites)
	product, whitener := matrix(make([]float64, cross.Rows*n), n), matrix(c.whitener, n)
	for first := 0; first < n; first += block {
		end := min(first+block, n)
		linalg.Product(product.Block(0, first, cross.Rows, end-first), cross.Block(0, 0, cross.Rows, end), whitener.Block(first, 0, end-first, end).T())
	}
	return product.Data
}

// cross returns the correlations of each point with each site.
func (c *correlation) cross(points, sites []point) []float64 {
	values := make([]float64, len(points)*len(sites))
	for i := range points {
		c.withEach(row(values, i, len(sites)), &points[i], sites)
	}
	return values
}

// withEach sets dst to the correlations of a point with the sites. Its exponentials, which are most
// of the work, are taken 8 at a time.
func (c *correlation) withEach(dst []float64, at *point, sites []point) {
	together := 0
	if c.Kind != Matern && c.Kind != Spherical {
		together = len(sites) / linalg.Lanes * linalg.Lanes
	}
	for j := range together {
		dst[j] = -c.exponent(at, &sites[j])
	}
	linalg.Exp(linalg.Vecs(dst[:together]))
	least := math.Exp(-lastDecay)
	for j, value := range dst {
		switch {
		case j >= together || value > 1-2*sameSite: // where the nugget may count
			dst[j] = c.between(at, &sites[j])
		case value < least:
			dst[j] = 0
		default:
			dst[j] = (1 - c.Nugget) * value
		}
	}
}
