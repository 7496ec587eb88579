package report

import (
	"cmp"
	"slices"

	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/result"
)

// A Sketch is what the page needs of one rank's cells: their pixels in each map, and the extremes of
// the fields. Its size is bounded by the pictures', whatever the mesh.
type Sketch struct {
	// The extremes are a lowest and a highest value of each field.
	nodeExtremes, cellExtremes []float64
	peak                       []float64 // the coordinates of the first node with the highest std
	peakNode, lastSubdomain    int
	views                      []sketchedView
	sides                      []sketchedSide // only from a piece of a box, whose whole no rank has
}

type sketchedView struct {
	pixels, cells, subdomains []int32
	values                    []float64 // of each pixel: the nodal fields, and then the cells'
}

// Record implements [record.Value].
func (s *Sketch) Record(f *record.Fields) {
	f.Floats("node_extremes", &s.nodeExtremes)
	f.Floats("cell_extremes", &s.cellExtremes)
	f.Floats("peak", &s.peak)
	f.Int("peak_node", &s.peakNode)
	f.Int("last_subdomain", &s.lastSubdomain)
	record.List(f, "sides", &s.sides, func(f *record.Fields, name string, side *sketchedSide) { f.Nested(name, side) })
	record.List(f, "views", &s.views, func(f *record.Fields, name string, v *sketchedView) {
		f.Nested(name, record.Func(func(f *record.Fields) {
			f.Indices("pixels", &v.pixels)
			f.Indices("cells", &v.cells)
			f.Indices("subdomains", &v.subdomains)
			f.Floats("values", &v.values)
		}))
	})
}

func cellFields(r *result.Result) []*[]float64 {
	return []*[]float64{&r.LogMean, &r.LogStd, &r.LogSample}
}

// NewSketch reduces some cells of a 2D or 3D result. It reads the fields in those and at their nodes alone.
func NewSketch(r *result.Result, cells []int32) *Sketch {
	own := *r.Mesh
	own.Cells = r.Mesh.Cells.Pick(cells)
	s := &Sketch{lastSubdomain: int(slices.Max(r.Subdomain))}
	if len(cells) == 0 {
		return s
	}
	for _, field := range [][]float64{r.Mean, r.Std} {
		s.nodeExtremes = appendExtremes(s.nodeExtremes, field, own.Cells.Nodes)
	}
	for _, field := range cellFields(r) {
		s.cellExtremes = appendExtremes(s.cellExtremes, *field, cells)
	}
	peak := slices.MaxFunc(own.Cells.Nodes, func(a, b int32) int { return cmp.Or(cmp.Compare(r.Std[a], r.Std[b]), cmp.Compare(b, a)) })
	s.peak, s.peakNode = own.Node(int(peak)), int(own.WholeNodes([]int32{peak})[0])

	cuts, pixels := (&builder{Result: r}).cuts()
	if own.Piece != nil {
		s.sides = sketchSides(&own, r.Sides, cuts)
	}
	for _, slice := range cuts {
		picture, v := blankRaster(&own, slice, pixels), sketchedView{}
		picture.scan(&own, slice, nodalFields{r.Mean, r.Std})
		for pixel, place := range picture.cell {
			if place < 0 {
				continue
			}
			cell := cells[place]
			v.pixels, v.cells, v.subdomains = append(v.pixels, int32(pixel)), append(v.cells, int32(own.WholeCell(int(cell)))), append(v.subdomains, r.Subdomain[cell])
			v.values = append(v.values, picture.nodal[0][pixel], picture.nodal[1][pixel], r.LogMean[cell], r.LogStd[cell], r.LogSample[cell])
		}
		s.views = append(s.views, v)
	}
	return s
}

func appendExtremes(extremes, field []float64, some []int32) []float64 {
	low, high := field[some[0]], field[some[0]]
	for _, i := range some {
		low, high = min(low, field[i]), max(high, field[i])
	}
	return append(extremes, low, high)
}

// DrawSketched is [Draw] for a result whose fields are spread over ranks, from all their sketches.
// Its own fields are not read, and its mesh may be a piece.
func DrawSketched(r *result.Result, sketches []Sketch, threads int) (*Page, error) {
	sketches = slices.DeleteFunc(slices.Clone(sketches), func(s Sketch) bool { return s.peak == nil })
	b := &builder{Result: extremesOf(r, sketches)}
	cuts, pixels := b.cuts()
	if b.rasters = make([]*raster, len(cuts)); r.Mesh.Piece != nil {
		b.traces = joinSides(sketches, cuts)
	} else {
		b.traces = traceSides(r.Mesh, r.Sides, cuts)
	}
	for cut, slice := range cuts {
		b.rasters[cut] = blankRaster(b.Mesh, slice, pixels)
		b.compose(b.rasters[cut], sketches, cut)
	}
	page, err := b.draw(threads)
	if err == nil {
		page.Summary = &r.Summary // whose times are yet to be filled
	}
	return page, err
}

// extremesOf stands for the whole result by a few nodes and cells that have its bounds and its extremes.
func extremesOf(r *result.Result, sketches []Sketch) *result.Result {
	const highestStd = 3
	top := slices.MaxFunc(sketches, func(a, b Sketch) int {
		return cmp.Or(cmp.Compare(a.nodeExtremes[highestStd], b.nodeExtremes[highestStd]), cmp.Compare(b.peakNode, a.peakNode))
	})
	m := r.Mesh
	low, high := m.Bounds()
	few := &result.Result{
		Mesh: &mesh.Mesh{Dim: m.Dim, Box: m.Box, Frame: m.Frame, Coords: slices.Concat(top.peak, low[:m.Dim], high[:m.Dim])},
		Case: r.Case, Summary: r.Summary, Mean: []float64{top.nodeExtremes[0]}, Std: []float64{top.nodeExtremes[highestStd]},
	}
	few.Mesh.Frame.Points = nil
	for _, s := range sketches {
		few.Mean, few.Std = append(few.Mean, s.nodeExtremes[:2]...), append(few.Std, s.nodeExtremes[2:]...)
		few.Subdomain = append(few.Subdomain, int32(s.lastSubdomain), int32(s.lastSubdomain))
		for k, field := range cellFields(few) {
			*field = append(*field, s.cellExtremes[2*k:][:2]...)
		}
	}
	return few
}

// compose fills a picture, and adds the cells that it shows to the builder's. Where two ranks have
// a pixel, the later cell wins, as in one scan of the whole.
func (b *builder) compose(picture *raster, sketches []Sketch, cut int) {
	shown, fields := make([]int32, len(picture.cell)), cellFields(b.Result)
	for _, s := range sketches {
		v := s.views[cut]
		for i, pixel := range v.pixels {
			values := v.values[i*(2+len(fields)):]
			if i == 0 || v.cells[i] != v.cells[i-1] {
				b.Subdomain = append(b.Subdomain, v.subdomains[i])
				for k, field := range fields {
					*field = append(*field, values[2+k])
				}
			}
			if v.cells[i] >= shown[pixel] {
				shown[pixel], picture.cell[pixel] = v.cells[i], int32(len(b.Subdomain)-1)
				picture.nodal[0][pixel], picture.nodal[1][pixel] = values[0], values[1]
			}
		}
	}
}
