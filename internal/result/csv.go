package result

import (
	"io"
	"strings"

	"github.com/ddsolve/ddsolve/internal/mesh"
)

var axisNames = []string{"x", "y", "z"}

// chunkRows keeps a chunk of text within the CPU's cache.
const chunkRows = 4096

// A Table is fields.csv or cells.csv. Any process that has the mesh can format some of its rows.
type Table struct {
	Rows int

	name     string
	dim      int // coordinates before the columns
	position func(row int) [3]float64
	columns  func(*Result) []column
}

// Tables lists those of a result on the mesh.
func Tables(m *mesh.Mesh) []Table {
	nodePosition := func(node int) (at [3]float64) {
		copy(at[:], m.Node(node))
		return at
	}
	return []Table{
		{m.NumNodes(), FieldsFile, m.Dim, nodePosition, (*Result).nodeColumns},
		{m.NumCells(), CellsFile, m.Dim, m.Centre, (*Result).cellColumns},
	}
}

// Values returns each column's numbers in the rows from first to end-1, without copying.
func (t Table) Values(r *Result, first, end int) (values [][]float64) {
	for _, c := range t.columns(r) {
		values = append(values, c.values[first:end])
	}
	return values
}

// Create stages the table, with the text that rows writes under its header.
func (t Table) Create(stage *Stage, r *Result, rows func(io.Writer) error) error {
	names := append([]string(nil), axisNames[:t.dim]...)
	for _, c := range t.columns(r) {
		names = append(names, c.name)
	}
	return stage.Create(t.name, func(w io.Writer) error {
		if _, err := io.WriteString(w, csvHeader(names)); err != nil {
			return err
		}
		return rows(w)
	})
}

// LongestRow bounds the bytes of a row with so many columns.
func (t Table) LongestRow(columns int) int { return (t.dim + columns) * (longestNumber + 1) }

// WriteRows formats the rows that start at first, from what Values gave for them.
func (t Table) WriteRows(w io.Writer, first int, values [][]float64, threads int) error {
	return writeChunks(w, len(values[0]), chunkRows, threads, func() appender {
		coordinates := new(numberCache)
		return func(buf []byte, from, to int) []byte {
			for i := from; i < to; i++ {
				at := t.position(first + i)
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

// Write stages the whole table, formatted by this process. The bytes do not depend on threads.
func (t Table) Write(stage *Stage, r *Result, threads int) error {
	return t.Create(stage, r, func(w io.Writer) error { return t.WriteRows(w, 0, t.Values(r, 0, t.Rows), threads) })
}

func (r *Result) samplesTable() Table {
	return Table{
		Rows: len(r.samples[0].values), name: SamplesFile,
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
