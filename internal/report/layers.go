package report

import (
	"fmt"
	"image/color"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/ddsolve/ddsolve/internal/input/modflow"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/result"
)

// A layerMaps draws the layers of a MODFLOW model on its plan.
type layerMaps struct {
	*builder
	grid     *modflow.Grid
	plan     *mesh.Mesh
	columnOf []int32 // of each of the plan's cells
	view     func() *raster
}

// mostLayers keeps the page small, and quick to open.
const mostLayers = 30

// layers has, for each layer, maps of the head, its spread, the conductivity, the boundaries and
// the chance of drying.
func (b *builder) layers() (panels []*panel, note string) {
	const allPixels = 700_000 // of all maps: as noise, and in two layouts, they take under 2 MB
	l := layerMaps{builder: b, grid: &b.Modflow.Grid}
	l.plan, l.columnOf = result.PlanMesh(l.grid)
	shown := min(l.grid.Layers, mostLayers)
	l.view = sync.OnceValue(func() *raster { return newRaster(l.plan, Slice{}, min(mapPixels, allPixels/(4*shown)), nodalFields{}) })
	for layer := range shown {
		if slices.Max(l.cellsOf(layer)) >= 0 {
			panels = append(panels, l.draw(layer)...)
		}
	}
	notes := []string{"Circles are probes and triangles are wells. Inactive cells are blank. Recharge and evapotranspiration are not marked."}
	if shown < l.grid.Layers {
		notes = append(notes, fmt.Sprintf("These are the first %d of %d layers; fields.vtu has all.", shown, l.grid.Layers))
	}
	if slices.Max(b.Std) == 0 {
		notes = append(notes, "The standard deviation is 0 everywhere.")
	}
	if slices.Max(b.Dry) == 0 {
		notes = append(notes, "No cell was dry.")
	}
	return panels, strings.Join(notes, " ")
}

// cellsOf returns the cell in each column of a layer; a negative one is not active.
func (l *layerMaps) cellsOf(layer int) []int32 {
	return l.grid.CellAt[layer*len(l.grid.Plan):][:len(l.grid.Plan)]
}

type shading struct {
	unlessZero   bool // a layer of zeros gets no map
	withoutPeaks bool // the colours span the field's [bulk]
}

func (l *layerMaps) draw(layer int) (panels []*panel) {
	cells, markers := l.cellsOf(layer), l.markersIn(layer)
	add := func(m Map, values []float64, how shading) {
		m.Mesh, m.Title, m.Cell = l.plan, fmt.Sprintf("Layer %d: %s", layer+1, m.Title), make([]float64, len(l.columnOf))
		for part, column := range l.columnOf {
			if m.Cell[part] = math.NaN(); cells[column] >= 0 {
				m.Cell[part] = values[cells[column]]
			}
		}
		low, high := scale{}.extent(m.Cell)
		if how.unlessZero && high <= 0 {
			return
		}
		panels = append(panels, l.paintedPanel(func() (paintedMap, error) {
			pixels := l.view().cellValues(m.Cell)
			if how.withoutPeaks {
				m.Low, m.High = bulk(low, high, l.view().appendSample(nil, pixels))
			}
			return m.paint(l.view(), pixels)
		}))
	}
	add(Map{Title: "mean head", Label: "mean", Markers: markers}, l.Mean, shading{withoutPeaks: true})
	panels[0].StartsRow = true
	add(Map{Title: "standard deviation of head", Label: "std", Markers: markers, Palette: Magma}, l.Std, shading{unlessZero: true, withoutPeaks: true})
	add(Map{Title: "median conductivity", Label: "K", Logarithms: true}, l.LogMean, shading{})
	if boundaries := l.boundaries(layer); boundaries != nil {
		panels = append(panels, boundaries)
	}
	add(Map{Title: "chance of being dry", Label: "dry", Palette: Magma}, l.Dry, shading{unlessZero: true}) // a well's marker would hide its cell
	return panels
}

func (l *layerMaps) markersIn(layer int) (markers []Marker) {
	add := func(cell int32, m Marker) {
		if in, _ := l.grid.Locate(int(cell)); in == layer {
			m.At = l.Mesh.Node(int(cell))[:2]
			markers = append(markers, m)
		}
	}
	for _, probe := range l.Case.Probes {
		if cell, err := l.grid.Find(probe.Cell); err == nil {
			add(cell, Marker{Name: probe.Name})
		}
	}
	for _, p := range l.Modflow.Packages {
		for i := 0; p.Kind == modflow.WEL && i < len(p.Stresses); i++ {
			add(p.Stresses[i].Cell, Marker{Well: true})
		}
	}
	const allMarkers = 600 // of all layers, which keeps the page small
	return markers[:min(len(markers), allMarkers/min(l.grid.Layers, mostLayers))]
}

// packageKinds are those that are marked. Where a cell has several, the later shows.
var packageKinds = []struct {
	modflow.Kind
	boundaryKind
}{
	{modflow.DRN, drainKind}, {modflow.GHB, leakyKind}, {modflow.RIV, riverKind}, {modflow.SFR, boundaryKind{"stream", 6}},
	{modflow.WEL, boundaryKind{"well", 3}}, {modflow.CHD, fixedKind},
}

func cellsWith(p *modflow.Package) (cells []int32) {
	for _, stress := range p.Stresses {
		cells = append(cells, stress.Cell)
	}
	for i := 0; p.Stream != nil && i < len(p.Stream.Reaches); i++ {
		if reach := &p.Stream.Reaches[i]; reach.Cell != modflow.NoCell && reach.Status != modflow.Inactive {
			cells = append(cells, reach.Cell)
		}
	}
	return cells
}

// boundaries colours a layer's cells by their packages. It returns nil if the layer has none.
func (l *layerMaps) boundaries(layer int) *panel {
	const plain = 1 // the palette's colour for an active cell
	m := Map{Title: fmt.Sprintf("Layer %d: boundaries", layer+1), Mesh: l.plan}
	palette, colours := color.Palette{color.NRGBA{}, gridGrey}, make([]uint8, len(l.grid.Plan))
	for column, cell := range l.cellsOf(layer) {
		if cell >= 0 {
			colours[column] = plain
		}
	}
	for _, kind := range packageKinds {
		var labels []string
		for _, p := range l.Modflow.Packages {
			if p.Kind != kind.Kind {
				continue
			}
			for _, cell := range cellsWith(&p) {
				if in, column := l.grid.Locate(int(cell)); in == layer {
					colours[column], labels = uint8(len(palette)), slices.Compact(append(labels, p.Label))
				}
			}
		}
		if labels != nil {
			m.Marks, palette = append(m.Marks, Mark{Name: kind.named(labels), Colour: kind.colour}), append(palette, seriesColour(kind.colour-1, 0xff))
		}
	}
	if m.Marks == nil {
		return nil
	}
	return l.paintedPanel(func() (p paintedMap, err error) {
		p = paintedMap{Map: m, raster: l.view()}
		pixels := make([]uint8, len(p.raster.cell))
		for pixel, part := range p.raster.cell {
			if part >= 0 {
				pixels[pixel] = colours[l.columnOf[part]]
			}
		}
		for column, colour := range colours { // a cell that is smaller than a pixel still shows
			if colour > plain {
				pixels[p.raster.pixelAt(l.grid.World(l.grid.Plan[column].X, l.grid.Plan[column].Y))] = colour
			}
		}
		p.picture, err = p.raster.paint(palette, func(pixel int) uint8 { return pixels[pixel] })
		return p, err
	})
}
