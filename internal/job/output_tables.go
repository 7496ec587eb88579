package job

import (
	"fmt"
	"io"

	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/result"
)

// Turning numbers into text is half the cost of the output. So ranks on rank 0's host write the
// tables, while it makes the other files. Ranks on other hosts take no part, since a network file
// system may be slow to show one host what another wrote.

// An errand asks a rank to write a table. There is one for each table, or none at all.
type errand struct {
	Rank    int
	Loan    result.Loan
	Columns []string
}

// sendErrands tells all ranks who writes which table, and gives those their numbers.
func (o output) sendErrands() (errands []errand, err error) {
	var values [][][]float64
	for i, table := range result.Tables(o.problem.Mesh) {
		if len(o.neighbours) == 0 {
			break
		}
		loan, err := o.stage.Lend(table.Name)
		if err != nil {
			return nil, err
		}
		names, numbers := table.Columns(o.Result)
		errands, values = append(errands, errand{o.neighbours[i%len(o.neighbours)], loan, names}), append(values, numbers)
	}
	if err := broadcast(o.comm, &errands); err != nil {
		return nil, err
	}
	for i, e := range errands {
		for _, column := range values[i] {
			send := make([][]byte, o.comm.Size())
			send[e.Rank] = npy.Bytes(column)
			if _, err := o.comm.AllToAll(send); err != nil {
				return nil, err
			}
		}
	}
	return errands, nil
}

// runErrands is the other ranks' side of sendErrands. It returns a receipt for each errand, which is
// empty unless this rank has done it.
func (o output) runErrands() ([]result.File, error) {
	var errands []errand
	if err := broadcast(o.comm, &errands); err != nil {
		return nil, err
	}
	values := make([][][]float64, len(errands))
	for i, e := range errands {
		for range e.Columns {
			received, err := o.comm.AllToAll(make([][]byte, o.comm.Size()))
			if err != nil {
				return nil, err
			}
			values[i] = append(values[i], npy.View[float64](received[0]))
		}
	}
	receipts, tables := make([]result.File, len(errands)), result.Tables(o.problem.Mesh)
	for i, e := range errands {
		if e.Rank == o.comm.Rank() {
			// This rank may not see the folder. Rank 0 then writes the table, and reports what stops it too.
			receipts[i], _ = e.Loan.Fill(func(w io.Writer) error { return tables[i].Format(w, e.Columns, values[i], o.Threads) })
		}
	}
	return receipts, nil
}

func (o output) handIn(receipts []result.File) error {
	for _, receipt := range receipts {
		message, err := encode(&receipt)
		if err == nil {
			_, err = o.comm.Gather(0, message)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// collectTables is rank 0's side of handIn.
func (o output) collectTables(errands []errand) error {
	tables := result.Tables(o.problem.Mesh)
	for i, e := range errands {
		messages, err := o.comm.Gather(0, nil)
		if err != nil {
			return err
		}
		var receipt result.File
		if err := decode(&receipt, messages[e.Rank]); err != nil {
			return err
		}
		if receipt != (result.File{}) {
			err = o.stage.TakeBack(e.Loan, receipt)
		} else {
			o.note(fmt.Sprintf("rank %d could not write %s, so rank 0 does", e.Rank, e.Loan.Name))
			o.stage.Cancel(e.Loan)
			err = tables[i].Write(o.stage, o.Result, o.Threads)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
