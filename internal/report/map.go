package report

import (
	"cmp"
	"fmt"
	"image"
	"image/color"
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/result"
)

// A Map is a figure of a field on a 2D mesh, or on a slice of a 3D one, in true proportions.
type Map struct {
	Title string
	Label string // of the colour bar
	Mesh  *mesh.Mesh
	Slice Slice // for a 3D mesh
	// At most one of Nodal and Cell holds the field. With neither, the map shows the subdomains.
	Nodal, Cell []float64
	Subdomain   []int32 // of each cell, for outlines; nil for none
	Markers     []Marker
	Marks       []Mark
	Palette     Palette
	Logarithms  bool    // the field holds natural ones, and the bar shows what they are logarithms of
	Low, High   float64 // the ends of the colour bar; if equal, the field's own range
	Width       float64 // in pixels; zero gives 440
}

// A Slice is the plane on which one coordinate of a 3D mesh is At.
type Slice struct {
	Axis int // 0, 1 or 2
	At   float64
}

// plane returns the axes that run right and up in the picture.
func (s Slice) plane(dim int) [2]int {
	if dim == 2 {
		return [2]int{0, 1}
	}
	return [3][2]int{{1, 2}, {0, 2}, {0, 1}}[s.Axis]
}

// level is the height above which a node counts as above the plane. One on it counts as below, except
// on the top face of a mesh that reaches to high.
func (s Slice) level(high [3]float64) float64 {
	if s.At == high[s.Axis] {
		return math.Nextafter(s.At, math.Inf(-1))
	}
	return s.At
}

var axisNames = [3]string{"x", "y", "z"}

// A Marker is a point on a map. On a slice, one that lies off the plane is drawn hollow.
type Marker struct {
	Name string // written beside it, where there is room
	At   []float64
	Well bool // a triangle; otherwise a circle
}

const (
	mapPixels    = 160_000
	maxMapHeight = 380
	barHeight    = 52 // with its labels
)

// SVG draws the map as the content of a standalone .svg file.
func (m Map) SVG() ([]byte, error) {
	if err := m.check(); err != nil {
		return nil, fmt.Errorf("map %q: %w", m.Title, err)
	}
	r := newRaster(m.Mesh, m.Slice, mapPixels, nodalFields{m.Nodal})
	var values []float64
	if m.Nodal != nil {
		values = r.nodal[0]
	} else if m.Cell != nil {
		values = r.cellValues(m.Cell)
	}
	p, err := m.paint(r, values)
	if err != nil {
		return nil, err
	}
	return p.svg(vg.Length(max(cmp.Or(m.Width, defaultWidth), 200)))
}

func (m Map) check() error {
	switch {
	case m.Mesh.Dim < 2:
		return fmt.Errorf("a 1D mesh needs a plot, not a map")
	case m.Slice.Axis < 0 || m.Slice.Axis > 2 || m.Palette < 0 || int(m.Palette) >= len(palettes):
		return fmt.Errorf("there is no axis %d or no palette %d", m.Slice.Axis, m.Palette)
	case m.Nodal != nil && (m.Cell != nil || len(m.Nodal) != m.Mesh.NumNodes()),
		m.Cell != nil && len(m.Cell) != m.Mesh.NumCells(),
		m.Subdomain != nil && len(m.Subdomain) != m.Mesh.NumCells():
		return fmt.Errorf("the fields do not fit the mesh")
	case m.Nodal == nil && m.Cell == nil && m.Subdomain == nil:
		return fmt.Errorf("there is nothing to show")
	}
	for _, marker := range m.Markers {
		if len(marker.At) != m.Mesh.Dim {
			return fmt.Errorf("marker %q does not have %d coordinates", marker.Name, m.Mesh.Dim)
		}
	}
	return nil
}

// A paintedMap has its images encoded, and can be laid out at any width.
type paintedMap struct {
	Map
	raster       *raster
	colours      scale
	least, most  float64 // of the field, which may go beyond the colours
	constant     bool
	picture, bar string // bar is empty on a map of subdomains
}

// paint colours the field's values at the raster's pixels, or the subdomains if there are none.
func (m Map) paint(r *raster, values []float64) (p paintedMap, err error) {
	p = paintedMap{Map: m, raster: r}
	if values == nil {
		p.picture, err = r.paint(subdomainPalette(), func(pixel int) uint8 {
			return uint8(1 + uint32(m.Subdomain[r.cell[pixel]])%uint32(len(distinct)))
		})
		p.picture += r.outlines(m.Subdomain)
		return p, err
	}
	p.least, p.most = scale{}.extent(m.Nodal, m.Cell)
	low, high := scale{}.extent([]float64{m.Low, m.High})
	if !(low < high) {
		low, high = p.least, p.most
	}
	if low > high {
		return p, fmt.Errorf("map %q: the field has no finite value", m.Title)
	}
	p.colours, p.constant = scale{low: low, high: high}, flat(low, high) || m.Logarithms && high-low < 1e-9
	palette, err := palettes[m.Palette]()
	if err != nil {
		return p, err
	}
	if p.constant {
		palette = color.Palette{palette[0], palette[shades/2]}
	}
	last := float64(len(palette) - 2)
	perUnit := last / max(high-low, math.SmallestNonzeroFloat64)
	p.picture, err = r.paint(palette, func(pixel int) uint8 {
		if math.IsNaN(values[pixel]) {
			return 0
		}
		return uint8(1.5 + max(0, min((values[pixel]-low)*perUnit, last)))
	})
	if err != nil {
		return p, err
	}
	p.picture += r.outlines(m.Subdomain)
	bar := image.NewPaletted(image.Rect(0, 0, shades, 1), palette)
	for i := range bar.Pix {
		bar.Pix[i] = uint8(1 + min(i, int(last)))
	}
	p.bar, err = imageElement(bar)
	return p, err
}

func (p paintedMap) svg(width vg.Length) ([]byte, error) {
	axes, inner, outer := p.layOut(width - 2*margin)
	entries, legendHeight := p.legend(width - 2*margin)
	below := legendHeight
	if p.bar != "" {
		below += barHeight
	}
	f := newFigure(p.Title, width, 2*margin+titleHeight(p.Title)+outer.Y+below)
	side := (f.Size().X - outer.X) / 2
	frame := draw.Crop(f.Canvas, side, -side, below, 0)
	area := axes.DataCanvas(frame)
	f.place(area.Rectangle, p.raster.width, p.raster.height, p.picture)
	axes.Draw(frame)
	p.drawMarks(area)
	p.drawMarkers(area)
	drawLegend(f.Canvas, entries, legendHeight)
	f.Min.Y += legendHeight
	if p.bar != "" {
		length := min(max(inner.X, 260), 420, width-90)
		left := max(f.Min.X+20, min(area.Center().X-length/2, f.Max.X-20-length))
		p.drawBar(f, vg.Rectangle{Min: vg.Point{X: left, Y: f.Min.Y + 35}, Max: vg.Point{X: left + length, Y: f.Min.Y + 45}})
	}
	return f.finish()
}

// layOut finds the size of the picture, and of the picture with its axes. Ticks depend on the
// size and the size on the ticks' labels, so it goes round a few times.
func (p paintedMap) layOut(width vg.Length) (axes *plot.Plot, inner, outer vg.Point) {
	r := p.raster
	var rim vg.Point
	for pass := range 6 {
		aspect := vg.Length(r.aspect())
		inner.X = min(width-max(rim.X, 50), maxMapHeight*aspect)
		inner = vg.Point{X: max(inner.X, 2), Y: max(inner.X/aspect, 2)} // a sliver stays visible
		if pass < 2 {
			x, y := r.scale(0).ticks(inner.X, true, false), r.scale(1).ticks(inner.Y, false, false)
			axes = newAxes(p.Mesh.AxisName(r.axes[0]), p.Mesh.AxisName(r.axes[1]), x, y)
		}
		trial := draw.Canvas{Rectangle: vg.Rectangle{Max: inner.Add(rim)}}
		if pass == 0 {
			trial.Max = inner.Add(vg.Point{X: 100, Y: 100})
		}
		rim = trial.Size().Sub(axes.DataCanvas(trial).Size())
	}
	return axes, inner, inner.Add(rim)
}

func (r *raster) scale(i int) scale { return scale{low: r.low[r.axes[i]], high: r.high[r.axes[i]]} }

// shown is the number that the bar gives for a value of the field.
func (m Map) shown(value float64) float64 {
	if m.Logarithms {
		return math.Exp(value)
	}
	return value
}

// reach gives the ends of the bar, and how far the field goes beyond them.
func (p paintedMap) reach() string {
	low, high := p.shown(p.colours.low), p.shown(p.colours.high)
	digits := 3 + int(math.Log10(max(-low, high, high-low)/(high-low)))
	short := func(v float64) string {
		v, _ = strconv.ParseFloat(fmt.Sprintf("%.*g", digits, v), 64) // printed twice, 1170 is not 1.17e+03
		return fmt.Sprintf("%.*g", max(digits, 6), v)
	}
	text := short(low) + " to " + short(high)
	if p.least < p.colours.low {
		text += ", and down to " + short(p.shown(p.least))
	}
	if p.most > p.colours.high {
		text += ", and up to " + short(p.shown(p.most))
	}
	return text
}

func (p paintedMap) drawBar(f *figure, bar vg.Rectangle) {
	f.place(bar, shades, 1, p.bar)
	colours := p.colours
	if p.Logarithms {
		colours = scale{colours.low / math.Ln10, colours.high / math.Ln10, true}
	}
	ticks := plot.ConstantTicks{{Value: 0.5, Label: result.Value(p.shown(p.colours.low), 0) + " everywhere"}}
	label := clip(p.Label, maxName/4)
	if !p.constant {
		ticks = colours.ticks(bar.Size().X, true, false)
		label += " (" + p.reach() + ")"
	}
	for _, t := range ticks {
		x := bar.Min.X + vg.Length(t.Value)*bar.Size().X
		f.StrokeLine2(frameLine, x, bar.Min.Y, x, bar.Min.Y-4)
		f.FillText(textStyle(draw.XCenter), vg.Point{X: x, Y: bar.Min.Y - 10}, t.Label)
	}
	f.FillText(textStyle(draw.XCenter), vg.Point{X: (bar.Min.X + bar.Max.X) / 2, Y: bar.Min.Y - 26}, label)
}
