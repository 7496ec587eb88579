// Command compare measures bin/ddsolve and prints the tables of docs/performance.md. Run it from
// the checkout, on an idle machine: make bench, or make bench-full.
package main

import (
	"errors"
	"fmt"
	"log"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/ddsolve/ddsolve/internal/machine"
	"github.com/ddsolve/ddsolve/internal/result"
)

var benchmarks = map[string]func(){
	"solves": solves, "multilevel": multilevel, "features": features, "other": other,
	"bandwidth": bandwidth, "kernels": kernels, "methods": methods, "choice": choice, "compression": compression, "sizes": sizes, "cube": cube,
}

const resultFolder = "results/bench"

func main() {
	log.SetFlags(0)
	for _, name := range os.Args[1:] {
		benchmark, known := benchmarks[name]
		if !known {
			log.Fatalf("there is no benchmark %q among %v", name, slices.Sorted(maps.Keys(benchmarks)))
		}
		fmt.Printf("\n## %s\n\n", name)
		benchmark()
	}
}

func must[T any](value T, err error) T {
	var exit *exec.ExitError
	if errors.As(err, &exit) {
		log.Fatalf("%v\n%s", err, exit.Stderr)
	} else if err != nil {
		log.Fatal(err)
	}
	return value
}

func row(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }

func header(cells ...string) {
	row(cells...)
	row(slices.Repeat([]string{"---"}, len(cells))...)
}

// A run is one whole process of ddsolve.
type run struct {
	seconds float64
	peak    int64
	summary *result.Summary
}

// ddsolve runs an example. A missed tolerance is not a failure here: the errors are measured.
func ddsolve(example string, threads int, sets ...string) run {
	return runWith("bin/ddsolve", example, threads, sets)
}

func runWith(program, example string, threads int, sets []string) run {
	args := []string{"run", filepath.Join("examples", example+".toml"), "-o", resultFolder, "--quiet", fmt.Sprint("--threads=", threads)}
	for _, set := range sets {
		args = append(args, "--set", set)
	}
	must(0, os.RemoveAll(resultFolder))
	command, start := exec.Command(program, args...), time.Now()
	if _, err := command.Output(); command.ProcessState.ExitCode() != 3 {
		must(0, err)
	}
	return run{time.Since(start).Seconds(), peakBytes(command.ProcessState), must(result.ReadSummary(resultFolder))}
}

// stdError is the true error of the last run.
func stdError(example string) float64 {
	return must(result.Compare(resultFolder, filepath.Join("testdata", "reference", example+".csv"))).Std
}

func peakBytes(state *os.ProcessState) int64 {
	usage, _ := state.SysUsage().(*syscall.Rusage)
	return machine.ResidentBytes(usage)
}
