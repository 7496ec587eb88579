package report

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"math"
	"slices"
	"sync"

	"github.com/ddsolve/ddsolve/internal/mesh"
)

// A raster is a 2D mesh, or a slice of a 3D one, seen through a grid of pixels.
type raster struct {
	axes          [2]int // the mesh's axes that run right and up
	low, high     [3]float64
	width, height int
	cell          []int32     // under each pixel, by rows from the top; -1 outside the mesh
	nodal         nodalFields // at each pixel
}

// newRaster samples the nodal fields at no more than about that many pixels.
func newRaster(m *mesh.Mesh, slice Slice, pixels int, fields nodalFields) *raster {
	r := blankRaster(m, slice, pixels)
	if m.Box != nil && m.Dim == 2 {
		r.sampleGrid(m.Box.Cells[0], m.Box.Cells[1], fields)
	} else {
		r.scan(m, slice, fields)
	}
	return r
}

func blankRaster(m *mesh.Mesh, slice Slice, pixels int) *raster {
	r := &raster{axes: slice.plane(m.Dim)}
	r.low, r.high = m.Bounds()
	r.width, r.height = r.resolution(m, 0, pixels), r.resolution(m, 1, pixels)
	r.cell = slices.Repeat([]int32{-1}, r.width*r.height)
	r.nodal = nodalFields{make([]float64, len(r.cell)), make([]float64, len(r.cell))}
	return r
}

// side is the length of the picture's width (0) or height (1) in the mesh's units.
func (r *raster) side(i int) float64 { return r.high[r.axes[i]] - r.low[r.axes[i]] }

func (r *raster) aspect() float64 { return r.side(0) / r.side(1) }

// resolution gives a coarse box a whole number of pixels a cell, so that outlines are exact.
func (r *raster) resolution(m *mesh.Mesh, i, pixels int) int {
	n := int(max(4, min(1000, math.Sqrt(float64(pixels)*r.side(i)/r.side(1-i)))))
	if m.Box != nil {
		if cells := m.Box.Cells[r.axes[i]]; cells <= n {
			return cells * min(n/cells, max(4, 200/cells))
		}
	}
	return n
}

// pixelAt returns the pixel nearest to a point on the picture's axes.
func (r *raster) pixelAt(x, y float64) int {
	column, row := r.scale(0).at(x)*float64(r.width), (1-r.scale(1).at(y))*float64(r.height)
	return int(max(0, min(row, float64(r.height-1))))*r.width + int(max(0, min(column, float64(r.width-1))))
}

// cellValues gives a cell field at each pixel.
func (r *raster) cellValues(values []float64) []float64 {
	out := make([]float64, len(r.cell))
	for pixel, cell := range r.cell {
		if cell >= 0 {
			out[pixel] = values[cell]
		}
	}
	return out
}

// paint returns an SVG image whose pixels inside the mesh have the given colours of the palette.
func (r *raster) paint(palette color.Palette, colourOf func(pixel int) uint8) (string, error) {
	img := image.NewPaletted(image.Rect(0, 0, r.width, r.height), palette)
	for pixel, cell := range r.cell {
		if cell >= 0 {
			img.Pix[pixel] = colourOf(pixel)
		}
	}
	return imageElement(img)
}

// outlines returns an SVG path along the pixel edges between subdomains. It returns nothing if
// there are so many that they would hide the map and swell the page.
func (r *raster) outlines(subdomain []int32) string {
	const maxBytes = 50_000
	if subdomain == nil {
		return ""
	}
	var path bytes.Buffer
	// trace finds the runs of edges between each line of pixels and the one before it.
	trace := func(lines, length, lineStride, stride int, format string) {
		for line := 1; line < lines && path.Len() <= maxBytes; line++ {
			run := 0
			for i := range length + 1 {
				if pixel := line*lineStride + i*stride; i < length {
					if a, b := r.cell[pixel], r.cell[pixel-lineStride]; a != b && a >= 0 && b >= 0 && subdomain[a] != subdomain[b] {
						run++
						continue
					}
				}
				if run > 0 {
					fmt.Fprintf(&path, format, line, i-run, run)
					run = 0
				}
			}
		}
	}
	trace(r.height, r.width, r.width, 1, "M%[2]d %[1]dh%[3]d")
	trace(r.width, r.height, 1, r.width, "M%[1]d %[2]dv%[3]d")
	if path.Len() == 0 || path.Len() > maxBytes {
		return ""
	}
	// White on grey shows on both ends of a palette.
	const stroke = `<path fill="none" stroke="%s" stroke-opacity="%g" stroke-width="%g" vector-effect="non-scaling-stroke" d="%s"/>`
	return fmt.Sprintf(stroke, "#000", 0.25, 2.0, &path) + fmt.Sprintf(stroke, "#fff", 0.85, 0.9, &path)
}

// encoderPool reuses PNG compressors, which cost more to make than a small image does to encode.
type encoderPool struct{ pool sync.Pool }

func (p *encoderPool) Get() *png.EncoderBuffer {
	b, _ := p.pool.Get().(*png.EncoderBuffer)
	return b
}

func (p *encoderPool) Put(b *png.EncoderBuffer) { p.pool.Put(b) }

var encoder = png.Encoder{CompressionLevel: png.BestSpeed, BufferPool: new(encoderPool)}

func imageElement(img *image.Paletted) (string, error) {
	var data bytes.Buffer
	if err := encoder.Encode(&data, img); err != nil {
		return "", err
	}
	return fmt.Sprintf(`<image width="%d" height="%d" href="data:image/png;base64,%s"/>`,
		img.Rect.Dx(), img.Rect.Dy(), base64.StdEncoding.EncodeToString(data.Bytes())), nil
}
