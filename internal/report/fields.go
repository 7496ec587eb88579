package report

import (
	"cmp"
	"fmt"
	"html/template"
	"slices"
	"sync"

	"github.com/ddsolve/ddsolve/internal/casefile"
	"github.com/ddsolve/ddsolve/internal/result"
)

const (
	wideWidth   = 900
	wideAspect  = 2.2 // a map this long spans the page
	slicePixels = 60_000
)

func solutionName(c *casefile.Case) string {
	if c.Equation.Kind == casefile.Richards {
		return "pressure head"
	}
	return "u"
}

func (b *builder) markers() (markers []Marker) {
	for _, p := range b.Summary.Probes {
		markers = append(markers, Marker{Name: p.Name, At: p.At})
	}
	for _, s := range b.Case.Sources {
		markers = append(markers, Marker{At: s.At, Well: true})
	}
	return slices.DeleteFunc(markers, func(m Marker) bool { return len(m.At) != b.Mesh.Dim })
}

// maps draws a 2D mesh, or three slices of a 3D one.
func (b *builder) maps() (panels []*panel, note string) {
	markers := b.markers()
	note = "Circles are probes, triangles are wells, and white lines part the subdomains."
	cuts, pixels := []Slice{{}}, mapPixels
	if b.Mesh.Dim == 3 {
		cuts, pixels = b.slices(markers), slicePixels
		note += " Hollow markers lie off the slice."
	}
	locator := sync.OnceValue(b.Mesh.Locator)
	var rasters []func() *raster
	for _, slice := range cuts {
		rasters = append(rasters, sync.OnceValue(func() *raster {
			return newRaster(b.Mesh, locator(), slice, pixels, b.threads, b.Mean, b.Std)
		}))
	}
	for i, slice := range cuts {
		where := ""
		if b.Mesh.Dim == 3 {
			where = fmt.Sprintf(" at %s = %.8g", axisNames[slice.Axis], slice.At)
		}
		mean := Map{Title: "Mean of u" + where, Label: "mean", Nodal: b.Mean, Slice: slice, Subdomain: b.Subdomain, Markers: markers}
		std := mean
		std.Title, std.Label, std.Nodal, std.Palette = "Standard deviation of u"+where, "std", b.Std, Magma
		for field, m := range []Map{mean, std} {
			panels = append(panels, b.mapPanel(m, rasters[i], func(r *raster) []float64 { return r.nodal[field] }))
		}
	}
	// In 3D the coefficient is shown on the first slice only.
	for _, m := range []Map{
		{Title: "Mean of ln a", Label: "log_mean", Cell: b.LogMean, Slice: cuts[0]},
		{Title: "Standard deviation of ln a, as the kept modes give it", Label: "log_std", Cell: b.LogStd, Slice: cuts[0], Palette: Magma},
	} {
		if low, high := (scale{}).extent(m.Cell); flat(low, high) {
			note += fmt.Sprintf(" The %s of a is %s everywhere.", m.Label, result.Value(low, 0))
			continue
		}
		if b.Mesh.Dim == 3 {
			m.Title = fmt.Sprintf("%s of a at %s = %.8g", m.Label, axisNames[m.Slice.Axis], m.Slice.At)
		}
		panels = append(panels, b.mapPanel(m, rasters[0], func(r *raster) []float64 { return r.cellValues(m.Cell) }))
	}
	return panels, note
}

// slices cuts across z, y and x through the first probe or well, or else through the middle.
func (b *builder) slices(markers []Marker) []Slice {
	low, high := b.Mesh.Bounds()
	through := []float64{(low[0] + high[0]) / 2, (low[1] + high[1]) / 2, (low[2] + high[2]) / 2}
	if len(markers) > 0 {
		through = markers[0].At
	} else if _, inside := b.Mesh.Locator().Locate(through); !inside {
		centre := b.Mesh.Centre(b.Mesh.NumCells() / 2)
		through = centre[:]
	}
	return []Slice{{2, through[2]}, {1, through[1]}, {0, through[0]}}
}

func (b *builder) mapPanel(m Map, view func() *raster, values func(*raster) []float64) *panel {
	out := new(panel)
	b.group.Go(func() error {
		r := view()
		painted, err := m.paint(r, values(r))
		if err != nil {
			return err
		}
		svg, err := painted.svg(defaultWidth)
		out.SVG = template.HTML(svg)
		if err == nil && b.Mesh.Dim == 2 && r.aspect() >= wideAspect {
			svg, err = painted.svg(wideWidth)
			out.Wide = template.HTML(svg)
		}
		return err
	})
	return out
}

// profiles draws a 1D result.
func (b *builder) profiles() (panels []*panel, note string) {
	const maxRules = 64
	centres := b.Mesh.Centres()
	nodes, cells := ascending(b.Mesh.Coords), ascending(centres)
	base := Plot{XLabel: "x", RulesName: "subdomain ends"}
	if b.Case.Equation.Kind == casefile.Richards {
		base.XLabel = "x (height)"
	}
	for i := 1; i < len(cells); i++ {
		if b.Subdomain[cells[i]] != b.Subdomain[cells[i-1]] {
			ends := b.Mesh.Cells.At(cells[i])
			base.Rules = append(base.Rules, min(b.Mesh.Coords[ends[0]], b.Mesh.Coords[ends[1]]))
		}
	}
	if len(base.Rules) > maxRules {
		base.Rules = nil
	}
	add := func(title, label string, series ...Series) {
		p := base
		p.Title, p.YLabel, p.Series = title, label, series
		panels = append(panels, b.plot(p))
	}
	name := solutionName(b.Case)
	mean := banded(nodes, b.Mesh.Coords, b.Mean, b.Std)
	add("Mean of "+name, name, append([]Series{mean}, b.markersOn(mean)...)...)
	add("Standard deviation of "+name, "std", Series{X: mean.X, Y: inOrder(nodes, b.Std), Colour: 2})
	if b.SaturationMean != nil {
		s := banded(cells, centres, b.SaturationMean, b.SaturationStd)
		for i := range s.Low {
			s.Low[i], s.High[i] = max(s.Low[i], 0), min(s.High[i], 1)
		}
		add("Saturation", "θ/θs", s)
	}
	add("Coefficient, as the kept modes give it", "ln a", banded(cells, centres, b.LogMean, b.LogStd))
	return panels, "Bands reach two standard deviations to each side of the mean."
}

// markersOn returns the probes and the wells as points on a profile.
func (b *builder) markersOn(profile Series) []Series {
	series := []Series{{Name: "probes", Colour: 7}, {Name: "wells", Colour: 3}}
	markers := b.markers()
	for _, m := range markers[:min(len(markers), maxMarkers)] {
		i, _ := slices.BinarySearch(profile.X, m.At[0])
		i = max(1, min(i, len(profile.X)-1))
		share := (m.At[0] - profile.X[i-1]) / (profile.X[i] - profile.X[i-1])
		s := &series[0]
		if m.Well {
			s = &series[1]
		}
		s.X, s.Y = append(s.X, m.At[0]), append(s.Y, profile.Y[i-1]+share*(profile.Y[i]-profile.Y[i-1]))
		s.Markers, s.NoLine = true, true
	}
	return slices.DeleteFunc(series, func(s Series) bool { return s.X == nil })
}

func banded(order []int, x, mean, std []float64) Series {
	s := Series{Name: "mean", X: inOrder(order, x), Y: inOrder(order, mean)}
	if slices.Max(std) > 0 {
		s.Name = "mean ± 2 std"
		for _, i := range order {
			s.Low, s.High = append(s.Low, mean[i]-2*std[i]), append(s.High, mean[i]+2*std[i])
		}
	}
	return s
}

// ascending returns the indices that sort values.
func ascending(values []float64) []int {
	order := make([]int, len(values))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(values[a], values[b]) })
	return order
}

func inOrder(order []int, values []float64) []float64 {
	out := make([]float64, len(order))
	for i, from := range order {
		out[i] = values[from]
	}
	return out
}
