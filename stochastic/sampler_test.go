package stochastic

import (
	"math"
	"math/bits"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
	"pgregory.net/rapid"
)

func TestNormalQuantiles(t *testing.T) {
	quantile := func(u uint64) float64 {
		x := []float64{signedTail(u)}
		toNormal(x)
		return x[0]
	}
	rapid.Check(t, func(t *rapid.T) {
		u := rapid.Uint64Range(0, 1<<63-1).Draw(t, "u")
		x := quantile(u)
		near(t, "probability ratio", math.Erfc(-x/math.Sqrt2)/2/(float64(u>>10|1)*0x1p-54), 1, 1e-10)
		near(t, "mirror image", quantile(^u), -x, 0)
	})
	near(t, "largest value", quantile(math.MaxUint64), 8.3, 0.1)
}

func TestDirectionsMatchSciPy(t *testing.T) {
	// scipy.stats.qmc.Sobol(4096, scramble=False, bits=32)._sv, columns 2, 17 and 31.
	want := map[int][3]uint32{
		0:    {536870912, 16384, 1},
		1:    {2684354560, 3221274624, 4294967295},
		2:    {1610612736, 1556135936, 3305133397},
		7:    {2684354560, 1226522624, 2271450689},
		39:   {536870912, 791724032, 1027469633},
		1000: {536870912, 1330823168, 1056171479},
		4095: {2684354560, 182632448, 2713527013},
	}
	source := bitReader{data: joeKuo}
	for j := range sobolDims {
		d := readDirections(&source)
		got := [3]uint32{bits.Reverse32(d[2]), bits.Reverse32(d[17]), bits.Reverse32(d[31])}
		if expected, listed := want[j]; listed && got != expected {
			t.Errorf("dimension %d: got %v, want %v", j, got, expected)
		}
	}
}

// On the first axis, points 0 and 2^k first differ in digit k, however scrambled.
func TestEveryIndexBitCounts(t *testing.T) {
	s, base, x := NewSobol(1, 1, 0), []float64{0}, []float64{0}
	s.Point(base, 0)
	for bit := range sobolBits {
		s.Point(x, 1<<bit)
		digits := func(v float64) uint64 { return uint64(distuv.UnitNormal.CDF(v) * (1 << 40)) }
		if shared := bits.LeadingZeros64(digits(x[0])^digits(base[0])) - 24; shared != bit {
			t.Errorf("points 0 and 2^%d share %d leading digits", bit, shared)
		}
	}
}

func TestScramblingKeepsTheNet(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const dim, count = 20, 64
		points := draw(NewSobol(dim, rapid.Uint64().Draw(t, "seed"), rapid.Uint64().Draw(t, "stream")), count, dim)
		columns, axis := 1<<rapid.IntRange(0, 6).Draw(t, "shape"), rapid.IntRange(0, dim-1).Draw(t, "axis")
		boxes, strata := map[[2]int]bool{}, map[int]bool{}
		for i := range count {
			bin := func(j, bins int) int { return int(distuv.UnitNormal.CDF(points[i*dim+j]) * float64(bins)) }
			boxes[[2]int{bin(0, columns), bin(1, count/columns)}], strata[bin(axis, count)] = true, true
		}
		if len(boxes) != count || len(strata) != count {
			t.Fatalf("%d boxes and %d strata hold the %d points", len(boxes), len(strata), count)
		}
	})
}

// A nested scrambling leaves each point uniform in its stratum, independently of
// the others. The variance of the mean of n uniform coordinates is then 1/(12n³),
// where a mere shift gives 1/(12n²).
func TestScramblingIsNested(t *testing.T) {
	const count, streams = 256, 2000
	means := make([]float64, streams)
	for stream := range means {
		for _, x := range draw(NewSobol(1, 7, uint64(stream)), count, 1) {
			means[stream] += distuv.UnitNormal.CDF(x) / count
		}
	}
	mean, variance := stat.MeanVariance(means, nil)
	near(t, "mean", mean, 0.5, 1e-5)
	near(t, "scaled variance", variance*12*count*count*count, 1, 0.25)
}

func TestSamplersAreNormalAndIndependent(t *testing.T) {
	const count = 20000
	limit := 4.5 / math.Sqrt(count)
	for name, points := range map[string][]float64{"random": draw(NewRandom(1, 0), count, 3), "sobol": draw(NewSobol(3, 1, 0), count, 3)} {
		x := transpose(points, 3)
		for j := range 3 {
			for i, v := range slices.Sorted(slices.Values(row(x, j, count))) {
				near(t, name+" distribution", distuv.UnitNormal.CDF(v), (float64(i)+0.5)/count, limit/2)
			}
			near(t, name+" correlation", stat.Correlation(row(x, j, count), row(x, (j+1)%3, count), nil), 0, limit)
		}
	}
	base := draw(NewRandom(1, 0), count+1, 1)
	for _, other := range [][]float64{base[1:], draw(NewRandom(0, 1), count, 1), draw(NewRandom(1, 1), count, 1), draw(NewRandom(2, 0), count, 1)} {
		near(t, "correlation between sequences", stat.Correlation(base[:count], other, nil), 0, limit)
	}
}

func TestPointsIgnoreTheDimension(t *testing.T) {
	short, long := make([]float64, 5), make([]float64, sobolDims+3)
	for _, pair := range [][2]Sampler{{NewRandom(3, 4), NewRandom(3, 4)}, {NewSobol(len(short), 3, 4), NewSobol(len(long), 3, 4)}} {
		if testing.AllocsPerRun(1, func() { pair[0].Point(short, 1<<40+9); pair[1].Point(long, 1<<40+9) }) != 0 {
			t.Error("Point allocates")
		}
		allNear(t, "point", long[:5], short, 0)
		if pair[0].Point(short, 9); slices.Contains(long, 0) || short[0] == long[0] {
			t.Error("a coordinate is unset, or the sequence repeats")
		}
	}
}

func BenchmarkPoint(b *testing.B) {
	x := make([]float64, 40)
	for name, sampler := range map[string]Sampler{"random": NewRandom(1, 0), "sobol": NewSobol(len(x), 1, 0)} {
		b.Run(name, func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				sampler.Point(x, i%16384)
			}
		})
	}
}
