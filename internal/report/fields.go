package report

import (
	"cmp"
	"fmt"
	"html/template"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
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
	if c.Mesh.Modflow != "" {
		return "head"
	}
	return "u"
}

func (b *builder) markers() (markers []Marker) {
	for _, p := range b.Case.Probes {
		markers = append(markers, Marker{Name: p.Name, At: p.At})
	}
	for _, s := range b.Case.Sources {
		markers = append(markers, Marker{At: s.At, Well: true})
	}
	markers = slices.DeleteFunc(markers, func(m Marker) bool { return len(m.At) < b.Mesh.Dim })
	for i, m := range markers {
		markers[i].At, _ = b.Mesh.Own(m.At)
	}
	return markers
}

func (b *builder) showsRealization() bool { return b.LogSample != nil && slices.Max(b.LogStd) > 0 }

// maps draws a 2D mesh, or three slices of a 3D one. What is constant gets a sentence instead.
func (b *builder) maps() (panels []*panel, note string) {
	markers := b.markers()
	var notes []string
	if len(markers) > 0 {
		notes = append(notes, "Circles are probes and triangles are wells.")
		if b.Mesh.Dim == 3 {
			notes = append(notes, "Hollow ones lie off the slice.")
		}
	}
	if slices.Max(b.Subdomain) > 0 {
		notes = append(notes, "Thin lines part the subdomains, unless there are too many to draw.")
	}
	fields := []Map{
		{Title: "Mean of u", Label: "mean", Nodal: b.Mean, Subdomain: b.Subdomain, Markers: markers},
		{Title: "Standard deviation of u", Label: "std", Nodal: b.Std, Subdomain: b.Subdomain, Markers: markers, Palette: Magma},
		{Title: "Median conductivity", Label: "a", Cell: b.LogMean, Logarithms: true, Markers: markers},
		{Title: "Standard deviation of ln a", Label: "log_std", Cell: b.LogStd, Palette: Magma},
	}
	if b.showsRealization() {
		fields = slices.Insert(fields, 3, Map{Title: "One realization of ln a", Label: "ln a", Cell: b.LogSample})
	}
	cuts, pixels := b.cuts()
	var inCells []*panel
	traces := b.traces
	if b.rasters == nil {
		traces = traceSides(b.Mesh, b.Sides, cuts)
	}
	if len(traces) > 0 {
		notes = append(notes, "Thick lines are the boundaries, and the rest of the rim is closed.")
	}
	views := b.views(cuts, pixels)
	ends := sync.OnceValue(func() [2][2]float64 { return b.nodalEnds(views) })
	for cut, slice := range cuts {
		marks := boundaryMarks(b.Case.Boundaries, traces, cut)
		if slices.ContainsFunc(marks, func(m Mark) bool { return m.Dashed }) {
			notes = append(notes, "Dashed ones lie off the slices.")
		}
		view := views[cut]
		for i, m := range fields {
			low, high := scale{}.extent(m.Nodal, m.Cell)
			if i == 0 || m.Logarithms {
				m.Marks = marks
			} else if flat(low, high) {
				if cut == 0 {
					notes = append(notes, fmt.Sprintf("The %s is %s everywhere.", strings.ToLower(m.Title), result.Value(low, 0)))
				}
				continue
			}
			if m.Mesh, m.Slice = b.Mesh, slice; b.Mesh.Dim == 3 {
				m.Title += fmt.Sprintf(" at %s = %.8g", axisNames[slice.Axis], slice.At)
			}
			if m.Nodal != nil {
				panels = append(panels, b.paintedPanel(func() (paintedMap, error) {
					m.Low, m.High = ends()[i][0], ends()[i][1]
					return m.paint(view(), view().nodal[i])
				}))
			} else if cut == len(cuts)-1 || m.Logarithms && !flat(low, high) { // one slice is enough for the rest
				inCells = append(inCells, b.paintedPanel(func() (paintedMap, error) { return m.paint(view(), view().cellValues(m.Cell)) }))
			}
		}
	}
	return append(panels, inCells...), strings.Join(notes, " ")
}

// cuts returns what the maps show, and the pixels of each.
func (b *builder) cuts() ([]Slice, int) {
	if b.Mesh.Dim == 3 {
		return b.slices(b.markers()), slicePixels
	}
	return []Slice{{}}, mapPixels
}

// slices cuts across x, y and z through the first well, or else the first probe or the middle.
func (b *builder) slices(markers []Marker) []Slice {
	low, high := b.Mesh.Bounds()
	through := []float64{(low[0] + high[0]) / 2, (low[1] + high[1]) / 2, (low[2] + high[2]) / 2}
	if len(markers) > 0 {
		through = markers[max(0, slices.IndexFunc(markers, func(m Marker) bool { return m.Well }))].At
	}
	cuts := make([]Slice, 3)
	for axis := range cuts {
		cuts[axis] = Slice{axis, max(low[axis], min(through[axis], high[axis]))}
	}
	return cuts
}

// views returns the raster of each cut, made when it is first needed.
func (b *builder) views(cuts []Slice, pixels int) (views []func() *raster) {
	for cut, slice := range cuts {
		views = append(views, sync.OnceValue(func() *raster {
			if b.rasters != nil {
				return b.rasters[cut]
			}
			return newRaster(b.Mesh, slice, pixels, nodalFields{b.Mean, b.Std})
		}))
	}
	return views
}

// nodalEnds returns the ends of the mean's colour bar and of the std's, which all cuts share.
func (b *builder) nodalEnds(views []func() *raster) (ends [2][2]float64) {
	for i, field := range [][]float64{b.Mean, b.Std} {
		var sample []float64
		for _, view := range views {
			sample = view().appendSample(sample, view().nodal[i])
		}
		low, high := scale{}.extent(field)
		ends[i][0], ends[i][1] = bulk(low, high, sample)
	}
	return ends
}

// paintedPanel returns a panel that is filled by the time the group is done.
func (b *builder) paintedPanel(paint func() (paintedMap, error)) *panel {
	out := new(panel)
	b.group.Go(func() error {
		painted, err := paint()
		if err != nil {
			return err
		}
		svg, err := painted.svg(defaultWidth)
		out.SVG = template.HTML(svg)
		if err == nil && painted.Mesh.Dim == 2 && painted.raster.aspect() >= wideAspect {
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
	base := Plot{XLabel: b.Mesh.AxisName(0), RulesName: "subdomain ends"}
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
	add("Mean of "+name, name, slices.Concat([]Series{mean}, b.boundariesOn(), b.markersOn(mean))...)
	if mean.Low != nil {
		add("Standard deviation of "+name, "std", Series{X: mean.X, Y: inOrder(nodes, b.Std), Colour: 2})
		note = "Bands reach two standard deviations to each side of the mean."
	}
	if b.SaturationMean != nil {
		s := banded(cells, centres, b.SaturationMean, b.SaturationStd)
		for i := range s.Low {
			s.Low[i], s.High[i] = max(s.Low[i], 0), min(s.High[i], 1)
		}
		add("Saturation", "θ/θs", s)
	}
	coefficient := []Series{banded(cells, centres, b.LogMean, b.LogStd)}
	if b.showsRealization() {
		coefficient = append(coefficient, Series{Name: "one realization", X: coefficient[0].X, Y: inOrder(cells, b.LogSample), Colour: 2})
	}
	add("Coefficient", "ln a", coefficient...)
	median := Series{X: coefficient[0].X, Y: inOrder(cells, b.LogMean)}
	for i, g := range median.Y {
		median.Y[i] = math.Exp(g)
	}
	base.LogY = true
	add("Median conductivity", "a", median)
	return panels, note
}

// markersOn returns the probes and the wells as points on a profile.
func (b *builder) markersOn(profile Series) []Series {
	series := []Series{{Name: "probes", Colour: 8}, {Name: "wells", Colour: 3}}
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
