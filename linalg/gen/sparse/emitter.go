package main

import (
	"fmt"
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// A form is a precision and a width of register.
type form struct {
	name                    string
	vecBytes, registerBytes int
}

var forms = []form{{"singleAVX2", 32, 32}, {"doubleAVX2", 64, 32}, {"doubleAVX512", 64, 64}}

func (f form) single() bool   { return f.vecBytes == 32 }
func (f form) suffix() string { return capital(f.name) }
func (f form) number() string { return fmt.Sprint("float", f.vecBytes) }

// Where the layouts of internal/sparse put their fields, in bytes.
const (
	rowsStart, rowsColumn                                      = 0, 24
	tripleSlots, tripleFirstSlot                               = 48, 72
	firstPair, pairCount, firstCorner, firstSlot, elementBytes = 0, 4, 8, 12, 16
	pairA, pairB, pairWeight, pairBytes                        = 0, 4, 8, 16
)

// An emitter writes one function.
type emitter struct {
	form
	labels int
}

// A vec is the registers or the memory that make up a Vec.
type vec []Op

func (e *emitter) registers() (v vec) {
	for range e.vecBytes / e.registerBytes {
		if e.registerBytes == 64 {
			v = append(v, ZMM())
		} else {
			v = append(v, YMM())
		}
	}
	return v
}

// at is the Vec so many bytes into an array. offset may be nil.
func (e *emitter) at(array, offset Register) (v vec) {
	for part := 0; part < e.vecBytes; part += e.registerBytes {
		m := Mem{Base: array, Disp: part}
		if offset != nil {
			m.Index, m.Scale = offset, 1
		}
		v = append(v, m)
	}
	return v
}

// apply emits an instruction of the form's precision for each part of the first operand.
// The destination is last.
func (e *emitter) apply(single, double func(...Op), operands ...vec) vec {
	if e.single() {
		double = single
	}
	for part := range operands[0] {
		var ops []Op
		for _, v := range operands {
			ops = append(ops, v[part])
		}
		double(ops...)
	}
	return operands[len(operands)-1][:len(operands[0])]
}

// In these, only the first operand may be in memory.
func (e *emitter) move(x, dst vec) vec        { return e.apply(VMOVUPS, VMOVUPD, x, dst) }
func (e *emitter) load(x vec) vec             { return e.move(x, e.registers()) }
func (e *emitter) add(x, sum vec) vec         { return e.apply(VADDPS, VADDPD, x, sum, sum) }
func (e *emitter) plus(x, y vec) vec          { return e.apply(VADDPS, VADDPD, x, y, e.registers()) }
func (e *emitter) takenFrom(x, y vec) vec     { return e.apply(VSUBPS, VSUBPD, x, y, e.registers()) }
func (e *emitter) times(x, y vec) vec         { return e.apply(VMULPS, VMULPD, x, y, e.registers()) }
func (e *emitter) into(x, y vec) vec          { return e.apply(VDIVPS, VDIVPD, x, y, e.registers()) }
func (e *emitter) larger(x, y vec) vec        { return e.apply(VMAXPS, VMAXPD, x, y, e.registers()) }
func (e *emitter) addProduct(x, y, s vec) vec { return e.apply(VFMADD231PS, VFMADD231PD, x, y, s) }

// accumulate adds x·y to memory.
func (e *emitter) accumulate(x, y, dst vec) { e.move(e.addProduct(x, y, e.load(dst)), dst) }

// splat fills all lanes with the number in a register's low end.
func (e *emitter) splat(x Op) vec {
	v := e.registers()
	e.apply(VBROADCASTSS, VBROADCASTSD, vec{x}, v[:1])
	for part := range v {
		v[part] = v[0]
	}
	return v
}

func (e *emitter) zero() vec {
	v := e.registers()
	for _, part := range v {
		if e.registerBytes == 64 {
			VPXORQ(part, part, part)
		} else {
			VXORPS(part, part, part)
		}
	}
	return v
}

func (e *emitter) constant(value float64) vec {
	bits, word, x := math.Float64bits(value), GP64(), XMM()
	if e.single() {
		bits = uint64(math.Float32bits(float32(value)))
	}
	MOVQ(U64(bits), word)
	VMOVQ(word, x)
	return e.splat(x)
}

// number fills all lanes with a float32 or float64 from memory.
func (e *emitter) number(m Mem, single bool) vec {
	if single == e.single() {
		return e.splat(m)
	}
	x := XMM()
	if single {
		VMOVSS(m, x)
		VCVTSS2SD(x, x, x)
	} else {
		VMOVSD(m, x)
		VCVTSD2SS(x, x, x)
	}
	return e.splat(x)
}

// flushingDenormals is for sweeps from a point load, which decay through the denormal numbers.
// Some processors take a hundred times as long over those.
func (e *emitter) flushingDenormals(body func()) {
	const flushToZero, denormalsAreZero = 1 << 15, 1 << 6
	saved := AllocLocal(8)
	VSTMXCSR(saved)
	VSTMXCSR(saved.Offset(4))
	ORL(U32(flushToZero|denormalsAreZero), saved.Offset(4))
	VLDMXCSR(saved.Offset(4))
	body()
	VLDMXCSR(saved)
}

func (e *emitter) label() LabelRef {
	e.labels++
	return LabelRef(fmt.Sprint("l", e.labels))
}

// loop runs body while the cursor is below the end, and moves it on by step.
func (e *emitter) loop(cursor Register, end Op, step int, body func()) {
	top, done := e.label(), e.label()
	CMPQ(cursor, end)
	JGE(done)
	Label(string(top))
	body()
	ADDQ(U8(step), cursor)
	CMPQ(cursor, end)
	JLT(top)
	Label(string(done))
}

func array(name string) Register   { return Load(Param(name).Base(), GP64()) }
func pointer(name string) Register { return Load(Param(name), GP64()) }

func word(m Mem) Register {
	r := GP64()
	MOVQ(m, r)
	return r
}

func index(m Mem) Register {
	r := GP64()
	MOVLQSX(m, r)
	return r
}

func field(r Register, offset int) Mem { return Mem{Base: r, Disp: offset} }

func int32At(list, i Register) Mem { return Mem{Base: list, Index: i, Scale: 4} }

func copyOf(r Register) Register {
	c := GP64()
	MOVQ(r, c)
	return c
}

// bytes turns a count of Vecs into bytes, in place.
func (e *emitter) bytes(r Register) Register {
	SHLQ(U8(4+e.vecBytes/32), r)
	return r
}

// eachVec runs body with the offset of each Vec of a slice.
func (e *emitter) eachVec(name string, body func(offset Register)) {
	offset, end := GP64(), e.bytes(Load(Param(name).Len(), GP64()))
	XORQ(offset, offset)
	e.loop(offset, end, e.vecBytes, func() { body(offset) })
}
