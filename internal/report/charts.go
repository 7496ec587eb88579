package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/result"
)

const (
	maxProbePanels = 12
	maxSobolBars   = 8
	maxSpectra     = 64 // subdomains drawn
	maxLocalModes  = 40
)

// A probePanel is a probe's density beside its Sobol indices.
type probePanel struct {
	Name      string
	Density   *panel
	Sobol     []bar
	SobolNote string
}

// A bar is a row of a bar chart. Its lengths are percentages of the row.
type bar struct {
	Label, Value string
	Dark, Pale   float64
}

func (b *builder) probePanels() (panels []probePanel, note string) {
	for _, p := range b.Summary.Probes {
		if len(p.Density.X) == 0 {
			continue
		}
		if len(panels) == maxProbePanels {
			return panels, fmt.Sprintf("Only the first %d probes are drawn; summary.json has them all.", maxProbePanels)
		}
		panel := probePanel{Name: clip(p.Name, maxName), Density: b.plot(densityPlot(p, solutionName(b.Case)))}
		if p.Sobol != nil {
			panel.Sobol, panel.SobolNote = sobolBars(p.Sobol, b.Case.Field.Complete())
		}
		panels = append(panels, panel)
	}
	return panels, ""
}

func densityPlot(p result.Probe, quantity string) Plot {
	x, pdf := p.Density.X, p.Density.PDF
	from, _ := slices.BinarySearch(x, p.Quantiles[1])
	to, _ := slices.BinarySearch(x, p.Quantiles[5])
	plot := Plot{
		Title: "Density at " + p.Name, XLabel: quantity, YLabel: "probability density", FromZero: true, RulesName: "threshold",
		Series: []Series{
			{X: x, Y: pdf},
			{Name: "middle 90%", X: x[from:to], Y: pdf[from:to], Low: make([]float64, to-from), High: pdf[from:to], NoLine: true, Colour: 1},
		},
	}
	// A far threshold would squeeze the curve to a spike.
	reach := (x[len(x)-1] - x[0]) / 4
	for _, e := range p.Exceedance[:min(len(p.Exceedance), 20)] {
		if e.Threshold > x[0]-reach && e.Threshold < x[len(x)-1]+reach {
			plot.Rules = append(plot.Rules, e.Threshold)
		}
	}
	return plot
}

// sobolBars shows the modes and factors of largest total index.
func sobolBars(s *result.Sobol, complete bool) (bars []bar, note string) {
	first, total, others := slices.Clone(s.First), slices.Clone(s.Total), "modes"
	for _, f := range s.Factors {
		first, total, others = append(first, f.First), append(total, f.Total), "modes and factors"
	}
	order := ascending(total)
	slices.Reverse(order)
	rest := 0.0
	for i, k := range order {
		if i >= maxSobolBars || total[k] < 5e-4 {
			rest += first[k]
			continue
		}
		label, scale := fmt.Sprintf("mode %d", k+1), 100/total[order[0]]
		if k >= len(s.First) {
			label = clip(s.Factors[k-len(s.First)].On, maxName)
		}
		bars = append(bars, bar{Label: label, Value: fmt.Sprintf("%.1f%% / %.1f%%", 100*first[k], 100*total[k]), Dark: scale * first[k], Pale: scale * total[k]})
	}
	if len(bars) < len(order) {
		note = fmt.Sprintf("Other %s, alone: %.1f%%. ", others, 100*rest)
	}
	if complete {
		return bars, note + fmt.Sprintf("The rest of the field, and what the fit misses: %.1f%%.", 100*s.Unexplained)
	}
	return bars, note + fmt.Sprintf("Unexplained by the fit: %.1f%%.", 100*s.Unexplained)
}

func phaseBars(s result.Seconds) (bars []bar) {
	longest := 1e-9
	for _, p := range s.Phases {
		longest = max(longest, p.Seconds)
	}
	for _, p := range s.Phases {
		bars = append(bars, bar{Label: strings.ReplaceAll(p.Name, "_", " "), Value: result.Duration(p.Seconds), Dark: 100 * p.Seconds / longest})
	}
	return bars
}

// spectra draws the decay of the field's eigenvalues, and of each subdomain's.
func (b *builder) spectra() (panels []*panel) {
	if field := decay(b.Summary.Field.Eigenvalues); len(field.X) > 0 {
		field.Markers = len(field.X) <= 60
		panels = append(panels, b.plot(Plot{Title: "KL eigenvalues of the field", XLabel: "mode", YLabel: "eigenvalue", LogY: true, Series: []Series{field}}))
	}
	local := Plot{Title: "Eigenvalues in each subdomain", XLabel: "local mode", YLabel: "eigenvalue", LogY: true}
	kept := Series{Name: "last mode kept", Markers: true, NoLine: true, Colour: 2}
	every := max(1, (len(b.Summary.Local)+maxSpectra-1)/maxSpectra)
	for i := 0; i < len(b.Summary.Local); i += every {
		l := b.Summary.Local[i]
		s := decay(l.Eigenvalues[:min(len(l.Eigenvalues), max(maxLocalModes, l.Dimension))])
		s.Colour, s.Faint = 1, true
		if len(s.X) > 0 {
			local.Series = append(local.Series, s)
		}
		if l.Dimension >= 1 && l.Dimension <= len(s.Y) {
			kept.X, kept.Y = append(kept.X, float64(l.Dimension)), append(kept.Y, s.Y[l.Dimension-1])
		}
	}
	if len(local.Series) == 0 {
		return panels
	}
	local.Series[0].Name = "a subdomain"
	if every > 1 {
		local.Series[0].Name = fmt.Sprintf("one subdomain in %d", every)
	}
	if len(kept.X) > 0 {
		local.Series = append(local.Series, kept)
	}
	return append(panels, b.plot(local))
}

// decay numbers falling eigenvalues from 1, and ends where they are lost in rounding.
func decay(eigenvalues []float64) (s Series) {
	for i, v := range eigenvalues {
		if v <= 1e-14*eigenvalues[0] {
			break
		}
		s.X, s.Y = append(s.X, float64(i+1)), append(s.Y, v)
	}
	return s
}
