package report

import (
	"bytes"
	"fmt"
	"html"
	"image/color"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/ddsolve/ddsolve/internal/result"
)

// Sizes are in CSS pixels. The default width stays legible when a phone scales it down.
const (
	defaultWidth = 440
	fontSize     = 12
	lineHeight   = 17
	margin       = 4
)

var (
	ink       = color.NRGBA{0x22, 0x28, 0x31, 0xff}
	grey      = color.NRGBA{0x8a, 0x92, 0x9c, 0xff}
	gridGrey  = color.NRGBA{0xe6, 0xe9, 0xed, 0xff}
	frameLine = draw.LineStyle{Color: grey, Width: 0.75}
)

// A figure is an SVG in the making. Its origin is the lower left corner.
type figure struct {
	draw.Canvas
	svg      *measuredCanvas
	title    string
	size     vg.Point
	underlay bytes.Buffer // SVG that lies under all that the canvas draws
}

// A measuredCanvas notes the width of each text in the font that the layout assumes.
type measuredCanvas struct {
	*vgsvg.Canvas
	widths []vg.Length
}

func (c *measuredCanvas) FillString(face font.Face, at vg.Point, text string) {
	c.widths = append(c.widths, face.Width(text))
	c.Canvas.FillString(face, at, text)
}

// holdWidths makes each text keep its width where the browser lacks the font. A wider one would run
// over the axes and out of the figure.
func (c *measuredCanvas) holdWidths(body []byte) (held []byte) {
	for _, width := range c.widths {
		before, after, _ := bytes.Cut(body, []byte("<text "))
		held, body = fmt.Appendf(held, `%s<text textLength="%.1f" lengthAdjust="spacingAndGlyphs" `, before, width), after
	}
	return append(held, body...)
}

// newFigure draws the title, and leaves the canvas as the area below it.
func newFigure(title string, width, height vg.Length) *figure {
	f := &figure{svg: &measuredCanvas{Canvas: vgsvg.New(width, height)}, title: title, size: vg.Point{X: width, Y: height}}
	f.Canvas = draw.Crop(draw.New(f.svg), margin, -margin, margin, -margin)
	if title != "" {
		style := textStyle(draw.XLeft)
		style.Font.Size = fontSize + 2
		f.FillText(style, vg.Point{X: f.Min.X, Y: f.Max.Y - 6}, shorten(style, title, width-2*margin))
		f.Max.Y -= titleHeight(title)
	}
	return f
}

func titleHeight(title string) vg.Length {
	if title == "" {
		return 0
	}
	return 26
}

// place lays SVG, whose own coordinates span width by height from the top left, under an area.
func (f *figure) place(area vg.Rectangle, width, height int, content string) {
	fmt.Fprintf(&f.underlay, `<svg x="%.2f" y="%.2f" width="%.2f" height="%.2f" viewBox="0 0 %d %d" preserveAspectRatio="none">%s</svg>`,
		area.Min.X, f.size.Y-area.Max.Y, area.Size().X, area.Size().Y, width, height, content)
}

// finish returns SVG that is valid both as a file and inside HTML.
func (f *figure) finish() ([]byte, error) {
	var drawn, out bytes.Buffer
	if _, err := f.svg.WriteTo(&drawn); err != nil {
		return nil, err
	}
	// Our own opening tag replaces vgsvg's XML prologue and its sizes in points.
	_, body, _ := bytes.Cut(drawn.Bytes(), []byte("<g "))
	fmt.Fprintf(&out, `<svg xmlns="http://www.w3.org/2000/svg" width="%.0f" height="%.0f" viewBox="0 0 %.5g %.5g" role="img" aria-label="%s" `+
		`font-family="Liberation Sans,Arial,Helvetica,sans-serif" stroke-linejoin="round"><rect width="100%%" height="100%%" fill="#fff"/>%s<g `,
		f.size.X, f.size.Y, f.size.X, f.size.Y, html.EscapeString(clip(f.title, maxName)), f.underlay.Bytes())
	// Text inherits the list of fonts above, which have equal metrics.
	const oneFont = `style="font-family:Liberation Sans;font-variant:normal;font-weight:normal;font-style:normal;`
	out.Write(bytes.ReplaceAll(f.svg.holdWidths(body), []byte(oneFont), []byte(`style="`)))
	return out.Bytes(), nil
}

func textStyle(align draw.XAlignment) draw.TextStyle {
	return draw.TextStyle{
		Color: ink, Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: fontSize},
		XAlign: align, YAlign: draw.YCenter, Handler: plot.DefaultTextHandler,
	}
}

// maxName is the most characters of a user's name or title that are shown.
const maxName = 120

// clip makes a user's text printable and at most limit characters long.
func clip(s string, limit int) string {
	runes := []rune(result.Printable(s))
	if len(runes) > limit {
		return string(runes[:limit-1]) + "…"
	}
	return string(runes)
}

// shorten clips text to a width.
func shorten(style draw.TextStyle, s string, width vg.Length) string {
	s = clip(s, maxName)
	for n := len([]rune(s)); n > 2 && style.Width(s) > width; n -= 2 {
		s = clip(s, n-2)
	}
	return s
}

// newAxes returns a plot whose axes both run from 0 to 1, with the ticks of x and y.
// The scales do the mapping, so no range of data can upset gonum's layout.
func newAxes(xLabel, yLabel string, x, y plot.ConstantTicks) *plot.Plot {
	p := plot.New()
	p.BackgroundColor = nil
	p.X.Label.Text, p.Y.Label.Text = clip(xLabel, maxName/2), clip(yLabel, maxName/2)
	p.X.Tick.Marker, p.Y.Tick.Marker = x, y
	for _, a := range []*plot.Axis{&p.X, &p.Y} {
		a.Min, a.Max, a.Padding, a.Label.Padding, a.Tick.Length = 0, 1, 0, 3, 4
		a.LineStyle, a.Tick.LineStyle = frameLine, frameLine
		a.Label.TextStyle.Font, a.Tick.Label.Font = textStyle(0).Font, textStyle(0).Font
		a.Label.TextStyle.Color, a.Tick.Label.Color = ink, ink
	}
	return p
}
