package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// vecBytes is the size of one Vec: an entry of 8 matrices.
const vecBytes = 64

type instructionSet struct {
	name      string
	parts     []int // byte offsets of the registers that make up one Vec
	registers []VecPhysical
	mulHeight int // rows in a tile of mul
}

var (
	avx2   = instructionSet{"AVX2", []int{0, 32}, []VecPhysical{Y0, Y1, Y2, Y3, Y4, Y5, Y6, Y7, Y8, Y9, Y10, Y11, Y12, Y13, Y14, Y15}, 6}
	avx512 = instructionSet{"AVX512", []int{0}, []VecPhysical{Z0, Z1, Z2, Z3, Z4, Z5, Z6, Z7, Z8, Z9, Z10, Z11, Z12, Z13, Z14, Z15}, 8}
)

// An emitter writes one function. Registers 0 to 11 accumulate; 12 to 15 hold operands.
type emitter struct {
	instructionSet
	labels int
}

const accumulators = 12

func (e *emitter) label(name string) LabelRef {
	e.labels++
	return LabelRef(fmt.Sprintf("%s%d", name, e.labels))
}

func (e *emitter) here(name string) LabelRef {
	l := e.label(name)
	Label(string(l))
	return l
}

// repeat runs body count times, which may be none, and leaves count at zero.
func (e *emitter) repeat(count Op, body func()) {
	done := e.label("done")
	CMPQ(count, Imm(0))
	JLE(done)
	top := e.here("loop")
	body()
	DECQ(count)
	JNZ(top)
	Label(string(done))
}

// choose runs body(min(value, most)) for a value of at least 1.
func (e *emitter) choose(value Op, most int, body func(n int)) {
	done := e.label("chosen")
	for n := most; n > 1; n-- {
		next := e.label("smaller")
		CMPQ(value, Imm(uint64(n)))
		JLT(next)
		body(n)
		JMP(done)
		Label(string(next))
	}
	body(1)
	Label(string(done))
}

// passes groups the parts of a Vec so that a tile of the given size fits the accumulators.
func (e *emitter) passes(tile int) [][]int {
	if len(e.parts) == 1 || tile*len(e.parts) <= accumulators {
		return [][]int{e.parts}
	}
	return [][]int{e.parts[:1], e.parts[1:]}
}

// zero clears a whole register: a VEX write to the low part zeroes the rest.
func zero(r VecPhysical) { VXORPD(r.AsX(), r.AsX(), r.AsX()) }

func base(name string, r Register) { Load(Param(name).Base(), r) }

// stride loads a parameter and turns it into bytes.
func stride(name string, shift uint64, r Register) {
	Load(Param(name), r)
	SHLQ(Imm(shift), r)
}

func at(r Register, offset int) Mem { return Mem{Base: r, Disp: offset} }

// row addresses one of four rows, given the stride and three times the stride.
func row(start, step, triple Register, i, offset int) Mem {
	switch i {
	case 0:
		return at(start, offset)
	case 3:
		return Mem{Base: start, Index: triple, Scale: 1, Disp: offset}
	}
	return Mem{Base: start, Index: step, Scale: uint8(i), Disp: offset}
}
