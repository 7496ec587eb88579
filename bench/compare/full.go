package main

import (
	"fmt"
	"os"
	"os/exec"
	"strings"

	"github.com/ddsolve/ddsolve/internal/report"
	"github.com/ddsolve/ddsolve/internal/result"
)

// kernels runs linalg's benchmark of the factorization beside the FMA peak.
func kernels() {
	output := must(exec.Command("go", "test", "./linalg", "-run=^$", "-bench=Factor", "-benchtime=2s", "-v").Output())
	for line := range strings.Lines(string(output)) {
		if strings.Contains(line, "FLOP") || strings.Contains(line, "has no") {
			fmt.Print(line)
		}
	}
}

// bandwidth runs multigrid's benchmark of a cycle beside a plain pass through memory.
func bandwidth() {
	output := must(exec.Command("go", "test", "./internal/solve/multigrid", "-run=^$", "-bench=Cycle", "-benchtime=60x").Output())
	for line := range strings.Lines(string(output)) {
		if strings.Contains(line, "GB/s") {
			fmt.Print(line)
		}
	}
}

// methods plots the true error against the time, from a few settings of each method.
func methods() {
	settings := func(key string, values ...string) (list [][]string) {
		for _, value := range values {
			list = append(list, strings.Fields("method."+key+"="+value))
		}
		return list
	}
	plot := report.Plot{Title: "sink-d40 (solid) and sink-fine (dashed), on 2 threads", XLabel: "seconds", YLabel: "error of the std (%)", LogX: true, LogY: true, Width: 640, Height: 380}
	header("case", "method", "setting", "seconds", "std error")
	for i, c := range []struct {
		example, method string
		settings        [][]string
	}{
		{"sink-d40", "mc", settings("samples", "1024", "8192", "65536")},
		{"sink-d40", "qmc", settings("samples", "1024", "8192", "65536")},
		{"sink-d40", "collocation", settings("level", "2", "3")},
		{"sink-d40", "adapted", settings("dimension", "3", "5")},
		{"sink-d40", "condensed", settings("tolerance", "0.01", "0.002", "0.001", "0.0005")},
		{"sink-d40", "multilevel", settings("tolerance", "0.01", "0.002", "0.001", "0.0005")},
		{"sink-fine", "mc", settings("samples", "128", "512")},
		{"sink-fine", "qmc", settings("samples", "128", "512")},
		{"sink-fine", "collocation", settings("level", "2 method.checks=16")},
		{"sink-fine", "adapted", settings("dimension", "3 method.level=3 method.checks=16")},
		{"sink-fine", "condensed", settings("tolerance", "0.01", "0.002", "0.001", "0.0005")},
		{"sink-fine", "multilevel", settings("tolerance", "0.01", "0.002", "0.001", "0.0005")},
	} {
		series := report.Series{Markers: true, Dashed: c.example != "sink-d40", Colour: 1 + i%6}
		if !series.Dashed {
			series.Name = c.method
		}
		for _, sets := range c.settings {
			r := ddsolve(c.example, 2, append(sets, "method.name="+c.method)...)
			reached := stdError(c.example)
			row(c.example, c.method, strings.ReplaceAll(strings.Join(sets, ", "), "method.", ""), fmt.Sprintf("%.3g", r.seconds), result.Percent(reached))
			series.X, series.Y = append(series.X, r.seconds), append(series.Y, 100*reached)
		}
		plot.Series = append(plot.Series, series)
	}
	must(0, os.WriteFile("results/error-against-time.svg", must(plot.SVG()), 0o644))
	fmt.Println("\nThe plot is results/error-against-time.svg.")
}

// sizes runs condensed at the default tolerance on finer and finer meshes.
func sizes() { sizeTable("sink-d40", "304,76", "960,240", "3040,760") }

func cube() {
	sizeTable("block", "62,62,62")
	const samples = 16
	r := ddsolve("rough-3d", 2, "mesh.cells=[128,128,128]", "method.name=qmc", fmt.Sprint("method.samples=", samples))
	fmt.Printf("\n%d samples of rough-3d on 128³ cells take %s and %s, with %.1f iterations each.\n",
		samples, result.Duration(r.seconds), result.Size(r.peak), r.summary.Work.SolverIterations)
}

func sizeTable(example string, meshes ...string) {
	header("mesh", "unknowns", "method", "subdomains", "seconds", "peak memory", "estimated std error")
	for _, cells := range meshes {
		r := ddsolve(example, 2, "method.name=condensed", "mesh.cells=["+cells+"]")
		s := r.summary
		row(strings.ReplaceAll(cells, ",", "×"), fmt.Sprint(s.Unknowns), s.Method, fmt.Sprint(s.Subdomains), fmt.Sprintf("%.3g", r.seconds), result.Size(r.peak), result.Percent(s.Error.Std))
	}
}
