package result

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/estimate"
)

// density is a Gaussian kernel estimate with Silverman's bandwidth, on binned samples that are
// not all equal. The grid leaves out a thousandth of each tail, so that outliers cannot stretch it.
func density(samples []float64) Density {
	const points = 160
	n := float64(len(samples))
	q := estimate.Quantiles(samples, []float64{0.001, 0.25, 0.75, 0.999})
	if q[0] == q[3] {
		q[0], q[3] = slices.Min(samples), slices.Max(samples)
	}
	span := q[3] - q[0]
	// A normal law's quartiles are 1.349 standard deviations apart.
	spread := min((q[2]-q[1])/1.349, span/2)
	bandwidth := max(0.9*spread*math.Pow(n, -0.2), span/points)
	low, step := q[0]-3*bandwidth, (span+6*bandwidth)/(points-1)

	var mass [points]float64
	for _, v := range samples {
		if at := (v - low) / step; at >= 0 && at < points-1 {
			i := int(at)
			mass[i] += float64(i+1) - at
			mass[i+1] += at - float64(i)
		}
	}
	var kernel [points]float64
	for i := range kernel {
		z := float64(i) * step / bandwidth
		kernel[i] = math.Exp(-z*z/2) / (math.Sqrt(2*math.Pi) * n)
	}
	d := Density{X: make([]float64, points), PDF: make([]float64, points)}
	for i := range points {
		d.X[i] = low + float64(i)*step
		for j, m := range mass {
			d.PDF[i] += m * kernel[max(i-j, j-i)]
		}
		d.PDF[i] /= bandwidth
	}
	return d
}
