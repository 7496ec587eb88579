package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// update and panel walk a lower trapezoid in the same way: strips of 4 rows, each cut into
// tiles of 3 columns and ended by a triangle where it meets the diagonal.
var (
	left, right  = RSI, RDI // the rows of A that make a tile's rows, and its columns
	step, triple = R8, R9
	counter      = RCX
	column       = RDX // a tile's first column
	remaining    = R15
	health       = R10
	done         = RAX // the bytes of a row that lie left of a panel's tile
	corner       = RBX // that tile's first entry
	targetRows   = []GPPhysical{R10, R11, R12, R13}
	targetColumn = []GPPhysical{RAX, RBX, R14, RDI}
)

// A tile is a block of accumulators for some parts of a Vec.
type tile struct {
	*emitter
	height, width int
	triangle      bool
	offsets       []int
}

func (t tile) sum(i, j, part int) VecPhysical {
	return t.registers[(i*t.width+j)*len(t.offsets)+part]
}

func (t tile) each(visit func(i, j, offset int, sum VecPhysical)) {
	for i := range t.height {
		for j := range t.width {
			for part, offset := range t.offsets {
				if !t.triangle || j <= i {
					visit(i, j, offset, t.sum(i, j, part))
				}
			}
		}
	}
}

// forTiles emits body for each pass over a tile. A 4 by 4 triangle's last accumulator
// would be register 15, so it borrows one from the unused upper half.
func (e *emitter) forTiles(height, width int, triangle bool, body func(tile)) {
	for _, offsets := range e.passes(height * width) {
		renamed := *e
		if height*width > accumulators {
			renamed.registers = nil
			for _, r := range []int{0, 12, 13, 14, 1, 2, 15, 15, 3, 4, 5, 15, 6, 7, 8, 9} {
				renamed.registers = append(renamed.registers, e.registers[r])
			}
		}
		body(tile{&renamed, height, width, triangle, offsets})
		e.labels = renamed.labels
	}
}

// subtractProducts takes counter products from the tile, and advances left and right.
func (t tile) subtractProducts(operands []VecPhysical) {
	t.repeat(counter, func() {
		for part, offset := range t.offsets {
			if t.triangle {
				for i := range t.height {
					VMOVUPD(row(left, step, triple, i, offset), operands[i])
					for j := range min(i+1, t.width) {
						VFNMADD231PD(operands[i], operands[j], t.sum(i, j, part))
					}
				}
				continue
			}
			for j := range t.width {
				VMOVUPD(row(right, step, triple, j, offset), operands[j])
			}
			for i := range t.height {
				VMOVUPD(row(left, step, triple, i, offset), operands[3])
				for j := range t.width {
					VFNMADD231PD(operands[3], operands[j], t.sum(i, j, part))
				}
			}
		}
		ADDQ(Imm(vecBytes), left)
		if !t.triangle {
			ADDQ(Imm(vecBytes), right)
		}
	})
}

// trapezoid emits the walk. rows and columns are stack slots, and first is the slot that
// holds the strip's first row. At a tile, left and right point at its rows of A.
func (e *emitter) trapezoid(rows, columns, first Mem, startStrip func(height int), body func(height, width int, triangle bool)) {
	base("a", left)
	stride("width", 6, step)
	LEAQ(Mem{Base: step, Index: step, Scale: 2}, triple)
	MOVQ(U32(0), first)
	e.strips(rows, columns, first, startStrip, body)
}

// strips is the walk from the row that first holds and left points at.
func (e *emitter) strips(rows, columns, first Mem, startStrip func(height int), body func(height, width int, triangle bool)) {
	strip := e.here("strip")
	MOVQ(rows, remaining)
	SUBQ(first, remaining)
	e.choose(remaining, 4, func(height int) {
		diagonal, done := e.label("diagonal"), e.label("stripDone")
		startStrip(height)
		base("a", right)
		XORQ(column, column)
		next := e.here("tile")
		MOVQ(first, remaining)
		CMPQ(remaining, columns)
		CMOVQGT(columns, remaining)
		SUBQ(column, remaining)
		JLE(diagonal)
		e.choose(remaining, 3, func(width int) {
			body(height, width, false)
			ADDQ(Imm(uint64(width)), column)
		})
		ADDQ(triple, right)
		JMP(next)
		Label(string(diagonal))
		MOVQ(columns, remaining)
		SUBQ(column, remaining)
		JLE(done)
		e.choose(remaining, height, func(width int) { body(height, width, true) })
		Label(string(done))
	})
	LEAQ(Mem{Base: left, Index: step, Scale: 4}, left)
	ADDQ(Imm(4), first)
	MOVQ(first, remaining)
	CMPQ(remaining, rows)
	JLT(strip)
}

func (e *emitter) update() {
	rows, columns, first := AllocLocal(8), AllocLocal(8), AllocLocal(8)
	MOVQ(Load(Param("rowAt").Len(), RAX), rows)
	MOVQ(Load(Param("columnAt").Len(), RAX), columns)
	operands := e.registers[accumulators:]
	e.trapezoid(rows, columns, first, func(height int) {
		base("rowAt", RAX)
		base("c", RBX)
		MOVQ(first, counter)
		for i, r := range targetRows[:height] {
			MOVL(Mem{Base: RAX, Index: counter, Scale: 4, Disp: 4 * i}, r.As32())
			LEAQ(Mem{Base: RBX, Index: r, Scale: 8}, r)
		}
	}, func(height, width int, triangle bool) {
		base("columnAt", counter)
		for j, r := range targetColumn[:width] {
			MOVL(Mem{Base: counter, Index: column, Scale: 4, Disp: 4 * j}, r.As32())
		}
		target := func(i, j, offset int) Mem {
			return Mem{Base: targetRows[i], Index: targetColumn[j], Scale: 8, Disp: offset}
		}
		// The targets are far apart and often cold: fetch them while the products run.
		e.forTiles(height, width, triangle, func(t tile) {
			t.each(func(i, j, offset int, sum VecPhysical) {
				if offset == 0 {
					PREFETCHT0(target(i, j, 0))
				}
				zero(sum)
			})
			Load(Param("width"), counter)
			t.subtractProducts(operands)
			t.each(func(i, j, offset int, sum VecPhysical) {
				VADDPD(target(i, j, offset), sum, sum)
				VMOVUPD(sum, target(i, j, offset))
			})
			SUBQ(step, left)
			if !triangle {
				SUBQ(step, right)
			}
		})
	})
}

func (e *emitter) panel() {
	rows, columns, first, one := AllocLocal(8), AllocLocal(8), AllocLocal(8), AllocLocal(8)
	MOVQ(Load(Param("rows"), RAX), rows)
	MOVQ(Load(Param("width"), RAX), columns)
	MOVQ(U64(math.Float64bits(1)), RAX)
	MOVQ(RAX, one)
	Load(Param("health"), health)
	e.trapezoid(rows, columns, first, func(int) {}, func(height, width int, triangle bool) { e.panelTile(height, width, triangle, one) })
}

// panelTile finishes one tile of a panel.
func (e *emitter) panelTile(height, width int, triangle bool, one Mem) {
	operands := e.registers[accumulators:]
	MOVQ(column, done)
	SHLQ(Imm(6), done)
	e.forTiles(height, width, triangle, func(t tile) {
		t.load()
		MOVQ(column, counter)
		t.subtractProducts(operands)
		if triangle {
			t.factorTriangle(operands, one, func(int, int) {})
		} else {
			t.divideByTriangle(operands)
			SUBQ(done, right)
		}
		t.store()
		SUBQ(done, left)
	})
}

// load reads the tile from the rows at left, and points corner at it.
func (t tile) load() {
	LEAQ(Mem{Base: left, Index: done, Scale: 1}, corner)
	t.each(func(i, j, offset int, sum VecPhysical) { VMOVUPD(row(corner, step, triple, i, j*vecBytes+offset), sum) })
}

func (t tile) store() {
	t.each(func(i, j, offset int, sum VecPhysical) { VMOVUPD(sum, row(corner, step, triple, i, j*vecBytes+offset)) })
}

// divideByTriangle solves with the factored diagonal block at right.
func (t tile) divideByTriangle(operands []VecPhysical) {
	for j := range t.width {
		for part, offset := range t.offsets {
			for k := range j + 1 {
				VMOVUPD(row(right, step, triple, j, k*vecBytes+offset), operands[k])
				for i := range t.height {
					if k < j {
						VFNMADD231PD(operands[k], t.sum(i, k, part), t.sum(i, j, part))
					} else {
						VMULPD(operands[k], t.sum(i, j, part), t.sum(i, j, part))
					}
				}
			}
		}
	}
}

// factorTriangle is Cholesky in registers. √d·(1/d) lets the root and the division overlap.
func (t tile) factorTriangle(operands []VecPhysical, one Mem, setPivot func(j, part int)) {
	for j := range t.width {
		for part, offset := range t.offsets {
			setPivot(j, part)
			pivot := t.sum(j, j, part)
			VBROADCASTSD(one, operands[0])
			VDIVPD(pivot, operands[0], operands[0])
			VSQRTPD(pivot, pivot)
			VMULPD(operands[0], pivot, pivot)
			VADDPD(at(health, offset), pivot, operands[0])
			VMOVUPD(operands[0], at(health, offset))
			for i := j + 1; i < t.height; i++ {
				VMULPD(pivot, t.sum(i, j, part), t.sum(i, j, part))
				for k := j + 1; k <= min(i, t.width-1); k++ {
					VFNMADD231PD(t.sum(i, j, part), t.sum(k, j, part), t.sum(i, k, part))
				}
			}
		}
	}
}

// back solves for a tile of up to 4 unknowns in up to 3 right sides.
func (e *emitter) back() {
	x, xStep, l, lStep, index, entry, cursor := RAX, RBX, RSI, R8, RDI, RDX, R10
	base("x", x)
	stride("stride", 6, xStep)
	stride("width", 6, lStep)
	LEAQ(Mem{Base: lStep, Index: lStep, Scale: 2}, triple)
	base("l", l)
	base("index", index)
	Load(Param("height"), R11)
	Load(Param("columns"), R12)
	operands := e.registers[accumulators:]
	locate := func(position Mem) {
		MOVL(position, entry.As32())
		IMULQ(xStep, entry)
		ADDQ(x, entry)
	}
	body := func(t tile) {
		t.each(func(_, _, _ int, sum VecPhysical) { zero(sum) })
		Load(Param("index").Len(), counter)
		SUBQ(Imm(uint64(t.height)), counter)
		IMUL3Q(Imm(uint64(t.height)), lStep, cursor)
		ADDQ(l, cursor)
		LEAQ(at(index, 4*t.height), R13)
		t.repeat(counter, func() {
			locate(at(R13, 0))
			for part, offset := range t.offsets {
				for j := range t.width {
					VMOVUPD(at(entry, j*vecBytes+offset), operands[j])
				}
				for i := range t.height {
					VMOVUPD(at(cursor, i*vecBytes+offset), operands[3])
					for j := range t.width {
						VFNMADD231PD(operands[3], operands[j], t.sum(i, j, part))
					}
				}
			}
			ADDQ(lStep, cursor)
			ADDQ(Imm(4), R13)
		})
		for i := t.height - 1; i >= 0; i-- {
			locate(at(index, 4*i))
			for part, offset := range t.offsets {
				for j := range t.width {
					sum := t.sum(i, j, part)
					VMULPD(row(l, lStep, triple, i, i*vecBytes+offset), sum, sum)
					VMOVUPD(sum, at(entry, j*vecBytes+offset))
					for k := range i {
						VFNMADD231PD(row(l, lStep, triple, i, k*vecBytes+offset), sum, t.sum(k, j, part))
					}
				}
			}
		}
	}
	e.choose(R11, 4, func(height int) {
		e.choose(R12, 3, func(width int) { e.forTiles(height, width, false, body) })
	})
}
