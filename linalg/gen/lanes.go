package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// mul multiplies a matrix of plain numbers by a column of Vecs.
func (e *emitter) mul() {
	dst, dstStep, a, columnStep, xStep, rows := RAX, RBX, RDX, R10, R11, R12
	upper, lower, x := RSI, RDI, R13
	base("dst", dst)
	stride("dstStride", 6, dstStep)
	base("a", a)
	stride("rowStride", 3, step)
	LEAQ(Mem{Base: step, Index: step, Scale: 2}, triple)
	stride("columnStride", 3, columnStep)
	stride("xStride", 6, xStep)
	Load(Param("rows"), rows)
	operands := e.registers[accumulators:]
	next := e.here("tile")
	e.choose(rows, e.mulHeight, func(height int) {
		t := tile{e, height, 1, false, e.parts}
		t.each(func(_, _, _ int, sum VecPhysical) { zero(sum) })
		MOVQ(a, upper)
		LEAQ(Mem{Base: a, Index: step, Scale: 4}, lower)
		base("x", x)
		Load(Param("depth"), counter)
		e.repeat(counter, func() {
			for part, offset := range e.parts {
				VMOVUPD(at(x, offset), operands[part])
			}
			for i := range height {
				VBROADCASTSD(row([]Register{upper, lower}[i/4], step, triple, i%4, 0), operands[2+i%2])
				for part := range e.parts {
					VFMADD231PD(operands[2+i%2], operands[part], t.sum(i, 0, part))
				}
			}
			ADDQ(columnStep, upper)
			ADDQ(columnStep, lower)
			ADDQ(xStep, x)
		})
		store := e.label("store")
		walk := func(visit func(entry Mem, sum VecPhysical), cursor Register) {
			for i := range height {
				for part, offset := range e.parts {
					visit(at(cursor, offset), t.sum(i, 0, part))
				}
				ADDQ(dstStep, cursor)
			}
		}
		CMPQ(Load(Param("keep"), counter), Imm(0))
		JEQ(store)
		MOVQ(dst, counter)
		walk(func(entry Mem, sum VecPhysical) { VADDPD(entry, sum, sum) }, counter)
		Label(string(store))
		walk(func(entry Mem, sum VecPhysical) { VMOVUPD(sum, entry) }, dst)
	})
	IMUL3Q(Imm(uint64(e.mulHeight)), step, counter)
	ADDQ(counter, a)
	SUBQ(Imm(uint64(e.mulHeight)), rows)
	JGT(next)
}

func (e *emitter) addTerms() {
	base("dst", RDI)
	base("src", RSI)
	base("terms", RDX)
	Load(Param("terms").Len(), counter)
	weight := e.registers[2]
	e.repeat(counter, func() {
		MOVL(at(RDX, 0), EAX)
		MOVL(at(RDX, 4), EBX)
		SHLQ(Imm(6), RAX)
		SHLQ(Imm(6), RBX)
		VBROADCASTSD(at(RDX, 8), weight)
		for part, offset := range e.parts {
			sum, entry := e.registers[part], Mem{Base: RDI, Index: RAX, Scale: 1, Disp: offset}
			VMOVUPD(entry, sum)
			VFMADD231PD(Mem{Base: RSI, Index: RBX, Scale: 1, Disp: offset}, weight, sum)
			VMOVUPD(sum, entry)
		}
		ADDQ(Imm(16), RDX)
	})
}

func (e *emitter) scatter() {
	base("factor", RDI)
	base("schur", R8)
	base("src", RSI)
	base("slots", RDX)
	Load(Param("slots").Len(), counter)
	e.repeat(counter, func() {
		MOVLQSX(at(RDX, 0), RAX)
		MOVQ(RAX, R9)
		NOTQ(R9)
		MOVQ(RDI, RBX)
		TESTQ(RAX, RAX)
		CMOVQMI(R8, RBX)
		CMOVQMI(R9, RAX)
		SHLQ(Imm(6), RAX)
		ADDQ(RBX, RAX)
		for part, offset := range e.parts {
			sum := e.registers[part]
			VMOVUPD(at(RSI, offset), sum)
			VADDPD(at(RAX, offset), sum, sum)
			VMOVUPD(sum, at(RAX, offset))
		}
		ADDQ(Imm(4), RDX)
		ADDQ(Imm(vecBytes), RSI)
	})
}

// exp writes x as n·ln 2 + r, sums the Taylor series of r and adds n to the exponent. It works
// on four registers at a time to hide the series' latency. The table's layout is in kernels.go.
func (e *emitter) exp() {
	const lowest, highest, log2e, shifter, ln2High, ln2Low, series, degree = 0, 1, 2, 3, 4, 5, 6, 13
	base("v", RDI)
	Load(Param("v").Len(), RDX)
	Load(Param("table"), RSI)
	constant := func(i int) Mem { return at(RSI, i*vecBytes) }
	group := func(vecs int) {
		count := vecs * len(e.parts)
		each := func(visit func(x, n, sum VecPhysical, entry Mem)) {
			for i := range count {
				visit(e.registers[i], e.registers[4+i], e.registers[8+i], at(RDI, i*vecBytes/len(e.parts)))
			}
		}
		each(func(x, n, sum VecPhysical, entry Mem) {
			VMOVUPD(entry, x)
			VMAXPD(constant(lowest), x, x)
			VMINPD(constant(highest), x, x)
			VMOVUPD(constant(shifter), n)
			VFMADD231PD(constant(log2e), x, n)
			VSUBPD(constant(shifter), n, sum)
			VFNMADD231PD(constant(ln2High), sum, x)
			VFNMADD231PD(constant(ln2Low), sum, x)
			VMOVUPD(constant(series+degree), sum)
		})
		for k := degree - 1; k >= 0; k-- {
			VMOVUPD(constant(series+k), e.registers[12])
			each(func(x, _, sum VecPhysical, _ Mem) { VFMADD213PD(e.registers[12], x, sum) })
		}
		each(func(_, n, sum VecPhysical, entry Mem) {
			VPSLLQ(Imm(52), n, n)
			VPADDQ(n, sum, sum)
			VMOVUPD(sum, entry)
		})
		ADDQ(U32(vecs*vecBytes), RDI)
	}
	together := 4 / len(e.parts)
	MOVQ(RDX, counter)
	SHRQ(Imm(uint64(together/2)), counter)
	e.repeat(counter, func() { group(together) })
	ANDQ(Imm(uint64(together-1)), RDX)
	e.repeat(RDX, func() { group(1) })
}

// sweep runs body on each part of each Vec of x, which RSI walks as RDI walks other.
func (e *emitter) sweep(other string, otherVecs int, start func(), body func(part, offset int)) {
	base(other, RDI)
	base("x", RSI)
	Load(Param("x").Len(), counter)
	e.repeat(counter, func() {
		start()
		for part, offset := range e.parts {
			body(part, offset)
		}
		ADDQ(U32(otherVecs*vecBytes), RDI)
		ADDQ(Imm(vecBytes), RSI)
	})
}

// loadVec puts the Vec that a parameter points to in the first registers, and leaves RAX at it.
func (e *emitter) loadVec(name string) {
	Load(Param(name), RAX)
	for part, offset := range e.parts {
		VMOVUPD(at(RAX, offset), e.registers[part])
	}
}

func (e *emitter) scale() {
	e.loadVec("alpha")
	e.sweep("dst", 1, func() {}, func(part, offset int) {
		VMULPD(at(RSI, offset), e.registers[part], e.registers[2])
		VMOVUPD(e.registers[2], at(RDI, offset))
	})
}

func (e *emitter) multiply() {
	base("y", RDX)
	SUBQ(Imm(vecBytes), RDX)
	e.sweep("dst", 1, func() { ADDQ(Imm(vecBytes), RDX) }, func(part, offset int) {
		VMOVUPD(at(RDX, offset), e.registers[part])
		VMULPD(at(RSI, offset), e.registers[part], e.registers[part])
		VMOVUPD(e.registers[part], at(RDI, offset))
	})
}

func (e *emitter) addScaled() {
	e.loadVec("alpha")
	e.sweep("dst", 1, func() {}, func(part, offset int) {
		VMOVUPD(at(RDI, offset), e.registers[2])
		VFMADD231PD(at(RSI, offset), e.registers[part], e.registers[2])
		VMOVUPD(e.registers[2], at(RDI, offset))
	})
}

func (e *emitter) addDot() {
	e.loadVec("sum")
	e.sweep("y", 1, func() {}, func(part, offset int) {
		VMOVUPD(at(RDI, offset), e.registers[2])
		VFMADD231PD(at(RSI, offset), e.registers[2], e.registers[part])
	})
	for part, offset := range e.parts {
		VMOVUPD(e.registers[part], at(RAX, offset))
	}
}

func (e *emitter) addMoments() {
	shift, value, sum := e.registers[0], e.registers[1], e.registers[2]
	base("shift", RDX)
	e.sweep("sums", 2, func() {
		VBROADCASTSD(at(RDX, 0), shift)
		ADDQ(Imm(8), RDX)
	}, func(_, offset int) {
		VMOVUPD(at(RSI, offset), value)
		VSUBPD(shift, value, value)
		VADDPD(at(RDI, offset), value, sum)
		VMOVUPD(sum, at(RDI, offset))
		VFMADD213PD(at(RDI, vecBytes+offset), value, value)
		VMOVUPD(value, at(RDI, vecBytes+offset))
	})
}

func (e *emitter) prefetch() {
	base("v", RSI)
	Load(Param("v").Len(), counter)
	e.repeat(counter, func() {
		PREFETCHT1(at(RSI, 0))
		ADDQ(Imm(vecBytes), RSI)
	})
}

func (e *emitter) spin() {
	e.loadVec("sum")
	t := tile{e, accumulators / len(e.parts), 1, false, e.parts}
	operands := e.registers[accumulators:]
	for part := range e.parts {
		VMOVUPD(e.registers[part], operands[part])
	}
	t.each(func(_, _, _ int, sum VecPhysical) { zero(sum) })
	Load(Param("rounds"), counter)
	e.repeat(counter, func() {
		for range len(e.parts) {
			t.each(func(_, _, offset int, sum VecPhysical) { VFMADD231PD(operands[offset/32], operands[offset/32], sum) })
		}
	})
	for part, offset := range e.parts {
		for i := 1; i < t.height; i++ {
			VADDPD(t.sum(i, 0, part), t.sum(0, 0, part), t.sum(0, 0, part))
		}
		VMOVUPD(t.sum(0, 0, part), at(RAX, offset))
	}
}
