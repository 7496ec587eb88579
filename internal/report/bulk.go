package report

import (
	"math"
	"slices"
)

// bulk returns the ends of a colour bar for a field that runs from low to high, given its values at
// the pictures' pixels. The head and its std peak at a well, and a bar that reached the peak would
// leave all else in one colour. So an end is drawn in where a few pixels would take over half of the bar.
func bulk(low, high float64, pixels []float64) (from, to float64) {
	const few = 0.01 // of the pixels, at each end: a well's cell and its neighbours on 30×30 cells
	if len(pixels) == 0 {
		return low, high
	}
	slices.Sort(pixels)
	cut := int(few * float64(len(pixels)))
	from, to = pixels[cut], pixels[len(pixels)-1-cut]
	if flat(from, to) {
		return low, high
	}
	span := to - from
	if from-low <= span {
		from = low
	}
	if high-to <= span {
		to = high
	}
	return from, to
}

// appendSample appends some of the values that the raster shows: enough for their percentiles.
func (r *raster) appendSample(sample, values []float64) []float64 {
	const stride = 7 // a prime, so that it seldom falls in step with the rows
	for pixel := 0; pixel < len(r.cell); pixel += stride {
		if r.cell[pixel] >= 0 && !math.IsNaN(values[pixel]) {
			sample = append(sample, values[pixel])
		}
	}
	return sample
}
