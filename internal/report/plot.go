package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A Plot is a figure of lines, markers and bands. Named series get a legend below it.
// A point that is not finite, or not positive on a log axis, is left out.
type Plot struct {
	Title, XLabel, YLabel string
	LogX, LogY            bool
	FromZero              bool // the y axis includes zero
	Series                []Series
	Rules                 []float64 // the x of dashed vertical lines
	RulesName             string    // for the legend
	Width, Height         float64   // in pixels, without the legend; zero gives 440 by 270
}

// A Series is one curve.
type Series struct {
	Name      string
	X, Y      []float64
	Low, High []float64 // the edges of a band; both nil for none
	Markers   bool
	NoLine    bool
	Dashed    bool
	Faint     bool // thin and pale, as one of many
	Bold      bool
	Colour    int // from 1; zero takes the series' own place in the list
}

// SVG draws the plot as the content of a standalone .svg file.
func (p Plot) SVG() ([]byte, error) {
	xs, ys, whole := [][]float64{p.Rules}, [][]float64{}, true
	if p.FromZero {
		ys = append(ys, []float64{0})
	}
	p.Series = slices.Clone(p.Series)
	for i, s := range p.Series {
		if len(s.Y) != len(s.X) || len(s.Low) != len(s.High) || (len(s.Low) > 0 && len(s.Low) != len(s.X)) {
			return nil, fmt.Errorf("plot %q: the parts of series %d differ in length", p.Title, i+1)
		}
		p.Series[i].Colour = cmp.Or(s.Colour, i+1)
		xs, ys = append(xs, s.X), append(ys, s.Y, s.Low, s.High)
		whole = whole && !slices.ContainsFunc(s.X, func(x float64) bool { return x != math.Trunc(x) })
	}
	spare := 0.0
	if len(p.Series) > 0 && p.Series[0].Markers {
		spare = 0.03
	}
	x, y := newScale(p.LogX, spare, xs...), newScale(p.LogY, 0.05, ys...)

	width, height := vg.Length(max(cmp.Or(p.Width, defaultWidth), 200)), vg.Length(max(cmp.Or(p.Height, 270), 150))
	entries, legendHeight := p.legend(width - 2*margin)
	f := newFigure(p.Title, width, height+legendHeight)
	frame := draw.Crop(f.Canvas, 0, -6, legendHeight, 0)
	xTicks, yTicks := x.ticks(width-80, true, whole), y.ticks(height-50, false, false)
	axes := newAxes(p.XLabel, p.YLabel, xTicks, yTicks)
	area := axes.DataCanvas(frame)
	drawGrid(area, xTicks, yTicks)
	axes.Draw(frame)
	for _, rule := range p.Rules {
		if x.usable(rule) {
			at := area.X(x.at(rule))
			area.StrokeLine2(ruleLine, at, area.Min.Y, at, area.Max.Y)
		}
	}
	for _, s := range p.Series {
		s.drawBand(area, x, y)
	}
	for _, s := range p.Series {
		s.draw(area, project(area, x, y, s.X, s.Y))
	}
	drawLegend(f.Canvas, entries, legendHeight)
	return f.finish()
}

var ruleLine = draw.LineStyle{Color: grey, Width: 1, Dashes: []vg.Length{4, 3}}

func drawGrid(area draw.Canvas, x, y []plot.Tick) {
	var lines vg.Path
	for _, t := range x {
		lines.Move(vg.Point{X: area.X(t.Value), Y: area.Min.Y})
		lines.Line(vg.Point{X: area.X(t.Value), Y: area.Max.Y})
	}
	for _, t := range y {
		lines.Move(vg.Point{X: area.Min.X, Y: area.Y(t.Value)})
		lines.Line(vg.Point{X: area.Max.X, Y: area.Y(t.Value)})
	}
	area.SetLineStyle(draw.LineStyle{Color: gridGrey, Width: 0.75})
	area.Stroke(lines)
}

// project maps data to the canvas. Of a run of points in one column of pixels it keeps the
// lowest and the highest, which draw the same picture.
func project(area draw.Canvas, x, y scale, xs, ys []float64) []vg.Point {
	var points, run []vg.Point
	flush := func() {
		if len(run) > 2 {
			byHeight := func(a, b vg.Point) int { return cmp.Compare(a.Y, b.Y) }
			low, high := slices.Index(run, slices.MinFunc(run, byHeight)), slices.Index(run, slices.MaxFunc(run, byHeight))
			run = []vg.Point{run[min(low, high)], run[max(low, high)]}
		}
		points, run = append(points, run...), run[:0]
	}
	for i := range ys {
		if x.usable(xs[i]) && y.usable(ys[i]) {
			p := vg.Point{X: area.X(x.at(xs[i])), Y: area.Y(y.at(ys[i]))}
			if len(ys) > 500 && len(run) > 0 && int(p.X) == int(run[0].X) {
				run = append(run, p)
				continue
			}
			flush()
			run = append(run, p)
		}
	}
	flush()
	return points
}

func (s Series) drawBand(area draw.Canvas, x, y scale) {
	low := project(area, x, y, s.X, s.Low)
	slices.Reverse(low)
	area.FillPolygon(seriesColour(s.Colour-1, bandAlpha), append(project(area, x, y, s.X, s.High), low...))
}

const bandAlpha = 0x38

var glyphs = []draw.GlyphDrawer{draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}}

func (s Series) draw(c draw.Canvas, points []vg.Point) {
	s.drawLine(c, points)
	if s.Markers || len(points) == 1 {
		for _, p := range points {
			s.drawMarker(c, p)
		}
	}
}

func (s Series) drawLine(c draw.Canvas, points []vg.Point) {
	line := draw.LineStyle{Color: seriesColour(s.Colour-1, 0xff), Width: 1.75}
	if s.Faint {
		line = draw.LineStyle{Color: seriesColour(s.Colour-1, 0x80), Width: 1}
	}
	if s.Bold {
		line.Width = boldWidth
	}
	if s.Dashed {
		line.Dashes = []vg.Length{6, 4}
	}
	if !s.NoLine {
		c.StrokeLines(line, points)
	}
}

func (s Series) drawMarker(c draw.Canvas, at vg.Point) {
	c.DrawGlyphNoClip(draw.GlyphStyle{Color: seriesColour(s.Colour-1, 0xff), Radius: 3, Shape: glyphs[max(0, s.Colour-1)%len(glyphs)]}, at)
}

// A legendEntry is a name and its place in the legend. It has no series if it stands for the rules.
type legendEntry struct {
	name   string
	series *Series
	x, row vg.Length
}

const swatchWidth = 22

// legend flows the names into rows below the plot, where they cannot cover data.
func (p Plot) legend(width vg.Length) (entries []legendEntry, height vg.Length) {
	var x, row vg.Length
	add := func(name string, s *Series) {
		if name == "" {
			return
		}
		name = shorten(textStyle(0), name, width-swatchWidth-5)
		length := swatchWidth + 5 + textStyle(0).Width(name)
		if x > 0 && x+length > width {
			x, row = 0, row+1
		}
		entries, height = append(entries, legendEntry{name, s, x, row}), (row+1)*lineHeight+4
		x += length + 14
	}
	for i := range p.Series {
		add(p.Series[i].Name, &p.Series[i])
	}
	if len(p.Rules) > 0 {
		add(p.RulesName, nil)
	}
	return entries, height
}

// drawLegend draws at the foot of a canvas.
func drawLegend(c draw.Canvas, entries []legendEntry, height vg.Length) {
	for _, e := range entries {
		e.draw(c, vg.Point{X: c.Min.X + e.x, Y: c.Min.Y + height - lineHeight*(e.row+0.75)})
	}
}

func (e legendEntry) draw(c draw.Canvas, at vg.Point) {
	c.FillText(textStyle(draw.XLeft), at.Add(vg.Point{X: swatchWidth + 5, Y: 2}), e.name)
	line := []vg.Point{at, at.Add(vg.Point{X: swatchWidth})}
	if e.series == nil {
		c.StrokeLines(ruleLine, line)
		return
	}
	if len(e.series.Low) > 0 {
		c.SetColor(seriesColour(e.series.Colour-1, bandAlpha))
		c.Fill(vg.Rectangle{Min: line[0].Sub(vg.Point{Y: 5}), Max: line[1].Add(vg.Point{Y: 5})}.Path())
	}
	e.series.drawLine(c, line)
	if e.series.Markers {
		e.series.drawMarker(c, at.Add(vg.Point{X: swatchWidth / 2}))
	}
}
