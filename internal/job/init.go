package job

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/modflow"
	"github.com/ddsolve/ddsolve/internal/machine"
	"github.com/ddsolve/ddsolve/internal/result"
)

// StartingCase returns a case for a MODFLOW simulation, with its head observations as probes, and
// the reader's notes. period counts from 1, and 0 asks for the first steady one.
func StartingCase(path string, period int) (text string, notes []string, err error) {
	free, _ := machine.FreeMemory(1)
	m, _, err := modflow.Read(path, period, ModflowLimits(free))
	if err == nil {
		path, err = filepath.Abs(path) // so that the case may be saved anywhere
	}
	if err != nil {
		return "", nil, BadInput(err)
	}
	var out strings.Builder
	fmt.Fprintf(&out, `title = %s

[mesh]
modflow = %s
period = %d

# A random factor with median 1 multiplies the model's K, K22 and K33. These are first guesses.
[field]
log_std = 1  # of ln K: nine cells in ten are within a factor of 5 of the model's value
kernel = "exponential"
length = %s  # a tenth of the model's extent; three lengths give one field through all layers
`, quoted(m.Name), quoted(path), m.Period, startingLength(&m.Grid))
	writeProbes(&out, m)
	intro := "\n# To make a package's rates or conductances uncertain too, remove the # from its three lines.\n"
	for _, p := range m.Packages {
		if p.Kind != modflow.CHD {
			fmt.Fprintf(&out, "%s# [[factor]]\n# on = %s\n# log_std = 0.3\n", intro, quoted(p.Label))
			intro = "\n"
		}
	}
	return out.String(), m.Notes, nil
}

// quoted returns a TOML string. Go's escapes are TOML's too, once control characters are gone.
func quoted(s string) string { return strconv.Quote(result.Printable(s)) }

// startingLength is a tenth of the longer side of the active cells, to two digits.
func startingLength(g *modflow.Grid) string {
	low, high := [2]float64{math.Inf(1), math.Inf(1)}, [2]float64{math.Inf(-1), math.Inf(-1)}
	for cell := range g.Cells() {
		_, column := g.Locate(cell)
		for _, vertex := range g.Outline(column) {
			for a, x := range g.Vertices[vertex] {
				low[a], high[a] = min(low[a], x), max(high[a], x)
			}
		}
	}
	length, _ := strconv.ParseFloat(fmt.Sprintf("%.2g", max(high[0]-low[0], high[1]-low[1])/10), 64) // it was just printed
	return fmt.Sprint(length)
}

// writeProbes numbers the names that MODFLOW lets repeat. A model with no observations gets a probe to fill in.
func writeProbes(out *strings.Builder, m *modflow.Model) {
	index := func(cell int) string { return strings.ReplaceAll(fmt.Sprint(m.Grid.Index(cell)), " ", ", ") }
	if len(m.Observations) == 0 {
		fmt.Fprintf(out, "\n# The model observes no heads. A probe gives the distribution of one, by its cell: %s.\n# [[probe]]\n# name = \"well\"\n# cell = %s\n",
			strings.Join(m.Grid.IndexNames(), ", "), index(m.Grid.Cells()/2))
	}
	taken, cellsOf := map[string]bool{}, map[string][]int32{}
	for _, o := range m.Observations {
		if slices.Contains(cellsOf[o.Name], o.Cell) {
			continue
		}
		cellsOf[o.Name] = append(cellsOf[o.Name], o.Cell)
		stem := strings.TrimSpace(result.Printable(o.Name))
		name := stem
		for n := len(cellsOf[o.Name]); taken[name] || name == ""; n++ {
			name = fmt.Sprintf("%s-%d", stem, n)
		}
		taken[name] = true
		fmt.Fprintf(out, "\n[[probe]]\nname = %s\ncell = %s\n", quoted(name), index(int(o.Cell)))
	}
}
