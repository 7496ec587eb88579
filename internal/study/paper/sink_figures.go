package paper

import (
	"fmt"
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/report"
	"github.com/ddsolve/ddsolve/internal/result"
)

// Places in report's list of colours.
const (
	blue   = 1
	orange = 2
	green  = 3
	black  = 7
	grey   = 10
)

var variantColours = [len(variants)]int{published: orange, corrected: blue}

// A statistic is one of the two that the tables compare.
type statistic struct {
	name   string
	nodal  func(solution) []float64
	quoted func(quotation) float64
}

var statistics = []statistic{
	{"mean", func(s solution) []float64 { return s.Mean }, func(q quotation) float64 { return q.mean }},
	{"std", func(s solution) []float64 { return s.Std }, func(q quotation) float64 { return q.std }},
}

func (s *sink) drawPartitions(out *output) {
	for _, cells := range s.byPartition() {
		run := cells[0].runs[published]
		out.draw(fmt.Sprintf("partition-s%d", cells[0].subdomains), report.Map{
			Title: fmt.Sprintf("%d subdomains", cells[0].subdomains), Mesh: run.Mesh, Subdomain: run.Subdomain,
			Markers: []report.Marker{{Name: "sink", At: run.Case.Sources[0].At, Well: true}, {Name: "probe", At: run.Case.Probes[0].At}},
		})
	}
}

func (s *sink) draw(out *output) {
	for _, cells := range s.byPartition() {
		out.draw(fmt.Sprintf("eigenvalues-d%d-s%d", s.modes, cells[0].subdomains), s.spectra(cells[0]))
	}
	for _, stat := range statistics {
		out.draw(fmt.Sprintf("errors-d%d-%s", s.modes, stat.name), s.errorPlot(stat))
		s.drawMaps(out, stat)
	}
}

func (s *sink) spectra(c cell) report.Plot {
	summary := &c.runs[published].Summary
	p := report.Plot{
		Title:  fmt.Sprintf("Eigenvalue decay: %d modes, %d subdomains", s.modes, c.subdomains),
		XLabel: "index", YLabel: "eigenvalue over the largest", LogY: true,
	}
	// Mirror images have nearly the same spectrum, so naming every subdomain would hide most names.
	for i, local := range summary.Local {
		line := decay(local.Eigenvalues)
		if line.Colour, line.Faint = grey, true; i == 0 {
			line.Name = "u in each subdomain"
		}
		p.Series = append(p.Series, line)
	}
	left, middle := decay(summary.Local[0].Eigenvalues), decay(summary.Local[len(summary.Local)/2].Eigenvalues)
	left.Name, left.Colour, left.Markers = "at the left end", blue, true
	middle.Name, middle.Colour, middle.Markers = "in the middle", orange, true
	field := decay(summary.Field.Eigenvalues)
	field.Name, field.Colour = "ln a in the whole domain", black
	p.Series = append(p.Series, left, middle, field)
	return p
}

// decay scales a spectrum, and cuts it well above rounding error.
func decay(eigenvalues []float64) (line report.Series) {
	const most, floor = 20, 1e-10
	for i, value := range eigenvalues[:min(most, len(eigenvalues))] {
		if value > floor*eigenvalues[0] {
			line.X, line.Y = append(line.X, float64(i+1)), append(line.Y, value/eigenvalues[0])
		}
	}
	return line
}

// errorPlot shows a whole table, with the largest local dimension in bold.
func (s *sink) errorPlot(stat statistic) report.Plot {
	largest := len(s.dimensions) - 1
	p := report.Plot{
		Title:  fmt.Sprintf("Error of the %s, %d modes: r = %d, and lower r in thin lines", stat.name, s.modes, s.dimensions[largest]),
		XLabel: "subdomains", YLabel: "error (%)", LogY: true,
	}
	add := func(style report.Series, r int, value func(cell) float64) {
		for _, cells := range s.byPartition() {
			style.X, style.Y = append(style.X, float64(cells[r].subdomains)), append(style.Y, value(cells[r]))
		}
		if r != largest {
			style.Name, style.Markers, style.Faint = "", false, true
		}
		p.Series = append(p.Series, style)
	}
	percent := func(run solution) float64 { return 100 * result.Norm(stat.nodal(run), stat.nodal(s.references[0])) }
	for r := range slices.Backward(s.dimensions) {
		add(report.Series{Name: "the paper", Colour: black, Markers: true}, r, func(c cell) float64 { return stat.quoted(quoted[s.modes][c.place]) })
		for v, variant := range variants {
			add(report.Series{Name: string(variant), Colour: variantColours[v], Markers: true}, r, func(c cell) float64 { return percent(c.runs[v]) })
		}
	}
	add(report.Series{Name: firstOrderLabel, Colour: green, Dashed: true}, largest, func(cell) float64 { return percent(s.firstOrder) })
	return p
}

func (s *sink) drawMaps(out *output, stat statistic) {
	c := s.cells[slices.IndexFunc(s.cells, func(c cell) bool { return c.place == s.mapped })]
	name, mesh, want := fmt.Sprintf("%s-d%d-", stat.name, s.modes), s.firstOrder.Mesh, stat.nodal(s.references[0])
	all := slices.Concat(want, stat.nodal(c.runs[published]), stat.nodal(c.runs[corrected])) // for one colour scale
	field := report.Map{
		Title: fmt.Sprintf("Reference, %d modes", s.modes), Label: stat.name + " of u",
		Mesh: mesh, Nodal: want, Low: slices.Min(all), High: slices.Max(all),
	}
	out.draw(name+"reference", field)
	for v, run := range c.runs {
		field.Title, field.Nodal, field.Subdomain = fmt.Sprintf("%d modes, %s", s.modes, run.recipe.name), stat.nodal(run), run.Subdomain
		out.draw(name+string(variants[v]), field)
		gaps, largest := make([]float64, len(want)), slices.Max(want)
		for i, value := range field.Nodal {
			gaps[i] = 100 * math.Abs(value-want[i]) / largest
		}
		out.draw(name+string(variants[v])+"-error", report.Map{
			Title: field.Title, Label: fmt.Sprintf("%s error, %% of largest", stat.name),
			Mesh: mesh, Nodal: gaps, Subdomain: run.Subdomain, Palette: report.Magma,
		})
	}
}
