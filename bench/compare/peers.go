package main

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
)

// loop returns a peer's seconds a sample on one thread: the best of its solvers.
func loop(program string, args ...int) float64 {
	command := exec.Command(program)
	for _, arg := range args {
		command.Args = append(command.Args, strconv.Itoa(arg))
	}
	command.Env = append(os.Environ(), "OPENBLAS_NUM_THREADS=1", "OMP_THREAD_LIMIT=1")
	return must(strconv.ParseFloat(strings.TrimSpace(string(must(command.Output()))), 64))
}

// hypre times multigrid on a square or a cube.
func hypre(axes, cellsAnAxis, samples int) float64 {
	return loop("bin/multigrid_loop", axes, cellsAnAxis, samples)
}

// A peer times one sample on some mesh.
type peer struct {
	name    string
	seconds func() float64
}

// fastestPeer tries each peer that can solve a box. hypre's has equal sides, and as many cells.
// The direct solvers' loop has no 3D form, where they are far behind.
func fastestPeer(cells ...int) peer {
	total := 1
	for _, n := range cells {
		total *= n
	}
	const cellsInAll = 700_000 // enough for a steady time
	samples, side := max(cellsInAll/total, 1), int(math.Round(math.Pow(float64(total), 1/float64(len(cells)))))
	if len(cells) == 3 {
		return peer{"hypre", func() float64 { return hypre(3, side, 1) }}
	}
	iterative := peer{"hypre", func() float64 { return hypre(2, side, samples) }}
	direct := peer{"CHOLMOD or LAPACK", func() float64 { return loop("bin/sample_loop", cells[0], cells[1], samples) }}
	if direct.seconds() < iterative.seconds() {
		return direct
	}
	return iterative
}

// rounds is how often a peer and ddsolve take turns, since a shared machine's speed drifts.
const rounds = 5

// A pair is the seconds that the baseline and ddsolve took, one right after the other.
type pair struct{ baseline, own float64 }

// reportPairs prints the pair with the median ratio, and the range of the ratios.
func reportPairs(label string, pairs []pair, format func(seconds float64) string) {
	slices.SortFunc(pairs, func(a, b pair) int { return cmp.Compare(a.baseline/a.own, b.baseline/b.own) })
	middle, low, high := pairs[len(pairs)/2], pairs[0], pairs[len(pairs)-1]
	row(label, format(middle.baseline), format(middle.own), middle.ratio(), low.ratio()+" to "+high.ratio())
}

func (p pair) ratio() string { return fmt.Sprintf("%.1f×", p.baseline/p.own) }
