package stochastic

import (
	"sync"

	"github.com/ddsolve/ddsolve/internal/filter"
	"github.com/ddsolve/ddsolve/linalg"
)

// Noise is the white noise of 8 samples of a [Complete] field. Every patch that is drawn from it
// shows the same 8 fields. After Steer it is safe for concurrent use.
type Noise struct {
	field *Complete
	keys  [linalg.Lanes]uint64
	// leading replaces the noise of the first octaves.
	leading []linalg.Vec
	// silent makes all other noise zero.
	silent bool

	// The kriging weights of the whole field are found once for all patches.
	kriged  sync.Once
	weights []linalg.Vec
}

// Noise returns the noise of the numbered samples. Other seeds, streams and samples are independent.
func (c *Complete) Noise(seed, stream uint64, samples [linalg.Lanes]int) *Noise {
	n := &Noise{field: c}
	// The constant keeps the keys apart from the states of a Random with the same seed and stream.
	key := mix(NewRandom(seed, stream).key ^ 0x6e6f697365)
	for l, sample := range samples {
		n.keys[l] = mix(key + mix(uint64(sample)*golden))
	}
	return n
}

// Along returns the noise qᵀ·xi, which is zero in all other directions. It draws the sum of the
// [Patch.Modes] of q, weighted by xi.
func (c *Complete) Along(q linalg.Matrix, xi []linalg.Vec) *Noise {
	n := &Noise{field: c, leading: linalg.Make(q.Cols), silent: true}
	addCombination(n.leading, q, xi)
	return n
}

// addCombination adds qᵀ·weights to dst.
func addCombination(dst []linalg.Vec, q linalg.Matrix, weights []linalg.Vec) {
	const rows = 16 // as many streams of q as the processor follows
	for at := 0; at < q.Rows && q.Cols > 0; at += rows {
		count := min(rows, q.Rows-at)
		linalg.AddApplied(dst, q.Block(at, 0, count, q.Cols).T(), weights[at:at+count])
	}
}

// Steer gives the noise ζ the coordinates xi along the rows of q, as ζ + qᵀ(xi − q·ζ). If the rows
// are orthonormal and xi is standard normal, as a [Sobol] point is, the noise is still white.
// The columns of q are the Noise of some [Octave]. Call Steer at most once, before any Draw.
func (n *Noise) Steer(q linalg.Matrix, xi []linalg.Vec) {
	if q.Rows == 0 || q.Cols == 0 {
		return
	}
	leading := linalg.Make(q.Cols + 1 + q.Rows)
	for _, o := range n.field.octaves[:n.field.octavesOf(q.Cols)] {
		// Numbers come in pairs, so a row of odd length spills one into the next row's place.
		source, at := n.of(o), o.offset
		for line := range o.size[0] * o.size[1] {
			source.fill(leading[at:], filter.Window{First: [3]int{line / o.size[1], line % o.size[1]}, Size: [3]int{1, 1, evenUp(o.size[2])}})
			at += o.size[2]
		}
	}
	leading, gap := leading[:q.Cols], leading[q.Cols+1:]
	// Blocks of the noise stay in the first cache level while the rows of q pass.
	const block = 256
	for at := 0; at < q.Cols; at += block {
		count := min(block, q.Cols-at)
		linalg.AddApplied(gap, q.Block(0, at, q.Rows, count), leading[at:at+count])
	}
	minusOne, one := linalg.Splat(-1), linalg.Splat(1)
	linalg.Scale(gap, &minusOne, gap)
	linalg.AddScaled(gap, &one, xi)
	addCombination(leading, q, gap)
	n.leading = leading
}

func evenUp(n int) int { return n + n&1 }

// A noiseSource is one octave of a Noise.
type noiseSource struct {
	*octave
	keys  filter.Keys
	given []linalg.Vec
}

func (n *Noise) of(o *octave) noiseSource {
	if o.offset < len(n.leading) {
		return noiseSource{octave: o, given: n.leading[o.offset:]}
	}
	var keys [linalg.Lanes]uint64
	for l, key := range n.keys {
		keys[l] = mix(key + uint64(o.number+1)*golden)
	}
	return noiseSource{octave: o, keys: filter.NewKeys(keys)}
}

// fill writes a window that starts and ends at even places on the last axis.
func (s *noiseSource) fill(dst []linalg.Vec, w filter.Window) {
	if s.given != nil {
		s.eachLine(w, func(inWindow, inOctave, count int) { copy(dst[inWindow:][:count], s.given[inOctave:]) })
		return
	}
	var counters [96]uint64
	count, pairs := 0, uint64(evenUp(s.size[2])/2)
	for i := range w.Size[0] {
		for j := range w.Size[1] {
			first := (uint64(w.First[0]+i)*uint64(s.size[1])+uint64(w.First[1]+j))*pairs + uint64(w.First[2]/2)
			for k := range uint64(w.Size[2] / 2) {
				if count == len(counters) {
					s.keys.Normals(dst[:2*count], counters[:])
					dst, count = dst[2*count:], 0
				}
				counters[count] = first + k
				count++
			}
		}
	}
	s.keys.Normals(dst[:2*count], counters[:count])
}

// eachLine visits the lines of a window, without the padding that the octave does not have.
func (o *octave) eachLine(w filter.Window, visit func(inWindow, inOctave, count int)) {
	for i := range w.Size[0] {
		for j := range w.Size[1] {
			visit((i*w.Size[1]+j)*w.Size[2], ((w.First[0]+i)*o.size[1]+w.First[1]+j)*o.size[2]+w.First[2], min(w.Size[2], o.size[2]-w.First[2]))
		}
	}
}

// addWindow adds a window's values to the list of all octaves' noise.
func (o *octave) addWindow(noise, values []linalg.Vec, w filter.Window) {
	one := linalg.Splat(1)
	o.eachLine(w, func(inWindow, inOctave, count int) {
		linalg.AddScaled(noise[o.offset+inOctave:][:count], &one, values[inWindow:][:count])
	})
}
