package report

import (
	"bytes"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"image"
	"image/png"
	"io"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/ddsolve/ddsolve/internal/mesh"
)

// texts parses an SVG strictly and returns its pieces of text.
func texts(t rapid.TB, svg []byte) (all []string) {
	t.Helper()
	if bad := regexp.MustCompile(`NaN|Inf`).Find(withoutImages(svg)); bad != nil {
		t.Fatalf("the figure holds %s", bad)
	}
	for d := xml.NewDecoder(bytes.NewReader(svg)); ; {
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			return all
		} else if err != nil {
			t.Fatalf("not XML: %v", err)
		}
		if text, ok := token.(xml.CharData); ok && len(bytes.TrimSpace(text)) > 0 {
			all = append(all, string(text))
		}
	}
}

var imageData = regexp.MustCompile(`base64,([^"]*)`)

func withoutImages(page []byte) []byte { return imageData.ReplaceAll(page, nil) }

// picture returns a map's raster, and its size in the figure.
func picture(svg []byte) (img *image.Paletted, width, height float64) {
	data := must(base64.StdEncoding.DecodeString(string(imageData.FindSubmatch(svg)[1])))
	size := regexp.MustCompile(`<svg x="\S+" y="\S+" width="(\S+)" height="(\S+)"`).FindSubmatch(svg)
	return must(png.Decode(bytes.NewReader(data))).(*image.Paletted),
		must(strconv.ParseFloat(string(size[1]), 64)), must(strconv.ParseFloat(string(size[2]), 64))
}

// The mesh's own point location says which pixels are inside, and a linear field is exact.
func TestRasterAgreesWithPointLocation(t *testing.T) {
	for name, m := range map[string]*mesh.Mesh{
		"rectangles": box([]float64{3, 2}, 7, 5), "mixed": meshFile("site-41-text"),
		"hexahedra": box([]float64{2, 3, 1}, 4, 3, 2), "tetrahedra": meshFile("cube-41-text"),
	} {
		low, high := m.Bounds()
		linear := func(at []float64) (sum float64) {
			for a, x := range at {
				sum += float64(a+1) * (x - low[a])
			}
			return sum
		}
		var field []float64
		for node := range m.NumNodes() {
			field = append(field, linear(m.Node(node)))
		}
		locator := m.Locator()
		for axis := range 2*m.Dim - 3 {
			for _, share := range []float64{0, 0.37, 0.5, 1} {
				slice := Slice{axis, low[axis] + share*(high[axis]-low[axis])}
				r := newRaster(m, slice, 900, nodalFields{nil, field})
				for pixel, cell := range r.cell {
					at := []float64{slice.At, slice.At, slice.At}[:m.Dim]
					at[r.axes[0]] = low[r.axes[0]] + (float64(pixel%r.width)+0.5)/float64(r.width)*r.side(0)
					at[r.axes[1]] = high[r.axes[1]] - (float64(pixel/r.width)+0.5)/float64(r.height)*r.side(1)
					if _, inside := locator.Locate(at); inside != (cell >= 0) {
						t.Fatalf("%s, %v: %v is inside: %v, but has cell %d", name, slice, at, inside, cell)
					} else if got := r.nodal[1][pixel]; inside && !(math.Abs(got-linear(at)) <= 1e-7) {
						t.Fatalf("%s, %v: %g at %v, want %g", name, slice, got, at, linear(at))
					}
				}
			}
		}
	}
}

// A box's short cut must give what the scan of any mesh gives, for cells larger or smaller than pixels.
func TestGridSamplingAgreesWithTheScan(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		cells := rapid.SliceOfN(rapid.IntRange(1, 70), 2, 2).Draw(t, "cells")
		m := box([]float64{rapid.Float64Range(0.3, 5).Draw(t, "length"), 2}, cells...)
		random, field := rand.New(rand.NewPCG(1, 2)), make([]float64, m.NumNodes())
		for i := range field {
			field[i] = random.Float64()
		}
		got := newRaster(m, Slice{}, 900, nodalFields{field})
		want := *got
		want.cell, want.nodal = make([]int32, len(got.cell)), nodalFields{make([]float64, len(got.cell)), got.nodal[1]}
		want.scan(m, Slice{}, nodalFields{field})
		if !slices.Equal(got.cell, want.cell) || !floats.EqualApprox(got.nodal[0], want.nodal[0], 1e-9) {
			t.Fatal("the rasters differ")
		}
	})
}

func TestMapIsUprightAndInProportion(t *testing.T) {
	for _, size := range [][]float64{{240, 60}, {1, 1}, {1e-6, 5e-6}, {3e7, 1e6}} {
		m := box(size, 2, 2)
		// Cells are numbered with x slowest, so the last is at the top right.
		svg := must(Map{Title: "t", Mesh: m, Cell: []float64{0, 1, 1, 4}, Subdomain: []int32{0, 0, 1, 1}}.SVG())
		texts(t, svg)
		img, width, height := picture(svg)
		w, h := img.Rect.Dx(), img.Rect.Dy()
		if got := []uint8{img.ColorIndexAt(0, h-1), img.ColorIndexAt(0, 0), img.ColorIndexAt(w-1, 0)}; !slices.Equal(got, []uint8{1, 65, 255}) {
			t.Errorf("%v: corner colours %v", size, got)
		}
		if ratio := width / height / (size[0] / size[1]); !(math.Abs(ratio-1) <= 0.005) {
			t.Errorf("%v is drawn %g by %g", size, width, height)
		}
		if outline := `d="M` + strconv.Itoa(w/2) + " 0v" + strconv.Itoa(h) + `"`; !bytes.Contains(svg, []byte(outline)) {
			t.Errorf("%v: no outline %s", size, outline)
		}
	}
}

func TestPartitionMapColoursSubdomains(t *testing.T) {
	img, _, _ := picture(must(Map{Mesh: box([]float64{2, 1}, 2, 1), Subdomain: []int32{0, 1}}.SVG()))
	if img.At(0, 0) == img.At(img.Rect.Dx()-1, 0) {
		t.Error("two subdomains share a colour")
	}
}

func TestBadFiguresAreErrors(t *testing.T) {
	square := box([]float64{1, 1}, 1, 1)
	for i, figure := range []interface{ SVG() ([]byte, error) }{
		Map{Mesh: square}, Map{Mesh: square, Nodal: []float64{1}}, Map{Mesh: square, Cell: []float64{math.NaN()}},
		Map{Mesh: box([]float64{1}, 1), Cell: []float64{1}}, Map{Mesh: square, Cell: []float64{1}, Markers: []Marker{{}}},
		Plot{Series: []Series{{X: []float64{1}}}},
	} {
		if _, err := figure.SVG(); err == nil {
			t.Errorf("figure %d was drawn", i)
		}
	}
}

func TestLightnessRisesEvenly(t *testing.T) {
	for name, build := range palettes {
		var lightness []float64
		for _, c := range must(build())[1:] {
			r, g, b, _ := c.RGBA()
			linear := func(v uint32) float64 { return math.Pow((float64(v)/0xffff+0.055)/1.055, 2.4) }
			y := 0.2126*linear(r) + 0.7152*linear(g) + 0.0722*linear(b)
			lightness = append(lightness, 116*math.Cbrt(max(y, 0.008856))-16) // CIE L*, not below 8
		}
		for i := 20; i < shades; i++ {
			if want := lightness[20] + (lightness[shades-1]-lightness[20])*float64(i-20)/(shades-21); !(math.Abs(lightness[i]-want) <= 1) {
				t.Fatalf("palette %d: shade %d has lightness %.1f, want %.1f", name, i, lightness[i], want)
			}
		}
	}
}

func TestTickLabelsSayWhereTheyAre(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		unit := math.Pow10(rapid.IntRange(-30, 30).Draw(t, "power"))
		low := unit * rapid.Float64Range(-1e6, 1e6).Draw(t, "low")
		values := []float64{low, low + unit*rapid.Float64Range(0.01, 1e6).Draw(t, "span")}
		s := newScale(low > 1e-100 && rapid.Bool().Draw(t, "log"), 0, values)
		ticks := s.ticks(400, rapid.Bool().Draw(t, "horizontal"), false)
		if len(ticks) == 0 {
			t.Fatalf("no ticks on %+v", s)
		}
		for _, tick := range ticks {
			v := must(strconv.ParseFloat(strings.ReplaceAll(tick.Label, "−", "-"), 64))
			if !(math.Abs(s.at(v)-tick.Value) <= 1e-5) {
				t.Fatalf("%+v: the label %s belongs at %g, not %g", s, tick.Label, s.at(v), tick.Value)
			}
		}
	})
}

func TestAnyDataGivesAValidPlot(t *testing.T) {
	number := rapid.OneOf(rapid.Float64(), rapid.SampledFrom([]float64{0, 1, 1 + 1e-15, 1e299, 5e-324, math.NaN(), math.Inf(1)}))
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(0, 4).Draw(t, "points")
		values := rapid.SliceOfN(number, n, n)
		s := Series{Name: "a", X: values.Draw(t, "x"), Y: values.Draw(t, "y"), Low: values.Draw(t, "low"), High: values.Draw(t, "high")}
		s.Markers = rapid.Bool().Draw(t, "markers")
		p := Plot{LogX: rapid.Bool().Draw(t, "log x"), LogY: rapid.Bool().Draw(t, "log y"), Series: []Series{s}, Rules: values.Draw(t, "rules")}
		if !slices.Contains(texts(t, must(p.SVG())), "a") {
			t.Fatal("the legend is missing")
		}
	})
}

func TestLongSeriesKeepsItsSpikeInASmallFile(t *testing.T) {
	s := Series{X: make([]float64, 200_000), Y: make([]float64, 200_000)}
	for i := range s.X {
		s.X[i] = float64(i)
	}
	s.Y[77_777] = 1
	svg := must(Plot{Series: []Series{s}}.SVG())
	line := regexp.MustCompile(`d="([^"]*)" style="[^"]*#0072B2`).FindSubmatch(svg)[1]
	heights := map[string]bool{}
	for _, y := range regexp.MustCompile(`,[\d.]+`).FindAll(line, -1) {
		heights[string(y)] = true
	}
	if len(heights) != 2 || len(svg) > 30_000 {
		t.Errorf("%d bytes, and the line has the heights %v", len(svg), heights)
	}
}

func TestFigureTextStaysText(t *testing.T) {
	const name = `</text><a x="&">`
	plot := must(Plot{Title: name + "\x00\xff", XLabel: name, Series: []Series{{Name: name}}}.SVG())
	chart := must(Map{Mesh: box([]float64{1, 1}, 1, 1), Cell: []float64{1}, Markers: []Marker{{Name: name, At: []float64{0.2, 0.5}}}}.SVG())
	for _, svg := range [][]byte{plot, chart} {
		if all := texts(t, svg); !slices.Contains(all, name) {
			t.Errorf("the name is not among %q", all)
		}
	}
}

// The widths are Liberation Sans's: 0.556 em a digit.
func TestTextKeepsItsWidthInAnyFont(t *testing.T) {
	svg := must(Plot{Title: "<text 1", XLabel: "0123456789", Series: []Series{{Name: "01234"}}}.SVG())
	for text, width := range map[string]string{"0123456789": "66.7", "01234": "33.4"} {
		if !regexp.MustCompile(`<text textLength="` + width + `"[^>]*>` + text + `<`).Match(svg) {
			t.Errorf("%q is not held to %s pixels", text, width)
		}
	}
	if all, held := bytes.Count(svg, []byte("<text ")), bytes.Count(svg, []byte("<text textLength=")); all != held {
		t.Errorf("%d of %d texts are held", held, all)
	}
}

func TestBarsGiveTheirEndsInPlainNumbers(t *testing.T) {
	m := Map{Label: "a", Mesh: box([]float64{2, 1}, 2, 1), Cell: []float64{math.Log(199.2), math.Log(1171)}, Logarithms: true}
	if all := texts(t, must(m.SVG())); !slices.Contains(all, "a (199 to 1170)") {
		t.Errorf("the texts are %q", all)
	}
}
