package stochastic

import (
	"fmt"
	"math"
	"slices"
)

// reachEnergy solves for ever more modes until they hold the energy, and gives up
// as soon as it is clear that MaxModes will not.
func (f Field) reachEnergy(solver eigenSolver) (found spectrum, keep int, err error) {
	variance := solver.variance()
	allowed := (1-f.Energy)*variance + 10*noEigenvalue
	var ahead forecast
	for count := min(32, f.MaxModes); ; {
		if found, err = solver.leading(count); err != nil {
			return found, 0, err
		}
		tail := variance
		for i, value := range found.values {
			if tail -= value; tail <= allowed || variance <= noVariance {
				return found, i + 1, nil
			}
			if value == 0 {
				return found, max(i, 1), nil
			}
		}
		if count == f.Domain.count() {
			return found, count, nil
		}
		if ahead == nil {
			ahead = newForecast(f)
		}
		least := tail - float64(f.MaxModes-count)*found.values[count-1]
		ratio := tail / max(ahead[count], noEigenvalue)
		// Separable boxes are cheap enough to go on without a forecast.
		if _, cheap := solver.(boxSolver); !cheap && least <= allowed {
			// A finite mesh has a shorter tail than the continuum, and the forecast
			// is trusted only as far as it has held until now.
			least = ahead[f.MaxModes] * (1 - largestShare(f.Domain, f.MaxModes)) * math.Pow(min(ratio, 1), 4) / 1.1
		}
		if least > allowed {
			return found, 0, fmt.Errorf("an energy of %g needs more than the limit of %d modes (%d hold %.3g of the variance): ask for less energy, or for a number of modes",
				f.Energy, f.MaxModes, count, 1-tail/variance)
		}
		// Aim a tenth past the forecast. Growth by half keeps the tries few, and eightfold bounds what a bad forecast wastes.
		count = min(f.MaxModes, max(count*3/2, min(ahead.modesFor(allowed/ratio)*11/10, 8*count)))
	}
}

// largestShare returns the share of the volume in the count largest cells.
func largestShare(domain Domain, count int) float64 {
	volumes := make([]float64, domain.count())
	for i := range volumes {
		_, volumes[i] = domain.cell(i)
	}
	slices.Sort(volumes)
	return sum(volumes[len(volumes)-count:]) / domain.volume()
}

// A forecast estimates, from below, the mean variance left out by 0 to MaxModes
// modes. By Weyl's law each mode takes one cell of wave numbers, and a measurement
// does at most as much.
type forecast []float64

func newForecast(f Field) forecast {
	frame := f.Kernel.frame()
	low, high := f.Domain.bounds(frame)
	fill := f.Domain.volume()
	var extent point
	for axis := range f.Domain.anchor() {
		extent[axis] = high[axis] - low[axis]
		fill /= extent[axis] * frame.lengths[axis]
	}
	tails := make(forecast, f.MaxModes+1)
	// A domain that fills part of its bounds has that part of their modes.
	stride := 1 / min(fill, 1)
	needed := float64(f.MaxModes+len(f.Measurements)) * stride
	// More waves than this would cost more than a forecast is worth, and zero is a bound from below too.
	if !(needed < 1<<18) {
		return tails
	}
	waves := strongestWaves(f.correlation(), extent, int(needed))
	tail, taken := 1.0, 0
	for modes := range tails {
		for ; taken < min(len(waves), int(float64(modes+len(f.Measurements))*stride)); taken++ {
			tail -= waves[taken].value
		}
		tails[modes] = max(tail, 0)
	}
	return tails
}

// modesFor returns the fewest modes that leave out at most tail, or MaxModes.
func (f forecast) modesFor(tail float64) int {
	if modes := slices.IndexFunc(f, func(t float64) bool { return t <= tail }); modes >= 0 {
		return max(modes, 1)
	}
	return len(f) - 1
}

// strongestWaves returns the count cosine modes of a box that hold most variance.
// Mode j of an axis stands for wave numbers from jπ/extent to (j+1)π/extent.
func strongestWaves(kernel *correlation, extent point, count int) []tensorTerm {
	terms := kernel.mixture(1e24)
	var limits [3]int
	var bands [3][][]float64
	for axis, length := range extent {
		if limits[axis] = 1; length > 0 {
			limits[axis] = count
		}
	}
	band := func(axis, j int) []float64 {
		for n := len(bands[axis]); n <= j; n++ {
			shares := make([]float64, len(terms))
			for t, term := range terms {
				if shares[t] = 1; n > 0 {
					shares[t] = term.above(float64(n) * math.Pi / extent[axis])
				}
				shares[t] -= term.above(float64(n+1) * math.Pi / extent[axis])
			}
			bands[axis] = append(bands[axis], shares)
		}
		return bands[axis][j]
	}
	return largestTerms(limits, count, func(index [3]int) float64 {
		x, y, z := band(0, index[0]), band(1, index[1]), band(2, index[2])
		variance := 0.0
		for t, term := range terms {
			variance += term.weight * x[t] * y[t] * z[t]
		}
		return variance
	})
}
