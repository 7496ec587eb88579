package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/linalg"
)

// curveSums are what a weighted parabola through some points (x, y) needs: the sums of xᵏ and of xᵏy.
type curveSums struct {
	x [5]float64
	y [3]float64
}

func sumsOf(x, y float64) curveSums {
	return curveSums{[5]float64{1, x, x * x, x * x * x, x * x * x * x}, [3]float64{y, x * y, x * x * y}}
}

func (s *curveSums) add(weight float64, t curveSums) {
	floats.AddScaled(s.x[:], weight, t.x[:])
	floats.AddScaled(s.y[:], weight, t.y[:])
}

func (s curveSums) count() float64 { return s.x[0] }

// at evaluates the fit in polynomials that are orthogonal on the points. Those that rounding has
// left nothing of are skipped, as is the parabola's unless curved is set.
func (s curveSums) at(x float64, curved bool) float64 {
	const lost = 1e-10
	meanX, meanY, meanXX := s.x[1]/s.count(), s.y[0]/s.count(), s.x[2]/s.count()
	spread := s.x[2] - s.x[1]*meanX
	if !(spread > lost*s.x[2]) {
		return meanY
	}
	slope := (s.y[1] - s.x[1]*meanY) / spread
	line := meanY + (x-meanX)*slope
	lean := (s.x[3] - s.x[1]*meanXX) / spread // of x² along x
	bend := s.x[4] - s.x[2]*meanXX - lean*lean*spread
	if !curved || !(bend > lost*s.x[4]) {
		return line
	}
	return line + (x*x-meanXX-lean*(x-meanX))*(s.y[2]-s.x[2]*meanY-lean*slope*spread)/bend
}

// binnedShifts has a link's shifts against the coarse values, by the knot nearest their score.
type binnedShifts [knots]curveSums

// near weighs the bins by their distance from a score.
func (b *binnedShifts) near(z, width float64) (sums curveSums) {
	for k := range b {
		if d := (knotScore(k) - z) / width; b[k].count() > 0 {
			sums.add(math.Exp(-d*d/2), b[k])
		}
	}
	return sums
}

// bin leaves out one group of pairs, or none if it is negative.
func (link Link) bin(fine, coarse []int32, sorted []float64, without int) (b binnedShifts) {
	own, centre := series{values: link.Fine, numbers: link.Numbers}, sorted[len(sorted)/2]
	next := 0
	for _, i := range coarse {
		if own.group(int(i)) == without {
			continue
		}
		for own.group(int(fine[next])) == without {
			next++
		}
		rank, _ := slices.BinarySearch(sorted, link.Coarse[i])
		z := score((float64(rank) + 0.5) / float64(len(sorted)+1))
		x, y := link.Coarse[i]-centre, link.Fine[fine[next]]-link.Coarse[i]
		b[min(max(int(math.Round(z/knotStep))+knots/2, 0), knots-1)].add(1, sumsOf(x, y))
		next++
	}
	return b
}

// shift takes the coarse model's sorted samples to the fine one's, by local fits to the pairs'
// shifts. It adds to the doubt the noise of those fits, from leaving out one group at a time, and
// their bias, from how they change with their width.
func (link Link) shift(sorted []float64, doubt *profile) {
	const (
		leastPairs = 4   // under a line; with fewer, one pair sets its slope
		forCurve   = 24  // under a parabola, which is noisier than a line and does not cut corners
		wider      = 1.5 // a line's bias goes with the square of its width, and a parabola's no more slowly
	)
	fine, coarse := rankOrder(link.Fine), rankOrder(link.Coarse)
	all := link.bin(fine, coarse, sorted, -1)
	var partial [lane.Count]binnedShifts
	for group := range partial {
		partial[group] = link.bin(fine, coarse, sorted, group)
	}
	pairs, centre := float64(len(fine)), sorted[len(sorted)/2]
	reach, scatter := score(1-1/pairs), link.scatter()
	var places, shifts profile
	for k := range places {
		z := knotScore(k)
		width := max(knotStep, 1.8*math.Pow(pairs, -0.2)) // a whole standard deviation for 16 pairs
		local := all.near(z, width)
		for local.count() < leastPairs {
			width *= 1.25
			local = all.near(z, width)
		}
		places[k] = atRank(sorted, below(z)*float64(len(sorted)-1))
		x := places[k] - centre
		curved := local.count() >= forCurve
		shifts[k] = local.at(x, curved)
		var replicas linalg.Vec
		for group := range replicas {
			if sums := partial[group].near(z, width); sums.count() > 0 {
				replicas[group] = sums.at(x, curved)
			}
		}
		noise := Student(len(fine)) * stat.StdDev(replicas[:], nil) * (lane.Count - 1) / math.Sqrt(lane.Count)
		bias := (all.near(z, wider*width).at(x, curved) - shifts[k]) / (wider*wider - 1)
		unseen := 2 * scatter * max(0, math.Abs(z)-reach) // past the pairs, as polynomials part from the truth
		doubt[k] = math.Hypot(math.Hypot(doubt[k], noise), math.Hypot(bias, unseen))
	}
	k := 0
	for i, v := range sorted {
		for k < knots-2 && v > places[k+1] {
			k++
		}
		along := 0.0
		if places[k+1] > places[k] {
			along = min(max((v-places[k])/(places[k+1]-places[k]), 0), 1)
		}
		sorted[i] += shifts[k] + along*(shifts[k+1]-shifts[k])
	}
	slices.Sort(sorted)
}

// scatter is the std of the difference within a pair.
func (link Link) scatter() float64 {
	return stat.StdDev(floats.SubTo(make([]float64, len(link.Fine)), link.Fine, link.Coarse), nil)
}
