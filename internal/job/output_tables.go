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
	tables := result.Tables(o.problem.Mesh)
	var values [][][]float64
	for i := 0; i < len(tables) && len(o.neighbours) > 0; i++ {
		loan, err := o.stage.Lend(tables[i].Name)
		if err != nil {
			return nil, err
		}
		names, numbers := tables[i].Columns(o.Result)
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
	var numbers []int64
	for _, receipt := range receipts {
		numbers = append(numbers, receipt.Bytes, int64(receipt.CRC32))
	}
	_, err := o.comm.Gather(0, npy.Bytes(numbers))
	return err
}

// collectTables is rank 0's side of handIn.
func (o output) collectTables(errands []errand) error {
	messages, err := o.comm.Gather(0, nil)
	if err != nil {
		return err
	}
	tables := result.Tables(o.problem.Mesh)
	for i, e := range errands {
		if numbers := npy.View[int64](messages[e.Rank])[2*i:]; numbers[0] > 0 {
			err = o.stage.TakeBack(e.Loan, result.File{Name: e.Loan.Name, Bytes: numbers[0], CRC32: uint32(numbers[1])})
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
