package result

import (
	"encoding/binary"
	"io"
	"slices"

	"github.com/ddsolve/ddsolve/internal/input/modflow"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/npy"
)

// The head files of a MODFLOW model's result.
const (
	MeanHeadsFile = "mean.hds"
	StdHeadsFile  = "std.hds"
)

// indexNames gives the columns that name a MODFLOW cell, by their count.
var indexNames = map[int][]string{2: {"layer", "cell"}, 3: {"layer", "row", "column"}}

// indexColumns splits some cells' indices, which come one cell after another.
func indexColumns(indices []int32, cells int) (columns []column) {
	names := indexNames[len(indices)/cells]
	for k, name := range names {
		values := make([]float64, cells)
		for cell := range values {
			values[cell] = float64(indices[cell*len(names)+k])
		}
		columns = append(columns, column{name, values})
	}
	return columns
}

// withIndices adds the columns that name each cell, if the result is a MODFLOW model's.
func (r *Result) withIndices(columns []column) []column {
	if r.Modflow == nil {
		return columns
	}
	return append(columns, indexColumns(r.Modflow.Grid.Indices(), r.Modflow.Grid.Cells())...)
}

// PlanMesh returns a grid's plan in the world's axes, and the column that each of its cells is part of.
func PlanMesh(g *modflow.Grid) (plan *mesh.Mesh, columnOf []int32) {
	coords := make([]float64, 0, 2*len(g.Vertices))
	for _, vertex := range g.Vertices {
		east, north := g.World(vertex[0], vertex[1])
		coords = append(coords, east, north)
	}
	return mesh.FromPolygons(coords, len(g.Plan), g.Outline)
}

// solidsOf returns a grid's active cells as solids, and the cell that each solid is part of.
func solidsOf(g *modflow.Grid) (solids *mesh.Mesh, cellOf []int) {
	plan, columnOf := PlanMesh(g)
	solids = &mesh.Mesh{Dim: 3}
	for layer := range g.Layers {
		for part, column := range columnOf {
			if cell := g.CellAt[layer*len(g.Plan)+int(column)]; cell >= 0 {
				solids.AddColumn(plan, part, g.Bottom[cell], g.Top[cell])
				cellOf = append(cellOf, int(cell))
			}
		}
	}
	return solids, cellOf
}

// writeSolids is writeVTU for a MODFLOW model, whose heads are those of cells.
func (r *Result) writeSolids(w io.Writer, threads int) error {
	solids, cellOf := solidsOf(&r.Modflow.Grid)
	v := &vtuWriter{w: w, threads: threads}
	v.begin(solids, solids.NumNodes(), solids.NumCells())
	v.printf("<CellData Scalars=\"mean\">\n")
	for _, c := range append(r.nodeColumns(), column{"log_mean", r.LogMean}, column{"log_std", r.LogStd}) {
		v.reals(column{c.name, mesh.Pick(c.values, cellOf)})
	}
	v.printf("</CellData>\n")
	return v.end()
}

func (r *Result) stageHeads(stage *Stage) error {
	for _, heads := range []column{{MeanHeadsFile, r.Mean}, {StdHeadsFile, r.Std}} {
		if err := stage.Create(heads.name, func(w io.Writer) error { return writeHeads(w, r.Modflow, heads.values) }); err != nil {
			return err
		}
	}
	return nil
}

// A headRecord stands before each layer of a head file.
type headRecord struct {
	Step, Period          int32
	PeriodTime, TotalTime float64
	Text                  [16]byte
	Columns, Rows, Layer  int32
}

// writeHeads writes MODFLOW 6's binary form, as of one step that ends at time 1.
func writeHeads(w io.Writer, m *modflow.Model, values []float64) error {
	const inactive = 1e30
	g := &m.Grid
	rows := max(g.Rows, 1) // a grid of vertices is one row
	record := headRecord{1, int32(m.Period), 1, 1, [16]byte([]byte("HEAD            ")), int32(len(g.Plan) / rows), int32(rows), 0}
	heads := make([]float64, len(g.Plan))
	for cells := range slices.Chunk(g.CellAt, len(g.Plan)) {
		for column, cell := range cells {
			if heads[column] = inactive; cell >= 0 {
				heads[column] = values[cell]
			}
		}
		record.Layer++
		if err := binary.Write(w, binary.LittleEndian, &record); err != nil {
			return err
		}
		if _, err := w.Write(npy.Bytes(heads)); err != nil {
			return err
		}
	}
	return nil
}
