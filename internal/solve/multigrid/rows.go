package multigrid

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/sparse"
)

// A graph has the typical conductance between neighbours, in both directions. It decides what is
// strong, since a matrix with positive entries, as flat cells have, misleads.
type graph struct {
	sparse.Rows
	conductance []float64
}

// A builder makes rows one after another, from columns that may repeat.
type builder struct {
	graph
	place []int32 // one past where each column was last put
	first int32   // of the open row
}

func newBuilder(rows, columns, entries int) *builder {
	b := &builder{place: make([]int32, columns)}
	b.Start, b.Column = make([]int32, 1, rows+1), make([]int32, 0, entries)
	return b
}

// add returns the column's entry in the open row.
func (b *builder) add(column int32) int32 {
	if b.place[column] <= b.first {
		b.Column = append(b.Column, column)
		b.place[column] = int32(len(b.Column))
	}
	return b.place[column] - 1
}

func (b *builder) addAll(columns []int32) {
	for _, column := range columns {
		b.add(column)
	}
}

func (b *builder) addConductance(column int32, conductance float64) {
	if k := int(b.add(column)); k < len(b.conductance) {
		b.conductance[k] += conductance
	} else {
		b.conductance = append(b.conductance, conductance)
	}
}

func (b *builder) endRow() {
	b.first = int32(len(b.Column))
	b.Start = append(b.Start, b.first)
}

// endSortedRow is for rows without conductances.
func (b *builder) endSortedRow() {
	slices.Sort(b.Column[b.first:])
	b.endRow()
}

// rows gives back the memory that the guess of the entries left over.
func (b *builder) rows() sparse.Rows {
	if cap(b.Column) > len(b.Column)*9/8 {
		b.Column = slices.Clone(b.Column)
	}
	return b.Rows
}

// transpose lists, for each column, the rows that have it, ascending.
func transpose(r *sparse.Rows, columns int) sparse.Rows {
	start := make([]int32, columns+2)
	for _, j := range r.Column {
		start[j+2]++
	}
	for j := range columns {
		start[j+2] += start[j+1]
	}
	rows := make([]int32, len(r.Column))
	for i := range r.Len() {
		for _, j := range r.Row(i) {
			rows[start[j+1]] = int32(i)
			start[j+1]++
		}
	}
	return sparse.Rows{Start: start[:columns+1], Column: rows}
}

// entry finds a column in row i, or returns −1.
func entry(r *sparse.Rows, i, column int32) int32 {
	if k := slices.Index(r.Row(int(i)), column); k >= 0 {
		return r.Start[i] + int32(k)
	}
	return -1
}

// link finds the entry of two variables in a lower half.
func link(lower *sparse.Rows, i, j int32) int32 { return entry(lower, max(i, j), min(i, j)) }

// groups lists, for each of count labels, the places that have it.
func groups(labels []int32, count int) sparse.Rows {
	one := sparse.Rows{Start: make([]int32, len(labels)+1), Column: labels}
	for i := range one.Start {
		one.Start[i] = int32(i)
	}
	return transpose(&one, count)
}
