package main

import (
	"fmt"

	"github.com/ddsolve/ddsolve/internal/result"
)

// exactSamples is a whole run of qmc on one thread, at the peer's tolerance if it iterates.
func exactSamples(example string, samples int) run {
	return ddsolve(example, 1, "method.name=qmc", "method.solver_tolerance=1e-8", fmt.Sprint("method.samples=", samples))
}

// solves times whole processes of ddsolve against the fastest peer's inner loop.
func solves() {
	milliseconds := func(seconds float64) string {
		if seconds >= 0.9995 {
			return result.Duration(seconds)
		}
		return fmt.Sprintf("%.3g ms", 1e3*seconds)
	}
	header("a sample of `qmc`, on one thread", "fastest peer", "ddsolve", "ratio", "range")
	for _, c := range []struct {
		example string
		cells   []int
		samples int
	}{
		{"sink-d40", []int{96, 24}, 16384},
		{"sink-fine", []int{960, 240}, 256},
		{"rough-2d", []int{512, 512}, 512},
		{"rough-3d", []int{64, 64, 64}, 128},
	} {
		var pairs []pair
		var last run
		peer := fastestPeer(c.cells...)
		for range rounds {
			baseline := peer.seconds()
			last = exactSamples(c.example, c.samples)
			pairs = append(pairs, pair{baseline, last.seconds / float64(c.samples)})
		}
		solver := "direct"
		if n := last.summary.Work.SolverIterations; n > 0 {
			solver = fmt.Sprintf("%.1f iterations", n)
		}
		reportPairs(fmt.Sprintf("`%s`, %d samples, %s; against %s", c.example, c.samples, solver, peer.name), pairs, milliseconds)
	}
}
