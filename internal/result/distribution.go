package result

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"
)

// quantiles interpolates linearly between order statistics, as NumPy does by default.
// It sorts only the histogram bins that hold a wanted rank, which is several times faster
// than sorting all the samples.
func quantiles(samples, levels []float64) []float64 {
	const bins = 1024
	low, high := slices.Min(samples), slices.Max(samples)
	scale := (bins - 1) / (high - low)
	binOf := func(v float64) int { return int((v - low) * scale) }
	if !finite(scale) || scale == 0 {
		binOf = func(float64) int { return 0 }
	}
	var start [bins + 1]int
	for _, v := range samples {
		start[binOf(v)+1]++
	}
	for b := range bins {
		start[b+1] += start[b]
	}
	binned, next := make([]float64, len(samples)), start
	for _, v := range samples {
		b := binOf(v)
		binned[next[b]] = v
		next[b]++
	}
	atRank := func(rank int) float64 {
		after, _ := slices.BinarySearch(start[:], rank+1)
		slices.Sort(binned[start[after-1]:start[after]])
		return binned[rank]
	}
	out := make([]float64, len(levels))
	for i, level := range levels {
		rank, fraction := math.Modf(level * float64(len(samples)-1))
		below, above := atRank(int(rank)), atRank(min(int(rank)+1, len(samples)-1))
		out[i] = min(below+fraction*(above-below), above)
	}
	return out
}

// density is a Gaussian kernel estimate with Silverman's bandwidth, on binned samples that are
// not all equal. The grid leaves out a thousandth of each tail, so that outliers cannot stretch it.
func density(samples []float64) Density {
	const points = 160
	n := float64(len(samples))
	q := quantiles(samples, []float64{0.001, 0.25, 0.75, 0.999})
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

// exceedance gives k of n as a probability, with the exact 95% interval of Clopper and Pearson.
func exceedance(k, n int) Exceedance {
	const tail = 0.025
	logEdge := math.Log(tail) / float64(n)
	switch k {
	case 0:
		high := -math.Expm1(logEdge)
		return Exceedance{Probability: high, High: high, Bound: Upper}
	case n:
		low := math.Exp(logEdge)
		return Exceedance{Probability: low, Low: low, High: 1, Bound: Lower}
	}
	hits, misses := float64(k), float64(n-k)
	return Exceedance{
		Probability: hits / float64(n),
		Low:         mathext.InvRegIncBeta(hits, misses+1, tail),
		High:        mathext.InvRegIncBeta(hits+1, misses, 1-tail),
	}
}
