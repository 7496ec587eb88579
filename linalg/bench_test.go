package linalg

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"
)

// measurePeak returns the best rate of multiply-adds, in GFLOP/s, with the widest kernels.
func measurePeak() (peak float64) {
	const rounds = 1 << 20
	for range 50 {
		sum, start := Splat(1), time.Now()
		spin(&sum, rounds)
		peak = max(peak, 2*Lanes*spinProducts*rounds/time.Since(start).Seconds()/1e9)
	}
	return peak
}

// gridProblem analyses a grid whose coefficients are all 1.
func gridProblem(b *testing.B, nx, ny int) (*Analysis, *Assembly, []Vec) {
	p := grid(nx, ny)
	a, err := Analyze(p)
	if err != nil {
		b.Fatal(err)
	}
	coefficients := Make(p.elements())
	Exp(coefficients)
	return a, a.Assembly(func(e, i, j int) (int, float64) { return e, elementEntry(0, i, j) }), coefficients
}

func BenchmarkFactor(b *testing.B) {
	defer func(previous instructionSet) { active = previous }(active)
	active = chooseInstructionSet("")
	peak := measurePeak()
	b.Logf("the FMA peak of one core is %.1f GFLOP/s", peak)
	for _, size := range [][2]int{{96, 24}, {960, 240}} {
		a, m, coefficients := gridProblem(b, size[0], size[1])
		l, schur := Make(a.Entries()), Make(1)
		clear(l) // so that no page faults are timed
		for set, name := range instructionSetNames {
			b.Run(fmt.Sprintf("%dx%d/%s", size[0], size[1], name), func(b *testing.B) {
				if !slices.Contains(supported(), instructionSet(set)) {
					b.Skipf("this CPU or build has no %s", name)
				}
				active = instructionSet(set)
				for b.Loop() {
					if err := m.Factor(l, schur, coefficients); err != nil {
						b.Fatal(err)
					}
				}
				rate := a.Flops() * Lanes * float64(b.N) / b.Elapsed().Seconds() / 1e9
				b.ReportMetric(rate, "GFLOP/s")
				b.ReportMetric(100*rate/peak, "%peak")
			})
		}
	}
}

// BenchmarkTwoCores finds what a machine allows two ranks with fixed shares: each factors its own
// matrices, with no messages and no serial part, and the slower sets the time. Steady cores give 2.
func BenchmarkTwoCores(b *testing.B) {
	const matrices, passes = 28, 3 // about a rank's memory and time between two exchanges
	a, m, coefficients := gridProblem(b, 80, 70)
	storage := Make(2 * matrices * a.Entries())
	clear(storage) // so that no page faults are timed
	share := func(half int) {
		for i := range matrices * passes {
			if err := m.Factor(storage[(half*matrices+i%matrices)*a.Entries():], Make(1), coefficients); err != nil {
				b.Error(err)
			}
		}
	}
	var alone, together time.Duration
	for b.Loop() {
		start := time.Now()
		share(0)
		share(1)
		alone, start = alone+time.Since(start), time.Now()
		var other sync.WaitGroup
		other.Go(func() { share(0) })
		share(1)
		other.Wait()
		together += time.Since(start)
	}
	b.ReportMetric(alone.Seconds()/together.Seconds(), "speed-up")
}
