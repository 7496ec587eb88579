package multigrid

import (
	"testing"
	"time"

	"github.com/ddsolve/ddsolve/linalg"
)

func eachLargeModel(b *testing.B, run func(b *testing.B, m *model)) {
	b.Run("512x512", func(b *testing.B) {
		run(b, testCase{mesh: box([]float64{1, 1}, 512, 512), logStd: 1, length: 0.1}.model(b, 1))
	})
	b.Run("64x64x64", func(b *testing.B) {
		run(b, testCase{mesh: box([]float64{1, 1, 1}, 64, 64, 64), logStd: 1, length: 0.2}.model(b, 1))
	})
}

func BenchmarkSolve(b *testing.B) {
	eachLargeModel(b, func(b *testing.B, m *model) {
		s, batches := m.solver(b), m.batches(nil)
		for b.Loop() {
			for i := range m.pieces[0].nodes {
				batches[0].X[i] = linalg.Splat(0.5)
			}
			mustSolve(b, s, batches, 1e-8)
		}
	})
}

const vecBytes, indexBytes = 4 * lanes, 4

// leastTraffic counts the bytes that a cycle must move if no level fits in the cache: each array
// once on the way down and once on the way up. Second visits count for nothing.
func leastTraffic(g *grid[float32]) (bytes int) {
	const reads, writes = 5, 4 // b and the diagonal both ways, and x once; x and r both ways
	for ; g != nil; g = g.coarse {
		bytes += 2*(len(g.links)+len(g.weights))*(vecBytes+indexBytes) + g.size*((reads+writes)*vecBytes+4*indexBytes)
	}
	return bytes
}

// BenchmarkCycle lets a cycle take turns with y += a·x on two arrays that are far larger than the cache.
func BenchmarkCycle(b *testing.B) {
	const streamed = 1 << 22
	x, y := makeVecs[float32](streamed), makeVecs[float32](streamed)
	clear(x)
	clear(y)
	eachLargeModel(b, func(b *testing.B, m *model) {
		s := m.solver(b)
		mustSolve(b, s, m.batches(nil), 1e-8)
		g := s.single.(*iteration[float32]).merged
		var cycling, streaming time.Duration
		for b.Loop() {
			start := time.Now()
			g.cycle()
			middle := time.Now()
			inChunks(0, streamed, func(from, to int) { g.k.Combine(y[from:to], x[from:to], &g.one, &g.one) })
			cycling, streaming = cycling+middle.Sub(start), streaming+time.Since(middle)
		}
		rate := func(bytes int, d time.Duration) float64 { return float64(b.N*bytes) / float64(d.Nanoseconds()) }
		cycle, stream := rate(leastTraffic(g), cycling), rate(3*streamed*vecBytes, streaming)
		b.ReportMetric(float64(cycling.Nanoseconds())/float64(b.N), "ns/op")
		b.ReportMetric(cycle, "GB/s")
		b.ReportMetric(stream, "memory-GB/s")
		b.ReportMetric(100*cycle/stream, "%")
	})
}
