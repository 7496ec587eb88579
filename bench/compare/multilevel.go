package main

import (
	"fmt"
	"os"
	"os/exec"

	"github.com/ddsolve/ddsolve/internal/result"
)

// multilevel times whole runs against plain sampling with hypre, to the same error.
func multilevel() {
	header("a whole run on 2 threads", "hypre on 2 cores", "ddsolve", "ratio", "range")
	var notes string
	for _, c := range []struct {
		example     string
		axes, cells int
		solves      float64 // that plain sampling needs, by the references
		sets        []string
	}{
		{"rough-2d", 2, 512, 44_000, nil},
		{"rough-3d", 3, 64, 41_000, nil},
		{"sink-fine", 2, 480, 4096, []string{"method.tolerance=0.001"}},
		{"sink-fine", 2, 480, 4096, []string{"method.tolerance=0.001", "method.name=condensed"}},
	} {
		var pairs []pair
		var last run
		for range rounds {
			each := hypre(c.axes, c.cells, 7-2*c.axes)
			last = ddsolve(c.example, 2, c.sets...)
			pairs = append(pairs, pair{each * c.solves / 2, last.seconds})
		}
		reportPairs(fmt.Sprintf("`%s`, `%s`, against %.0f solves", c.example, last.summary.Method, c.solves), pairs, result.Duration)
		notes += fmt.Sprintf("\n%s: %s in %s, with a true std error of %s (estimated %s), and the levels %v.", c.example, last.summary.Method,
			result.Size(last.peak), result.Percent(stdError(c.example)), result.Percent(last.summary.Error.Std), last.summary.Levels)
	}
	fmt.Println(notes)
}

// features times multilevel against qmc where wells, a fault and a channel make coarse models poor.
// The loops in C solve no such meshes, so qmc is the fastest peer.
func features() {
	header("a whole run on 2 threads", "`qmc`", "`multilevel`", "ratio", "range")
	for _, name := range []string{"aquifer-rough", "fault"} {
		if name == "aquifer-rough" && !meshAquifer() {
			row("`"+name+"`", "skipped: it needs gmsh", "", "", "")
			continue
		}
		path := "../bench/cases/" + name // from the examples
		var pairs []pair
		var plain run
		for range rounds {
			plain = ddsolve(path, 2, "method.name=qmc")
			pairs = append(pairs, pair{plain.seconds, ddsolve(path, 2, "method.name=multilevel").seconds})
		}
		reportPairs(fmt.Sprintf("`%s`, %d unknowns", name, plain.summary.Unknowns), pairs, result.Duration)
	}
}

func meshAquifer() bool {
	gmsh, err := exec.LookPath("gmsh")
	if err != nil {
		return false
	}
	must(0, os.MkdirAll("results", 0o777))
	must(exec.Command(gmsh, "-2", "examples/aquifer.geo", "-clscale", "0.234", "-o", "results/aquifer-fine.msh").Output())
	return true
}
