package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// A balancedWalk emits balancedPanel. A pivot needs its whole column, so the top square goes by
// blocks of 3 columns, with the sums standing in for all the rows below it. Those rows then
// follow in strips, as in panel.
type balancedWalk struct {
	*emitter
	rows, columns, one Mem // stack slots
	operands           []VecPhysical
}

const blockWidth = 3

var (
	index, marks = R11, R12
	firstRow     = R13
)

func (e *emitter) balancedPanel() {
	w := balancedWalk{e, AllocLocal(8), AllocLocal(8), AllocLocal(8), e.registers[accumulators:]}
	first := AllocLocal(8)
	MOVQ(Load(Param("index").Len(), RAX), w.rows)
	MOVQ(Load(Param("width"), RAX), w.columns)
	MOVQ(RAX, first)
	MOVQ(U64(math.Float64bits(1)), RAX)
	MOVQ(RAX, w.one)
	Load(Param("health"), health)
	base("index", index)
	base("marks", marks)
	stride("width", 6, step)
	LEAQ(Mem{Base: step, Index: step, Scale: 2}, triple)

	// Most panels are one block, which needs no sums in memory.
	wide, below, end := e.label("wide"), e.label("rest"), e.label("end")
	CMPQ(w.columns, Imm(blockWidth))
	JGT(wide)
	XORQ(column, column)
	XORQ(done, done)
	base("a", right)
	e.choose(w.columns, blockWidth, func(width int) { w.factorDiagonal(width, true) })
	JMP(below)
	Label(string(wide))
	w.eachBlock(accumulators/2, w.sumBelow)
	w.eachBlock(blockWidth, w.factorBlock)

	Label(string(below))
	MOVQ(first, remaining)
	CMPQ(remaining, w.rows)
	JGE(end)
	w.locate(left, first)
	e.strips(w.rows, w.columns, first, func(int) {}, func(height, width int, triangle bool) {
		if !triangle { // no strip meets the diagonal
			e.panelTile(height, width, false, w.one)
		}
	})
	Label(string(end))
}

// eachBlock emits body for blocks of up to so many columns, with column and done set.
func (w balancedWalk) eachBlock(most int, body func(width int)) {
	XORQ(column, column)
	next := w.here("block")
	MOVQ(column, done)
	SHLQ(Imm(6), done)
	MOVQ(w.columns, remaining)
	SUBQ(column, remaining)
	w.choose(remaining, most, func(width int) {
		body(width)
		ADDQ(Imm(uint64(width)), column)
	})
	CMPQ(column, w.columns)
	JLT(next)
}

// locate points dst at the start of a row. It overwrites counter.
func (w balancedWalk) locate(dst Register, row Op) {
	MOVQ(row, counter)
	IMULQ(step, counter)
	base("a", dst)
	ADDQ(counter, dst)
}

// mark spreads the mark of the row at an offset from another. It overwrites R14.
func (w balancedWalk) mark(dst VecPhysical, row Register, offset int) {
	MOVL(Mem{Base: index, Index: row, Scale: 4, Disp: 4 * offset}, R14.As32())
	VBROADCASTSD(Mem{Base: marks, Index: R14, Scale: 8}, dst)
}

// addMarked adds the block's entries in the marked rows from firstRow to end to row i of the tile.
func (w balancedWalk) addMarked(t tile, i int, end Mem) {
	w.locate(corner, firstRow)
	ADDQ(done, corner)
	MOVQ(end, counter)
	SUBQ(firstRow, counter)
	operand := t.registers[accumulators]
	t.repeat(counter, func() {
		w.mark(operand, firstRow, 0)
		for j := range t.width {
			for part, offset := range t.offsets {
				VFMADD231PD(at(corner, j*vecBytes+offset), operand, t.sum(i, j, part))
			}
		}
		ADDQ(step, corner)
		INCQ(firstRow)
	})
}

func (w balancedWalk) sumBelow(width int) {
	w.forTiles(1, width, false, func(t tile) {
		t.each(func(_, _, _ int, sum VecPhysical) { zero(sum) })
		MOVQ(w.columns, firstRow)
		w.addMarked(t, 0, w.rows)
		base("sums", left)
		LEAQ(Mem{Base: left, Index: done, Scale: 1}, corner)
		t.store()
	})
}

func (w balancedWalk) factorBlock(width int) {
	w.locate(right, column)
	// In the first block there are no products to subtract.
	fresh := w.label("fresh")
	TESTQ(column, column)
	JZ(fresh)
	w.eachBelow(width, func(t tile) {
		t.load()
		MOVQ(column, counter)
		t.subtractProducts(w.operands)
		t.store()
		SUBQ(done, left)
		SUBQ(done, right)
	})
	MOVQ(right, left)
	w.forTiles(width, width, true, func(t tile) {
		t.load()
		MOVQ(column, counter)
		t.subtractProducts(w.operands)
		t.store()
		SUBQ(done, left)
	})
	Label(string(fresh))
	w.factorDiagonal(width, false)
	last := w.label("lastBlock")
	LEAQ(at(column, width), firstRow)
	CMPQ(firstRow, w.columns)
	JGE(last)
	ADDQ(done, right)
	w.eachBelow(width, func(t tile) {
		t.load()
		t.divideByTriangle(w.operands)
		t.store()
	})
	Label(string(last))
}

// eachBelow emits body for the square's tiles below a block's diagonal, and then for the sums.
func (w balancedWalk) eachBelow(width int, body func(tile)) {
	LEAQ(at(column, width), firstRow)
	w.locate(left, firstRow)
	last, next := w.label("last"), w.here("below")
	MOVQ(w.columns, remaining)
	SUBQ(firstRow, remaining)
	JLE(last)
	w.choose(remaining, 4, func(height int) { w.forTiles(height, width, false, body) })
	LEAQ(Mem{Base: left, Index: step, Scale: 4}, left)
	ADDQ(Imm(4), firstRow)
	JMP(next)
	Label(string(last))
	base("sums", left)
	w.forTiles(1, width, false, body)
}

// factorDiagonal is Cholesky in registers, on a block's triangle and one more row: the sum of all
// marked rows below it. A mark of 1 or 0 picks a pivot exactly, with no branch.
func (w balancedWalk) factorDiagonal(width int, alone bool) {
	w.forTiles(width+1, width, true, func(whole tile) {
		end := w.rows
		if !alone {
			end = w.columns
			base("sums", left)
		}
		for j := range width {
			for part, offset := range whole.offsets {
				if sum := whole.sum(width, j, part); alone {
					zero(sum)
				} else {
					VMOVUPD(Mem{Base: left, Index: done, Scale: 1, Disp: j*vecBytes + offset}, sum)
				}
			}
		}
		LEAQ(at(column, width), firstRow)
		w.addMarked(whole, width, end)
		triangle := whole
		triangle.height = width
		MOVQ(right, left)
		triangle.load()
		mark, rest := w.operands[1], w.operands[2]
		whole.factorTriangle(w.operands, w.one, func(j, part int) {
			VMOVAPD(whole.sum(width, j, part), rest)
			for i := j + 1; i < width; i++ {
				w.mark(mark, column, i)
				VFMADD231PD(whole.sum(i, j, part), mark, rest)
			}
			pivot := whole.sum(j, j, part)
			w.mark(mark, column, j)
			VFNMADD231PD(pivot, mark, pivot)
			VFNMADD231PD(rest, mark, pivot)
		})
		triangle.store()
	})
}
