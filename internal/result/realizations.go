package result

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/modflow"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/npy"
)

// Realizations is a stream of realizations of the field or of the probes.
// Only one is in memory at a time.
type Realizations struct {
	Count   int
	Mesh    *mesh.Mesh // for the field, which has a value a node; nil for probes
	InCells bool       // the field is the coefficient, which has a value a cell
	Probes  []string   // their names
	Threads int
	// Indices names each cell of a MODFLOW model, and Grid, if it is known, has their shapes.
	Indices []int32
	Grid    *modflow.Grid
	// Fill writes realization i to dst. It is called once for each i, in order.
	Fill func(i int, dst []float64) error
	// Stop, if it is not nil, ends the work behind Fill.
	Stop func()
}

// WriteFile writes the realizations whole or not at all, in the format that the name's ending
// gives: .csv, .npy or, for the field, .vtu. It replaces a file of that name.
func (r Realizations) WriteFile(path string) error {
	if err := r.CheckName(path); err != nil {
		return err
	}
	return WriteWhole(path, r.writer(path))
}

// CheckName reports a name whose ending WriteFile would refuse.
func (r Realizations) CheckName(path string) error {
	switch {
	case r.writer(path) != nil:
		return nil
	case r.Mesh == nil:
		return fmt.Errorf("%s: the name of a file of probe values must end in .csv or .npy", path)
	}
	return fmt.Errorf("%s: the name must end in .csv, .npy or .vtu", path)
}

func (r Realizations) writer(path string) func(io.Writer) error {
	switch ending := strings.ToLower(filepath.Ext(path)); {
	case ending == ".csv":
		return r.WriteCSV
	case ending == ".npy":
		return r.writeNPY
	case ending == ".vtu" && r.Mesh != nil:
		return r.writeVTU
	}
	return nil
}

func (r Realizations) width() (n int, item string) {
	if r.InCells {
		return r.Mesh.NumCells(), "cell"
	}
	if r.Mesh != nil {
		return r.Mesh.NumNodes(), "node"
	}
	return len(r.Probes), "probe"
}

func (r Realizations) each(write func(i int, values []float64) error) error {
	width, item := r.width()
	if width == 0 {
		return errors.New("the case has no probes")
	}
	values := make([]float64, width)
	for i := range r.Count {
		if err := r.Fill(i, values); err != nil {
			return err
		}
		if err := (column{"the solution", values}).check(width, item); err != nil {
			return fmt.Errorf("realization %d: %w", i, err)
		}
		if err := write(i, values); err != nil {
			return err
		}
	}
	return nil
}

// WriteCSV streams CSV. Probes get a row a realization and a column each. The field gets
// realization,x[,y[,z]],value: a row a node or a cell, one realization after another.
// A MODFLOW cell's index follows its value.
func (r Realizations) WriteCSV(w io.Writer) error {
	return fillBuffered(w, func(w io.Writer) error {
		if r.Mesh != nil {
			return r.writeFieldCSV(w)
		}
		row := []byte(csvHeader(r.Probes))
		return r.each(func(_ int, values []float64) error {
			for _, v := range values {
				row = append(appendNumber(row, v), ',')
			}
			row[len(row)-1] = '\n'
			_, err := w.Write(row)
			row = row[:0]
			return err
		})
	})
}

func (r Realizations) writeFieldCSV(w io.Writer) error {
	width := len(r.Indices) / r.Mesh.NumCells()
	header := slices.Concat([]string{"realization"}, axisNames[:r.Mesh.Width()], []string{"value"}, indexNames[width])
	if _, err := io.WriteString(w, csvHeader(header)); err != nil {
		return err
	}
	// Node n's coordinates are the same text every time: positions[start[n]:start[n+1]].
	var positions []byte
	place, count := r.Mesh.Position, r.Mesh.NumNodes()
	if r.InCells {
		place, count = r.Mesh.CentrePosition, r.Mesh.NumCells()
	}
	start := make([]int, count+1)
	for node := range count {
		at := place(node)
		for _, x := range at[:r.Mesh.Width()] {
			positions = append(appendNumber(positions, x), ',')
		}
		start[node+1] = len(positions)
	}
	return r.each(func(i int, values []float64) error {
		number := strconv.Itoa(i) + ","
		return writeChunks(w, len(values), chunkRows, r.Threads, func() appender {
			return func(buf []byte, from, to int) []byte {
				for node := from; node < to; node++ {
					buf = append(append(buf, number...), positions[start[node]:start[node+1]]...)
					buf = appendNumber(buf, values[node])
					for _, index := range r.Indices[node*width:][:width] {
						buf = strconv.AppendInt(append(buf, ','), int64(index), 10)
					}
					buf = append(buf, '\n')
				}
				return buf
			}
		})
	})
}

func (r Realizations) writeNPY(w io.Writer) error {
	width, _ := r.width()
	rows, err := npy.NewRowWriter[float64](w, r.Count, width)
	if err != nil {
		return err
	}
	if err := r.each(func(_ int, values []float64) error { return rows.WriteRow(values) }); err != nil {
		return err
	}
	return rows.Close()
}

func (r Realizations) writeVTU(w io.Writer) error {
	v := vtuWriter{w: w, threads: r.Threads}
	m, section, name := r.Mesh, "PointData", "u"
	var cellOf []int
	if r.Grid != nil {
		section = "CellData"
		m, cellOf = solidsOf(r.Grid)
	}
	v.begin(m, m.NumNodes(), m.NumCells())
	if r.InCells {
		section, name = "CellData", "a"
	}
	v.printf("<%s>\n", section)
	digits := len(strconv.Itoa(r.Count - 1)) // so that the names sort in order
	err := r.each(func(i int, values []float64) error {
		if cellOf != nil {
			values = mesh.Pick(values, cellOf)
		}
		v.reals(column{fmt.Sprintf("%s_%0*d", name, digits, i), values})
		return v.err
	})
	if err != nil {
		return err
	}
	v.printf("</%s>\n", section)
	return v.end()
}
