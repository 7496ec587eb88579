package report

import (
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A Mark is some lines and dots on a map, with one entry in its legend.
type Mark struct {
	Name string
	// Lines has four numbers a line: its ends, on the picture's axes. Equal ends make a dot.
	Lines  []float64
	Colour int // as in a Series
	Dashed bool
}

func (m Mark) onlyDots() bool {
	for line := range slices.Chunk(m.Lines, 4) {
		if line[0] != line[2] || line[1] != line[3] {
			return false
		}
	}
	return len(m.Lines) > 0 // with none, it stands for painted cells
}

// legend lays out the marks' names as those of a plot's series.
func (m Map) legend(width vg.Length) ([]legendEntry, vg.Length) {
	var p Plot
	for _, mark := range m.Marks {
		dots := mark.onlyDots()
		p.Series = append(p.Series, Series{Name: mark.Name, Colour: mark.Colour, Dashed: mark.Dashed, Bold: true, Markers: dots, NoLine: dots})
	}
	return p.legend(width)
}

const boldWidth = 3

// drawMarks gives each a white edge, so that it shows on any colour.
func (p paintedMap) drawMarks(area draw.Canvas) {
	const mostDots = 400 // more would hide the map, so every so many are drawn
	for _, mark := range p.Marks {
		path, dots := p.project(area, mark.Lines)
		line := draw.LineStyle{Color: color.White, Width: boldWidth + 2}
		if len(path) > 0 {
			area.SetLineStyle(line)
			area.Stroke(path)
			if line.Color, line.Width = seriesColour(mark.Colour-1, 0xff), boldWidth; mark.Dashed {
				line.Dashes = []vg.Length{6, 4}
			}
			area.SetLineStyle(line)
			area.Stroke(path)
		}
		for i := 0; i < len(dots); i += 1 + len(dots)/mostDots {
			area.DrawGlyphNoClip(draw.GlyphStyle{Color: color.White, Radius: 4, Shape: glyphs[max(0, mark.Colour-1)%len(glyphs)]}, dots[i])
			Series{Colour: mark.Colour}.drawMarker(area, dots[i])
		}
	}
}

// project rounds lines to whole pixels and joins them end to end, so that a path is no longer than
// the picture can show, and its dashes run on.
func (p paintedMap) project(area draw.Canvas, lines []float64) (path vg.Path, dots []vg.Point) {
	const mostSteps = 4000
	at := func(x, y float64) vg.Point {
		round := func(v vg.Length) vg.Length { return vg.Length(math.Round(float64(v))) }
		return vg.Point{X: round(area.X(p.raster.scale(0).at(x))), Y: round(area.Y(p.raster.scale(1).at(y)))}
	}
	var starts []vg.Point
	next := map[vg.Point][]vg.Point{}
	for line := range slices.Chunk(lines, 4) {
		switch from, to := at(line[0], line[1]), at(line[2], line[3]); {
		case line[0] == line[2] && line[1] == line[3]:
			dots = append(dots, from)
		case from != to && !slices.Contains(next[from], to):
			next[from], next[to], starts = append(next[from], to), append(next[to], from), append(starts, from)
		}
	}
	for _, from := range starts {
		if len(next[from]) > 0 && len(path) < mostSteps {
			path.Move(from)
		}
		for len(next[from]) > 0 && len(path) < mostSteps {
			to := next[from][0]
			next[from], next[to] = next[from][1:], slices.DeleteFunc(next[to], func(p vg.Point) bool { return p == from })
			path.Line(to)
			from = to
		}
	}
	if len(path) == 0 && len(dots) == 0 && len(lines) > 0 {
		dots = append(dots, at(lines[0], lines[1])) // it is shorter than a pixel
	}
	return path, dots
}
