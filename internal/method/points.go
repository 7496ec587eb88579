package method

import (
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
	"github.com/ddsolve/ddsolve/stochastic"
)

const lanes = linalg.Lanes

func batches(points int) int { return (points + lanes - 1) / lanes }

// A pointSet is a numbered list of points. Point i is lane i%8 of batch i/8.
type pointSet struct {
	dim, count int
	point      func(dst []float64, i int)
	inPairs    bool // each odd batch is the negative of the one before
}

// valid is the number of a batch's lanes that hold points of their own.
func (s pointSet) valid(batch int) int { return min(lanes, s.count-batch*lanes) }

// fill writes a batch. Lanes past the last point repeat it.
func (s pointSet) fill(dst []linalg.Vec, batch int, arena *scratch.Arena) {
	defer arena.Rewind(arena.Mark())
	point := arena.Matrix(1, s.dim).Data
	for l := range lanes {
		s.point(point, min(batch*lanes+l, s.count-1))
		for j, x := range point {
			dst[j][l] = x
		}
	}
}

func (s pointSet) batch(batch int, arena *scratch.Arena) []linalg.Vec {
	xi := arena.Take(s.dim)
	s.fill(xi, batch, arena)
	return xi
}

// A roundPoints holds the batches of one round.
type roundPoints struct {
	first, dim int
	values     []linalg.Vec
}

func (p *roundPoints) batch(batch int) []linalg.Vec { return p.values[(batch-p.first)*p.dim:][:p.dim] }

// drawRound computes some batches once for all the parts of a process.
func (r *rank) drawRound(s pointSet, first, count int) (*roundPoints, error) {
	return shared(r, func(arena *scratch.Arena) (*roundPoints, error) {
		p, minusOne := &roundPoints{first, s.dim, linalg.Make(count * s.dim)}, linalg.Splat(-1)
		for b := first; b < first+count; b++ {
			if s.inPairs && b%2 == 1 && b > first && s.valid(b) == lanes {
				linalg.Scale(p.batch(b), &minusOne, p.batch(b-1))
			} else {
				s.fill(p.batch(b), b, arena)
			}
		}
		return p, nil
	})
}

// A purpose keeps the random points of different steps independent of each other.
type purpose uint64

const (
	forSamples purpose = iota
	forChecks
	forSnapshots
	forFits
	forPilots
)

func (r *rank) streamOf(use purpose, index int) (seed, stream uint64) {
	return r.state.Settings.Seed.Value, uint64(use)<<32 | uint64(index)
}

func (r *rank) randomPoints(use purpose, count int) pointSet {
	return pointSet{dim: r.modes, count: count, point: stochastic.NewRandom(r.streamOf(use, 0)).Point}
}

// sobolPoints gives each lane its own scrambling, so the spread between lanes measures the error.
func (r *rank) sobolPoints(use purpose, generation, count int) (pointSet, error) {
	samplers, err := shared(r, func(*scratch.Arena) (*[lanes]*stochastic.Sobol, error) {
		var samplers [lanes]*stochastic.Sobol
		for l := range samplers {
			seed, stream := r.streamOf(use, generation*lanes+l)
			samplers[l] = stochastic.NewSobol(r.modes, seed, stream)
		}
		return &samplers, nil
	})
	return pointSet{dim: r.modes, count: count, point: func(dst []float64, i int) { samplers[i%lanes].Point(dst, i/lanes) }}, err
}

// mirrored follows each batch by its negative, which cancels all products of an odd and an even
// part of the solution.
func (s pointSet) mirrored() pointSet {
	return pointSet{dim: s.dim, count: s.count, inPairs: true, point: func(dst []float64, i int) {
		batch := i / lanes
		s.point(dst, batch/2*lanes+i%lanes)
		for j := 0; batch%2 == 1 && j < len(dst); j++ {
			dst[j] = -dst[j]
		}
	}}
}
