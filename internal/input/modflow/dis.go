package modflow

import (
	"math"
	"slices"
)

// readGrid reads a DIS or a DISV package.
func (r *reader) readGrid(e entry) {
	g := &r.model.Grid
	f := r.open(e.place, e.file, "OPTIONS", "DIMENSIONS", "GRIDDATA", "VERTICES", "CELL2D")
	r.options(f.block("OPTIONS"), outputOptions+"LENGTH_UNITS NOGRB GRB6 CRS NCF6", map[string]func(*line){
		"XORIGIN": func(l *line) { g.Origin[0] = r.real(l, "XORIGIN") },
		"YORIGIN": func(l *line) { g.Origin[1] = r.real(l, "YORIGIN") },
		"ANGROT":  func(l *line) { g.Angle = r.real(l, "ANGROT") * math.Pi / 180 },
	})
	var columns, vertices int
	if e.kind == "DIS" {
		r.dimensions(f, map[string]*int{"NLAY": &g.Layers, "NROW": &g.Rows, "NCOL": &g.Columns})
		columns = g.Rows * g.Columns
	} else {
		r.dimensions(f, map[string]*int{"NLAY": &g.Layers, "NCPL": &columns, "NVERT": &vertices})
	}
	if slots := float64(g.Layers) * float64(columns); slots > float64(r.limits.Cells) {
		r.fail(f.block("DIMENSIONS").head.place, "the grid has %.0f cells, and there is room for %d", slots, r.limits.Cells)
	}
	if r.broken {
		return
	}
	shapes, required := map[string]shape{
		"TOP":     {size: columns},
		"BOTM":    {size: g.Layers * columns, layers: g.Layers},
		"IDOMAIN": {size: g.Layers * columns, layers: g.Layers, integers: true},
	}, []string{"TOP", "BOTM"}
	if e.kind == "DIS" {
		shapes["DELR"], shapes["DELC"], required = shape{size: g.Columns}, shape{size: g.Rows}, append(required, "DELR", "DELC")
	} else {
		r.readVertices(f.block("VERTICES"), vertices)
		r.readColumns(f.block("CELL2D"), columns)
	}
	arrays := r.gridData(f.block("GRIDDATA"), shapes, required...)
	if !r.broken && e.kind == "DIS" {
		r.layRectangles(arrays["DELR"], arrays["DELC"])
	}
	if !r.broken {
		r.stackLayers(arrays["TOP"], arrays["BOTM"], arrays["IDOMAIN"])
	}
}

// layRectangles puts the first row furthest north, and the origin at the south-west corner.
func (r *reader) layRectangles(widths, heights array) {
	g := &r.model.Grid
	r.positive(widths.place, "DELR", slices.Min(widths.values))
	r.positive(heights.place, "DELC", slices.Min(heights.values))
	x, y := make([]float64, g.Columns+1), make([]float64, g.Rows+1)
	for j, width := range widths.values {
		x[j+1] = x[j] + width
	}
	for i, height := range slices.Backward(heights.values) {
		y[i] = y[i+1] + height
	}
	for i := range y {
		for j := range x {
			g.Vertices = append(g.Vertices, [2]float64{x[j], y[i]})
		}
	}
	g.CornerStart = []int32{0}
	for i, height := range heights.values {
		for j, width := range widths.values {
			own, corner, across := int32(len(g.Plan)), int32(i*len(x)+j), int32(len(x))
			g.Plan = append(g.Plan, Column{x[j] + width/2, y[i] - height/2, width * height})
			g.Corners = append(g.Corners, corner, corner+1, corner+across+1, corner+across)
			g.CornerStart = append(g.CornerStart, int32(len(g.Corners)))
			if j+1 < g.Columns {
				g.Faces = append(g.Faces, Face{[2]int32{own, own + 1}, [2]float64{width / 2, widths.values[j+1] / 2}, height, [2]float64{1, 0}})
			}
			if i+1 < g.Rows {
				g.Faces = append(g.Faces, Face{[2]int32{own, own + int32(g.Columns)}, [2]float64{height / 2, heights.values[i+1] / 2}, width, [2]float64{0, -1}})
			}
		}
	}
}

// numbered returns the lines of a block in the order of their leading numbers, which it takes off.
func (r *reader) numbered(b block, what, countName string, count int) []line {
	lines := r.list(b)
	if len(lines) != count {
		r.fail(b.head.place, "%s is %d, but %d lines describe a %s", countName, count, len(lines), what)
		return nil
	}
	ordered := make([]line, count)
	for _, l := range lines {
		i := r.integer(&l, "the number of the "+what, 1, count) - 1
		if first := ordered[i].number; first != 0 {
			r.fail(l.place, "%s %d is already on line %d", what, i+1, first)
		}
		ordered[i] = l
	}
	if r.broken {
		return nil
	}
	return ordered
}

func (r *reader) readVertices(b block, count int) {
	g := &r.model.Grid
	for _, l := range r.numbered(b, "vertex", "NVERT", count) {
		g.Vertices = append(g.Vertices, [2]float64{r.real(&l, "x"), r.real(&l, "y")})
	}
}

func (r *reader) readColumns(b block, count int) {
	g := &r.model.Grid
	g.CornerStart = []int32{0}
	lines := r.numbered(b, "cell", "NCPL", count)
	for _, l := range lines {
		column, first := Column{X: r.real(&l, "x"), Y: r.real(&l, "y")}, len(g.Corners)
		for n := r.integer(&l, "the number of vertices", 3, mostCount); n > 0 && !r.broken; n-- {
			g.Corners = append(g.Corners, int32(r.integer(&l, "a vertex", 1, len(g.Vertices))-1))
		}
		if r.broken {
			return
		}
		if last := len(g.Corners) - 1; g.Corners[last] == g.Corners[first] {
			g.Corners = g.Corners[:last]
		}
		if column.Area = g.clockwiseArea(g.Corners[first:]); !(column.Area > 0) {
			r.fail(l.place, "the cell's vertices must run clockwise around an area")
		}
		g.Plan, g.CornerStart = append(g.Plan, column), append(g.CornerStart, int32(len(g.Corners)))
	}
	r.findFaces(lines)
}

func (g *Grid) clockwiseArea(corners []int32) (area float64) {
	origin := g.Vertices[corners[0]]
	for k := 2; k < len(corners); k++ {
		a, b := g.Vertices[corners[k-1]], g.Vertices[corners[k]]
		area += ((a[1]-origin[1])*(b[0]-origin[0]) - (a[0]-origin[0])*(b[1]-origin[1])) / 2
	}
	return area
}

// findFaces joins columns that have two successive vertices in common. Where they share several
// sides, only the first one in the earlier column conducts, as in MODFLOW.
func (r *reader) findFaces(lines []line) {
	g := &r.model.Grid
	eachSide := func(visit func(column int32, from, to int32)) {
		for column := range g.Plan {
			corners := g.Outline(column)
			for k, from := range corners {
				visit(int32(column), from, corners[(k+1)%len(corners)])
			}
		}
	}
	owner, joined := map[[2]int32]int32{}, map[[2]int32]bool{}
	eachSide(func(column, from, to int32) { owner[[2]int32{from, to}] = column })
	eachSide(func(column, from, to int32) {
		other, a, b := owner[[2]int32{to, from}], g.Vertices[from], g.Vertices[to]
		face := Face{Columns: [2]int32{column, other}, Width: math.Hypot(b[0]-a[0], b[1]-a[1])}
		if other <= column || joined[face.Columns] || face.Width == 0 {
			return
		}
		face.Normal = [2]float64{(a[1] - b[1]) / face.Width, (b[0] - a[0]) / face.Width}
		for k, c := range face.Columns {
			face.Distances[k] = math.Abs((g.Plan[c].X-a[0])*face.Normal[0] + (g.Plan[c].Y-a[1])*face.Normal[1])
		}
		if !(face.Distances[0]+face.Distances[1] > face.Width/mostMagnitude) {
			r.fail(lines[column].place, "the centres of this cell and of cell %d both lie on the side that they share", other+1)
		}
		g.Faces, joined[face.Columns] = append(g.Faces, face), true
	})
}

func (r *reader) stackLayers(top, bottoms, domain array) {
	g := &r.model.Grid
	g.CellAt = make([]int32, len(bottoms.values))
	for slot, bottom := range bottoms.values {
		switch {
		case domain.values == nil || domain.values[slot] > 0:
		case domain.values[slot] == 0:
			g.CellAt[slot] = Absent
			continue
		default:
			g.CellAt[slot] = PassThrough
			continue
		}
		above := top.values[slot%len(g.Plan)]
		if slot >= len(g.Plan) {
			above = bottoms.values[slot-len(g.Plan)]
		}
		if !(above-bottom >= 1/mostMagnitude) {
			r.fail(bottoms.place, "the cell %s has its top at %g and its bottom at %g, so it has no thickness", describeIndex(g.slotIndex(slot)), above, bottom)
		}
		g.CellAt[slot] = int32(len(g.Slots))
		g.Slots, g.Top, g.Bottom = append(g.Slots, int32(slot)), append(g.Top, above), append(g.Bottom, bottom)
	}
	if g.Cells() == 0 {
		r.fail(domain.place, "no cell is active")
	}
}

// cellShape is that of an array with a value in every slot.
func (g *Grid) cellShape() shape { return shape{size: len(g.CellAt), layers: g.Layers} }

// inCells keeps the values of the active cells.
func (g *Grid) inCells(a array) []float64 {
	if a.values == nil {
		return nil
	}
	values := make([]float64, g.Cells())
	for cell, slot := range g.Slots {
		values[cell] = a.values[slot]
	}
	return values
}
