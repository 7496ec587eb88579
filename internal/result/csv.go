package result

import (
	"io"
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/mesh"
)

var axisNames = []string{"x", "y", "z"}

// chunkRows keeps a chunk of text within the CPU's cache.
const chunkRows = 4096

// A Table is fields.csv or cells.csv.
type Table struct {
	Name string

	dim      int // coordinates before the columns
	position func(row int) [3]float64
	columns  func(*Result) []column
}

// Tables lists those of a result on the mesh.
func Tables(m *mesh.Mesh) []Table {
	return []Table{
		{FieldsFile, m.Width(), m.Position, (*Result).nodeColumns},
		{CellsFile, m.Width(), m.CentrePosition, (*Result).cellColumns},
	}
}

// Columns returns the names and numbers of those after the coordinates, without copying.
func (t Table) Columns(r *Result) (names []string, values [][]float64) {
	for _, c := range t.columns(r) {
		names, values = append(names, c.name), append(values, c.values)
	}
	return names, values
}

// Format writes the table from what Columns gave. The bytes do not depend on threads.
func (t Table) Format(w io.Writer, names []string, values [][]float64, threads int) error {
	if _, err := io.WriteString(w, t.header(names)); err != nil {
		return err
	}
	return t.formatRows(w, values, threads)
}

func (t Table) header(names []string) string {
	return csvHeader(slices.Concat(axisNames[:t.dim], names))
}

func (t Table) formatRows(w io.Writer, values [][]float64, threads int) error {
	return writeChunks(w, len(values[0]), chunkRows, threads, func() appender {
		coordinates := new(numberCache)
		return func(buf []byte, from, to int) []byte {
			for i := from; i < to; i++ {
				at := t.position(i)
				for _, x := range at[:t.dim] {
					buf = append(coordinates.append(buf, x), ',')
				}
				for _, column := range values {
					buf = append(appendNumber(buf, column[i]), ',')
				}
				buf[len(buf)-1] = '\n'
			}
			return buf
		}
	})
}

// Write stages the table, formatted by this process.
func (t Table) Write(stage *Stage, r *Result, threads int) error {
	names, values := t.Columns(r)
	return stage.Create(t.Name, func(w io.Writer) error { return t.Format(w, names, values, threads) })
}

func (r *Result) samplesTable() Table {
	return Table{
		Name:     SamplesFile,
		position: func(int) (none [3]float64) { return }, columns: func(r *Result) []column { return r.samples },
	}
}

func csvHeader(names []string) string {
	cells := make([]string, len(names))
	for i, name := range names {
		cells[i] = CSVText(name)
	}
	return strings.Join(cells, ",") + "\n"
}

// CSVText makes a user's text one CSV cell on one line. An apostrophe goes before what a
// spreadsheet would take for a formula, also where it splits cells at semicolons.
func CSVText(s string) string {
	pieces := strings.Split(Printable(s), ";")
	for i, piece := range pieces {
		if strings.IndexAny(strings.TrimLeft(piece, ` "`), "=+-@") == 0 {
			pieces[i] = "'" + piece
		}
	}
	s = strings.Join(pieces, ";")
	if strings.ContainsAny(s, `,;"#`) {
		return `"` + strings.ReplaceAll(s, `"`, `""`) + `"`
	}
	return s
}
