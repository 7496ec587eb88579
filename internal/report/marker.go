package report

import (
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// More markers or names than these would hide the map.
const (
	maxMarkers = 100
	maxLabels  = 12
)

func (p paintedMap) drawMarkers(area draw.Canvas) {
	r := p.raster
	markers := p.Markers[:min(len(p.Markers), maxMarkers)]
	var taken []vg.Rectangle
	for _, m := range markers {
		at := vg.Point{X: area.X(r.scale(0).at(m.At[r.axes[0]])), Y: area.Y(r.scale(1).at(m.At[r.axes[1]]))}
		axis := p.Slice.Axis
		offPlane := len(m.At) == 3 && math.Abs(m.At[axis]-p.Slice.At) > 0.02*(r.high[axis]-r.low[axis])
		drawMarker(area, at, m.Well, offPlane)
		taken = append(taken, vg.Rectangle{Min: at.Sub(vg.Point{X: 5, Y: 5}), Max: at.Add(vg.Point{X: 5, Y: 5})})
	}
	for i, m := range markers {
		if m.Name != "" && len(taken) < len(markers)+maxLabels {
			taken = drawLabel(area, m.Name, taken[i], taken)
		}
	}
}

// drawMarker uses black and white together, so that it shows on any colour.
func drawMarker(c draw.Canvas, at vg.Point, well, hollow bool) {
	var shape vg.Path
	if well {
		shape.Move(at.Add(vg.Point{Y: -6}))
		shape.Line(at.Add(vg.Point{X: 5.5, Y: 3.5}))
		shape.Line(at.Add(vg.Point{X: -5.5, Y: 3.5}))
	} else {
		shape.Move(at.Add(vg.Point{X: 4}))
		shape.Arc(at, 4, 0, 2*math.Pi)
	}
	shape.Close()
	c.SetLineStyle(draw.LineStyle{Color: ink, Width: 3})
	c.Stroke(shape)
	c.SetLineStyle(draw.LineStyle{Color: color.White, Width: 1.2})
	c.Stroke(shape)
	if !hollow {
		c.Fill(shape)
	}
}

// drawLabel writes a name on the first side of its marker that is free and inside the map.
// It returns what is now taken.
func drawLabel(area draw.Canvas, name string, marker vg.Rectangle, taken []vg.Rectangle) []vg.Rectangle {
	style := textStyle(draw.XLeft)
	name = shorten(style, name, 110)
	size := vg.Point{X: style.Width(name) + 6, Y: 15}
	level := max(area.Min.Y, min(marker.Min.Y-2.5, area.Max.Y-size.Y))
	centred := max(area.Min.X, min(marker.Min.X+5-size.X/2, area.Max.X-size.X))
	for _, corner := range []vg.Point{
		{X: marker.Max.X + 3, Y: level}, {X: marker.Min.X - 3 - size.X, Y: level},
		{X: centred, Y: marker.Max.Y + 2}, {X: centred, Y: marker.Min.Y - 2 - size.Y},
	} {
		box := vg.Rectangle{Min: corner, Max: corner.Add(size)}
		overlaps := func(o vg.Rectangle) bool {
			return o.Min.X < box.Max.X && box.Min.X < o.Max.X && o.Min.Y < box.Max.Y && box.Min.Y < o.Max.Y
		}
		if area.Contains(box.Min) && area.Contains(box.Max) && !slices.ContainsFunc(taken, overlaps) {
			area.SetColor(color.NRGBA{0xff, 0xff, 0xff, 0xd9})
			area.Fill(box.Path())
			area.FillText(style, corner.Add(vg.Point{X: 3, Y: 9.5}), name)
			return append(taken, box)
		}
	}
	return taken
}
