package field

import (
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
	"github.com/ddsolve/ddsolve/stochastic"
)

// Points is a numbered list of points ξ. Point i is lane i%8 of batch i/8.
type Points struct {
	Dim, Count int
	Point      func(dst []float64, i int)
	// Stream is where random points come from, and the rest of a complete field. It is zero for the
	// points of a grid, which have no such rest.
	Stream Stream
	// Directions, if it has rows, takes the place of a complete field's leading modes: ξ lies along
	// these directions of its noise. With Dim 0 the noise is left as it is.
	Directions linalg.Matrix
	// Mirrored says that each odd batch is the negative of the one before.
	Mirrored bool

	afterMedian bool
}

// A Stream names an endless row of random numbers that is independent of all others.
type Stream struct {
	Seed, Number uint64
	drawn        bool // tells the first stream of seed 0 from none
}

// A Purpose keeps the random points of different steps independent of each other. Checkpoints rest
// on these numbers, so new ones go last.
type Purpose uint64

// The purposes.
const (
	ForSamples Purpose = iota
	ForChecks
	ForSnapshots
	ForFits
	ForPilots
	ForLevels
)

// StreamOf returns one of the streams that a purpose has under a seed.
func StreamOf(seed uint64, use Purpose, index int) Stream {
	return Stream{seed, uint64(use)<<32 | uint64(index), true}
}

// Random returns independent standard normal points.
func Random(seed uint64, use Purpose, dim, count int) Points {
	s := StreamOf(seed, use, 0)
	return Points{Dim: dim, Count: count, Point: stochastic.NewRandom(s.Seed, s.Number).Point, Stream: s}
}

// Sobol gives each lane its own scrambling, so the spread between lanes measures the error. Each
// index gives an independent set.
func Sobol(seed uint64, use Purpose, index, dim, count int) Points {
	var samplers [lane.Count]*stochastic.Sobol
	for l := range samplers {
		s := StreamOf(seed, use, index*lane.Count+l)
		samplers[l] = stochastic.NewSobol(dim, s.Seed, s.Number)
	}
	return Points{Dim: dim, Count: count, Stream: StreamOf(seed, use, index*lane.Count), Point: func(dst []float64, i int) {
		samplers[i%lane.Count].Point(dst, i/lane.Count)
	}}
}

// Mirror follows each batch by its negative, which cancels all products of an odd and an even
// part of the solution.
func (s Points) Mirror() Points {
	point := s.Point
	s.Mirrored, s.Point = true, func(dst []float64, i int) {
		batch := i / lane.Count
		point(dst, batch/2*lane.Count+i%lane.Count)
		for j := 0; batch%2 == 1 && j < len(dst); j++ {
			dst[j] = -dst[j]
		}
	}
	return s
}

// AfterMedian puts a batch of the median coefficient before points that are not mirrored, so that
// one round can solve both.
func (s Points) AfterMedian() Points {
	point := s.Point
	s.afterMedian, s.Count, s.Point = true, s.Count+lane.Count, func(dst []float64, i int) {
		if clear(dst); i >= lane.Count {
			point(dst, i-lane.Count)
		}
	}
	return s
}

// Valid is the lanes of a batch that hold points of their own.
func (s Points) Valid(batch int) lane.Mask { return lane.Leading(s.Count - batch*lane.Count) }

// Within is the number of points in some batches.
func (s Points) Within(first, batches int) int {
	return min(batches*lane.Count, s.Count-first*lane.Count)
}

// A Batch is 8 points: all that it takes to make their coefficients.
type Batch struct {
	Number int // among its points' batches
	Xi     []linalg.Vec
	Stream Stream
	// Negated says that the batch is the mirror image of the one whose noise it has.
	Negated bool

	firstSample, lastSample int
	directions              linalg.Matrix
	noise                   *sharedNoise
}

func (s Points) batchOf(number int, xi []linalg.Vec, noise *sharedNoise) Batch {
	b := Batch{Number: number, Xi: xi, Stream: s.Stream, firstSample: number * lane.Count, directions: s.Directions, noise: noise}
	if s.Mirrored {
		b.firstSample, b.Negated = number/2*lane.Count, number%2 == 1
	}
	if s.afterMedian {
		if b.firstSample -= lane.Count; number == 0 {
			b.Stream = Stream{}
		}
	}
	b.lastSample = b.firstSample + s.Within(number, 1) - 1
	return b
}

// fill writes a batch's ξ. Lanes past the last point repeat it.
func (s Points) fill(dst []linalg.Vec, batch int, arena *scratch.Arena) {
	defer arena.Rewind(arena.Mark())
	point := arena.Matrix(1, s.Dim).Data
	for l := range lane.Count {
		s.Point(point, min(batch*lane.Count+l, s.Count-1))
		for j, x := range point {
			dst[j][l] = x
		}
	}
}

// Batch computes one batch in the arena.
func (s Points) Batch(number int, arena *scratch.Arena) Batch {
	xi := arena.Take(s.Dim)
	s.fill(xi, number, arena)
	return s.batchOf(number, xi, new(sharedNoise))
}

// A Round holds some consecutive batches.
type Round struct {
	points Points
	first  int
	values []linalg.Vec
	noise  []sharedNoise
}

// Round computes some batches.
func (s Points) Round(first, count int, arena *scratch.Arena) *Round {
	r, minusOne := &Round{s, first, linalg.Make(count * s.Dim), make([]sharedNoise, count)}, linalg.Splat(-1)
	for b := first; b < first+count; b++ {
		if s.Mirrored && b%2 == 1 && b > first && s.Valid(b) == lane.All {
			linalg.Scale(r.Batch(b).Xi, &minusOne, r.Batch(b-1).Xi)
		} else {
			s.fill(r.Batch(b).Xi, b, arena)
		}
	}
	return r
}

// Anew returns the same batches, with their noise yet to be made.
func (r *Round) Anew() *Round {
	return &Round{r.points, r.first, r.values, make([]sharedNoise, len(r.noise))}
}

// Batch returns one of the round's batches, by its number among all.
func (r *Round) Batch(number int) Batch {
	dim := r.points.Dim
	return r.points.batchOf(number, r.values[(number-r.first)*dim:][:dim], &r.noise[number-r.first])
}
