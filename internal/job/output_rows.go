package job

import (
	"bytes"
	"io"
	"slices"

	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/result"
)

// Turning numbers into text is the largest cost of the output. So ranks 1 to formatters each format
// a block of each table's rows, while rank 0 makes the other files.

// formatters is bounded, since each takes a collective of all ranks to hand in its text.
func (o output) formatters() int { return min(o.comm.Size()-1, 16) }

func (o output) rowsOf(rank int, table result.Table) (first, end int) {
	n := o.formatters()
	return table.Rows * min(rank-1, n) / n, table.Rows * min(rank, n) / n
}

// dealRows sends each formatter its numbers, one column after another.
func (o output) dealRows() error {
	for _, table := range result.Tables(o.problem.Mesh) {
		send := make([][]byte, o.comm.Size())
		for rank := 1; rank <= o.formatters(); rank++ {
			first, end := o.rowsOf(rank, table)
			send[rank] = npy.Bytes(slices.Concat(table.Values(o.Result, first, end)...))
		}
		if _, err := o.comm.AllToAll(send); err != nil {
			return err
		}
	}
	return nil
}

// formatRows is the other ranks' side of dealRows. It returns this rank's text for each table.
func (o output) formatRows() ([][]byte, error) {
	tables := result.Tables(o.problem.Mesh)
	values, texts := make([][]float64, len(tables)), make([][]byte, len(tables))
	for i := range tables {
		received, err := o.comm.AllToAll(make([][]byte, o.comm.Size()))
		if err != nil {
			return nil, err
		}
		values[i] = npy.View[float64](received[0])
	}
	for i, table := range tables {
		if first, end := o.rowsOf(o.comm.Rank(), table); first < end {
			columns := slices.Collect(slices.Chunk(values[i], end-first))
			text := bytes.NewBuffer(make([]byte, 0, (end-first)*table.LongestRow(len(columns))))
			if err := table.WriteRows(text, first, columns, o.Threads); err != nil {
				return nil, err
			}
			texts[i] = text.Bytes()
		}
	}
	return texts, nil
}

func (o output) collectRows() error {
	for _, table := range result.Tables(o.problem.Mesh) {
		if err := table.Create(o.stage, o.Result, func(w io.Writer) error { return o.passText(nil, w) }); err != nil {
			return err
		}
	}
	return nil
}

// passText brings the formatters' texts to rank 0's writer in turn, so that it holds one at a time.
func (o output) passText(own []byte, w io.Writer) error {
	for rank := 1; rank <= o.formatters(); rank++ {
		var text []byte
		if rank == o.comm.Rank() {
			text = own
		}
		received, err := o.comm.Gather(0, text)
		if received != nil {
			_, err = w.Write(received[rank])
		}
		if err != nil {
			return err
		}
	}
	return nil
}
