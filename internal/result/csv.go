package result

import (
	"io"
	"strings"
)

var axisNames = []string{"x", "y", "z"}

// chunkRows keeps a chunk of text within the CPU's cache.
const chunkRows = 4096

func (r *Result) writeFields(w io.Writer, threads int) error {
	return writeTable(w, threads, r.Mesh.Dim, r.nodePosition, r.nodeColumns())
}

func (r *Result) nodePosition(node int) (at [3]float64) {
	copy(at[:], r.Mesh.Node(node))
	return at
}

func (r *Result) writeCells(w io.Writer, threads int) error {
	return writeTable(w, threads, r.Mesh.Dim, r.Mesh.Centre, r.cellColumns())
}

func (r *Result) writeSamples(w io.Writer, threads int) error {
	return writeTable(w, threads, 0, func(int) (none [3]float64) { return }, r.samples)
}

// writeTable writes a row an item: dim coordinates, then the columns.
func writeTable(w io.Writer, threads, dim int, position func(int) [3]float64, columns []column) error {
	names := append([]string(nil), axisNames[:dim]...)
	for _, c := range columns {
		names = append(names, c.name)
	}
	if _, err := io.WriteString(w, csvHeader(names)); err != nil {
		return err
	}
	return writeChunks(w, len(columns[0].values), chunkRows, threads, func() appender {
		coordinates := new(numberCache)
		return func(buf []byte, from, to int) []byte {
			for i := from; i < to; i++ {
				at := position(i)
				for _, x := range at[:dim] {
					buf = append(coordinates.append(buf, x), ',')
				}
				for _, c := range columns {
					buf = append(appendNumber(buf, c.values[i]), ',')
				}
				buf[len(buf)-1] = '\n'
			}
			return buf
		}
	})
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
