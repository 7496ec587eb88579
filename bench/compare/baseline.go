package main

import (
	"fmt"
	"os"
	"os/exec"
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

func ratio(baseline, own float64) string { return fmt.Sprintf("%.1f×", baseline/own) }

// baseline times whole processes of ddsolve against sample_loop's inner loop.
func baseline() {
	const equalSamples = 4096 // the Sobol samples that reach 0.1% on the sink problem
	header("work", "baseline", "ddsolve", "ratio")
	exact := func(label, example string, samples int, each float64) float64 {
		own := median(func() run {
			return ddsolve(example, 1, "method.name=qmc", "method.subdomains=1", fmt.Sprint("method.samples=", samples))
		}).seconds / float64(samples)
		row(fmt.Sprintf("Exact solves, %s, one thread, a sample (of %d)", label, samples), fmt.Sprintf("%.3g ms", 1e3*each), fmt.Sprintf("%.3g ms", 1e3*own), ratio(each, own))
		return own
	}
	exact("96×24", "sink-d40", 16384, sampleLoop("96", "24", "500"))
	fine := sampleLoop("960", "240", "3")
	exact("960×240", "sink-fine", 256, fine)

	auto := median(func() run { return ddsolve("sink-fine", 2, "method.tolerance=0.001") })
	reached := stdError("sink-fine")
	seconds := result.Duration(auto.seconds)
	row("sink-fine at tolerance 0.001, 2 threads, against 4,096 samples on 2 cores", result.Duration(fine*equalSamples/2), seconds, ratio(fine*equalSamples/2, auto.seconds))
	const timed = 512
	qmc := ddsolve("sink-fine", 2, "method.name=qmc", fmt.Sprint("method.samples=", timed)).seconds * equalSamples / timed
	row("The same against 4,096 samples of our own `qmc` on 2 threads (scaled from 512)", result.Duration(qmc), seconds, ratio(qmc, auto.seconds))
	fmt.Printf("\nThat run used %s, took %s, and has a true std error of %s (estimated %s).\n",
		auto.summary.Method, result.Size(auto.peak), result.Percent(reached), result.Percent(auto.summary.Error.Std))
}
