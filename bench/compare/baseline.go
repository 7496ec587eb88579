package main

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"

	"github.com/ddsolve/ddsolve/internal/result"
)

// sampleLoop returns the baseline's seconds a sample on one thread: the best of its solvers.
func sampleLoop(args ...string) float64 {
	command := exec.Command("bin/sample_loop", args...)
	command.Env = append(os.Environ(), "OPENBLAS_NUM_THREADS=1", "OMP_THREAD_LIMIT=1")
	return must(strconv.ParseFloat(strings.TrimSpace(string(must(command.Output()))), 64))
}

// A pair is the seconds that the baseline and ddsolve took, one right after the other.
type pair struct{ baseline, own float64 }

// reportPairs prints the pair with the median ratio, and the range of the ratios.
func reportPairs(label string, pairs []pair, format func(seconds float64) string) {
	slices.SortFunc(pairs, func(a, b pair) int { return cmp.Compare(a.baseline/a.own, b.baseline/b.own) })
	middle, low, high := pairs[len(pairs)/2], pairs[0], pairs[len(pairs)-1]
	row(label, format(middle.baseline), format(middle.own), middle.ratio(), low.ratio()+" to "+high.ratio())
}

func (p pair) ratio() string { return fmt.Sprintf("%.1f×", p.baseline/p.own) }

// baseline times whole processes of ddsolve against sample_loop's inner loop. They take turns,
// since a shared machine's speed drifts.
func baseline() {
	const (
		rounds                     = 3
		coarseSamples, fineSamples = 16384, 512
		equalSamples               = 4096 // the Sobol samples that reach 0.1% on the sink problem
	)
	exact := func(example string, samples int) float64 {
		return ddsolve(example, 1, "method.name=qmc", "method.subdomains=1", fmt.Sprint("method.samples=", samples)).seconds / float64(samples)
	}
	var coarse, fine, whole, own []pair
	var auto run
	var reached float64
	for range rounds {
		coarse = append(coarse, pair{sampleLoop("96", "24", "300"), exact("sink-d40", coarseSamples)})
		each := exact("sink-fine", fineSamples)
		loop := sampleLoop("960", "240", "3")
		auto = ddsolve("sink-fine", 2, "method.tolerance=0.001")
		reached = stdError("sink-fine")
		fine, whole = append(fine, pair{loop, each}), append(whole, pair{loop * equalSamples / 2, auto.seconds})
		own = append(own, pair{each * equalSamples / 2, auto.seconds})
	}
	milliseconds := func(seconds float64) string { return fmt.Sprintf("%.3g ms", 1e3*seconds) }
	header("work", "baseline", "ddsolve", "ratio", "range")
	reportPairs("Exact solves, 96×24, one thread, a sample", coarse, milliseconds)
	reportPairs("Exact solves, 960×240, one thread, a sample", fine, milliseconds)
	reportPairs("sink-fine at tolerance 0.001 on 2 threads, against 4,096 baseline samples over 2 cores", whole, result.Duration)
	reportPairs("The same, against 4,096 samples of our own `qmc` over 2 cores", own, result.Duration)
	fmt.Printf("\nThat run used %s, took %s, and has a true std error of %s (estimated %s).\n",
		auto.summary.Method, result.Size(auto.peak), result.Percent(reached), result.Percent(auto.summary.Error.Std))
}
