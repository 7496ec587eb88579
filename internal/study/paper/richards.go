package paper

import (
	"fmt"
	"strings"

	"github.com/ddsolve/ddsolve/internal/report"
	"github.com/ddsolve/ddsolve/internal/result"
)

// A column is one of the Richards problems. The sparse grid is the paper's reference; the Sobol
// samples test it, as a polynomial rule may be poor where the solution has a kink.
type column struct {
	example                 string
	grid, sobol, firstOrder solution
	runs                    [len(variants)]solution
}

func (r *runner) column(example string, p plan) (*column, error) {
	c := &column{example: example}
	for _, run := range []struct {
		into *solution
		how  recipe
	}{
		{&c.grid, collocation(p.columnOrder, p.columnLevel)}, {&c.sobol, sobol(p.columnSobol)}, {&c.firstOrder, firstOrder},
		{&c.runs[published], adapted(published)}, {&c.runs[corrected], adapted(corrected)},
	} {
		var err error
		if *run.into, err = r.solve(example, run.how); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func (c *column) soil() string { return strings.TrimPrefix(c.example, "richards-") }

func richardsTable(columns ...*column) table {
	t := table{
		name: "richards", title: "Richards columns",
		note: fmt.Sprintf("Errors of the pressure head are in percent, against the grid, %s, and against %s. "+
			"The last column is the saturation's.", columns[0].grid, columns[0].sobol),
		columns: []string{"soil", "method", "rounds", "mean: against grid", "std: against grid", "mean: against qmc", "std: against qmc", "saturation std: against qmc"},
	}
	for _, c := range columns {
		add := func(name string, run solution) {
			row := []entry{label(c.soil()), label(name), blank, blank, blank}
			if rounds := run.Summary.Work.Rounds; rounds > 0 {
				row[2] = whole(rounds)
			}
			if run.Result != c.grid.Result {
				mean, std := run.percentErrors(c.grid)
				row[3], row[4] = number(mean, 5), number(std, 3)
			}
			mean, std := run.percentErrors(c.sobol)
			t.add(append(row, number(mean, 5), number(std, 3), number(100*result.Norm(run.SaturationStd, c.sobol.SaturationStd), 3))...)
		}
		for v, run := range c.runs {
			add(string(variants[v]), run)
		}
		add(firstOrderLabel, c.firstOrder)
		add("grid", c.grid)
	}
	return t
}

func (c *column) findings() string {
	mean, std := c.runs[corrected].percentErrors(c.sobol)
	gridMean, gridStd := c.grid.percentErrors(c.sobol)
	return fmt.Sprintf("%s, corrected: mean error %.4f%%, std error %.3f%% against qmc; the sparse grid's are %.4f%% and %.3f%%\n",
		c.example, mean, std, gridMean, gridStd)
}

func (c *column) draw(out *output) {
	for _, profile := range []struct {
		slug, name string
		inCells    bool
		values     func(solution) []float64
	}{
		{"head-mean", "mean of the pressure head", false, func(s solution) []float64 { return s.Mean }},
		{"head-std", "std of the pressure head", false, func(s solution) []float64 { return s.Std }},
		{"saturation-mean", "mean of the saturation", true, func(s solution) []float64 { return s.SaturationMean }},
		{"saturation-std", "std of the saturation", true, func(s solution) []float64 { return s.SaturationStd }},
	} {
		run := c.runs[corrected]
		heights := run.Mesh.Coords
		if profile.inCells {
			heights = make([]float64, run.Mesh.NumCells())
			for i := range heights {
				heights[i] = (run.Mesh.Coords[i] + run.Mesh.Coords[i+1]) / 2
			}
		}
		p := report.Plot{Title: c.example + ", corrected", XLabel: "height x", YLabel: profile.name}
		p.Series = append(bySubdomain(run.Subdomain, heights, profile.values(run)),
			report.Series{Name: "sparse grid", X: heights, Y: profile.values(c.grid), Colour: black, Faint: true, Dashed: true},
			report.Series{Name: "qmc", X: thinned(heights), Y: thinned(profile.values(c.sobol)), Colour: black, Markers: true, NoLine: true})
		out.draw(c.soil()+"-"+profile.slug, p)
	}
}

// bySubdomain cuts a profile on a column's cells, or on its nodes, where the subdomain changes.
func bySubdomain(owners []int32, x, y []float64) (pieces []report.Series) {
	shared, first := len(x)-len(owners), 0 // neighbours share a node, but no cell
	for i, owner := range owners {
		if end := i + 1; end == len(owners) || owners[end] != owner {
			pieces = append(pieces, report.Series{
				Name: fmt.Sprintf("subdomain %d", owner+1), Colour: int(owner) + 1, X: x[first : end+shared], Y: y[first : end+shared],
			})
			first = end
		}
	}
	return pieces
}

// thinned keeps few enough values for their markers to leave a line visible.
func thinned(values []float64) (kept []float64) {
	const stride = 10
	for i := stride / 2; i < len(values); i += stride {
		kept = append(kept, values[i])
	}
	return kept
}
