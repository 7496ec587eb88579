package result

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ddsolve/ddsolve/internal/input/text"
)

// A CellIndex is a MODFLOW cell's layer, row and column; or its layer, its cell and 0.
type CellIndex [3]float64

func (c CellIndex) String() string {
	if c[2] == 0 {
		return fmt.Sprintf("layer %.0f, cell %.0f", c[0], c[1])
	}
	return fmt.Sprintf("layer %.0f, row %.0f, column %.0f", c[0], c[1], c[2])
}

// readByCell reads a table that names MODFLOW cells. It has mean and std, or else a head, which has
// no spread. For any other table the fields have no Cells.
func readByCell(path string, data []byte) (Fields, error) {
	columns := []text.Column{{Name: "layer"}}
	for _, name := range []string{"row", "column", "cell", "mean", "std", "head", "period"} {
		columns = append(columns, text.Column{Name: name, Optional: true})
	}
	t, err := text.ParseTable(path, data, columns)
	if fault, ok := errors.AsType[*text.Error](err); ok && fault.NoColumn {
		return Fields{}, nil
	} else if err != nil {
		return Fields{}, err
	}
	index := [][]float64{t.Column("layer"), t.Column("row"), t.Column("column")}
	if index[1] == nil || index[2] == nil {
		index = [][]float64{t.Column("layer"), t.Column("cell")}
	}
	f := Fields{Name: path, Mean: t.Column("mean"), Std: t.Column("std"), Periods: t.Column("period")}
	if f.Mean == nil && f.Std == nil {
		f.Mean, f.Std = t.Column("head"), make([]float64, t.Len())
	}
	switch {
	case index[1] == nil:
		return Fields{}, nil
	case f.Mean == nil || f.Std == nil:
		return Fields{}, fmt.Errorf("%s needs the columns mean and std, or head", path)
	}
	for i := range t.Len() {
		f.Cells = append(f.Cells, pointAt(index, i))
	}
	return f, checkStd(t, f.Std)
}

func (f Fields) hasSeveralPeriods() bool {
	return slices.ContainsFunc(f.Periods, func(period float64) bool { return period != f.Periods[0] })
}

// inPeriodOf keeps, of a table with several stress periods, the rows of the other side's.
func (f Fields) inPeriodOf(other Fields) (Fields, error) {
	if !f.hasSeveralPeriods() && other.Periods == nil {
		return f, nil
	}
	if other.Periods == nil || other.hasSeveralPeriods() {
		return f, fmt.Errorf("%s has several periods; compare it with a result folder, or keep the rows of one", f.Name)
	}
	kept := Fields{Name: f.Name}
	for i, cell := range f.Cells {
		if f.Periods[i] == other.Periods[0] {
			kept.Cells, kept.Mean, kept.Std = append(kept.Cells, cell), append(kept.Mean, f.Mean[i]), append(kept.Std, f.Std[i])
		}
	}
	if kept.Cells == nil {
		return f, fmt.Errorf("%s is of period %g, and %s has no rows of it", other.Name, other.Periods[0], f.Name)
	}
	return kept, nil
}

// matchCells finds the row of whole for each cell of part.
func matchCells(part, whole Fields) ([]int, error) {
	rowOf := make(map[CellIndex]int, len(whole.Cells))
	for row, cell := range whole.Cells {
		if _, twice := rowOf[cell]; twice {
			return nil, fmt.Errorf("%s has two rows for %v", whole.Name, cell)
		}
		rowOf[cell] = row
	}
	rows := make([]int, len(part.Cells))
	for i, cell := range part.Cells {
		row, found := rowOf[cell]
		if !found {
			return nil, fmt.Errorf("the cells do not match: %v of %s is not in %s, or is repeated", cell, part.Name, whole.Name)
		}
		rows[i] = row
		delete(rowOf, cell)
	}
	return rows, nil
}
