package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// The kernels of internal/filter, whose kernels.go has the layout of their arguments.
var filterKernels = []kernel{
	{"normals", "dst []Vec, counters []uint64, keys *[8][8]uint32, table *[32][8]uint32", (*emitter).normals},
	{"band", "dst []Vec, dstRow, dstColumn int, x []Vec, xRow, xColumn int, blocks [][4]int32, weights []float64, columns, keep int", (*emitter).band},
	{"stencil", "dst, x []Vec, planeStride, rowStride int, entries [][3]int32, weights []float64", (*emitter).stencil},
}

// A draw is the registers in which one counter becomes two Vecs of normal numbers. Eight lanes
// of 32 bits fill half of an AVX-512 register, so both instruction sets get the same code.
type draw struct {
	index         int
	x, y, a, b, c VecPhysical
}

// A drawing emits each step for several counters in turn, which hides the steps' latency.
type drawing []draw

func (g drawing) each(step func(d draw)) {
	for _, d := range g {
		step(d)
	}
}

func (e *emitter) normals() {
	const together = 3
	base("dst", RDI)
	base("counters", RSI)
	Load(Param("counters").Len(), counter)
	Load(Param("keys"), RAX)
	Load(Param("table"), RBX)
	group := func(count int) {
		var g drawing
		for i := range count {
			r := avx2.registers[5*i:]
			g = append(g, draw{i, r[0], r[1], r[2], r[3], r[4]})
		}
		g.threefry(RSI, RAX)
		g.boxMuller(RBX)
		g.each(func(d draw) {
			for i, pair := range []VecPhysical{d.x, d.y} {
				VEXTRACTF128(Imm(1), pair, d.a.AsX())
				for half, source := range []VecPhysical{pair, d.a} {
					VCVTPS2PD(source.AsX(), d.b)
					VMOVUPD(d.b, at(RDI, (2*d.index+i)*vecBytes+32*half))
				}
			}
		})
		ADDQ(Imm(uint64(8*count)), RSI)
		ADDQ(U32(2*count*vecBytes), RDI)
	}
	rest, top := e.label("rest"), e.here("group")
	CMPQ(counter, Imm(together))
	JLT(rest)
	group(together)
	SUBQ(Imm(together), counter)
	JMP(top)
	Label(string(rest))
	e.repeat(counter, func() { group(1) })
}

// threefry leaves the two words of each counter's hash in x and y.
func (g drawing) threefry(counters, keys Register) {
	inject := func(number int) {
		g.each(func(d draw) {
			VPADDD(at(keys, 64*number), d.x, d.x)
			VPADDD(at(keys, 64*number+32), d.y, d.y)
		})
	}
	g.each(func(d draw) {
		VPBROADCASTD(at(counters, 8*d.index), d.x)
		VPBROADCASTD(at(counters, 8*d.index+4), d.y)
	})
	for round := range 13 {
		if round%4 == 0 {
			inject(round / 4)
		}
		turn := []uint64{13, 15, 26, 6, 17, 29, 16, 24}[round%8]
		g.each(func(d draw) {
			VPADDD(d.y, d.x, d.x)
			VPSRLD(Imm(32-turn), d.y, d.a)
			VPSLLD(Imm(turn), d.y, d.y)
			VPXOR(d.x, d.a, d.a)
			VPXOR(d.a, d.y, d.y)
		})
	}
}

// boxMuller turns the words in x and y into normal numbers in single precision. It fuses no
// products, so that plain Go gives the same bits.
func (g drawing) boxMuller(table Register) {
	const lowBit, rootHalf, one, bias, ln2, angleUnit, logSeries, sinSeries, cosSeries, end = 0, 1, 2, 3, 4, 5, 6, 10, 14, 19
	constant := func(i int) Mem { return at(table, 32*i) }
	series := func(first, end int, pick func(d draw) (square, sum VecPhysical)) {
		for k := end - 1; k > first; k-- {
			g.each(func(d draw) {
				square, sum := pick(d)
				if k == end-1 {
					VMULPS(constant(k), square, sum)
				} else {
					VMULPS(square, sum, sum)
				}
				VADDPS(constant(k-1), sum, sum)
			})
		}
	}
	// a becomes (m−1)/(m+1) for the mantissa m.
	mantissa := func(d draw) {
		VPSRLD(Imm(1), d.x, d.a)
		VPOR(constant(lowBit), d.a, d.a)
		VCVTDQ2PS(d.a, d.a)
		VPSUBD(constant(rootHalf), d.a, d.b)
		VPSRAD(Imm(23), d.b, d.b)
		VPSLLD(Imm(23), d.b, d.c)
		VPSUBD(d.c, d.a, d.a)
		VADDPS(constant(one), d.a, d.c)
		VSUBPS(constant(one), d.a, d.a)
		VDIVPS(d.c, d.a, d.a)
		// The exponent joins x's lowest bit, which is all that is still needed of x.
		VPSLLD(Imm(31), d.x, d.x)
		VPOR(d.b, d.x, d.x)
		VMULPS(d.a, d.a, d.b)
	}
	g.each(mantissa)
	series(logSeries, sinSeries, func(d draw) (square, sum VecPhysical) { return d.b, d.c })
	g.each(func(d draw) {
		VMULPS(d.a, d.c, d.c)
		VPAND(constant(end), d.x, d.b)
		VPXOR(d.b, d.x, d.x)
		VCVTDQ2PS(d.b, d.b)
		VSUBPS(constant(bias), d.b, d.b)
		VMULPS(constant(ln2), d.b, d.b)
		VADDPS(d.b, d.c, d.c)
		VSQRTPS(d.c, d.c)
		VPXOR(d.c, d.x, d.x)
		VCVTDQ2PS(d.y, d.a)
		VPSLLD(Imm(31), d.y, d.y)
		VPXOR(d.c, d.y, d.y)
		VMULPS(constant(angleUnit), d.a, d.a)
		VMULPS(d.a, d.a, d.b)
	})
	// x and y now hold the radius, each with its own sign, and a the angle.
	series(sinSeries, cosSeries, func(d draw) (square, sum VecPhysical) { return d.b, d.c })
	g.each(func(d draw) { VMULPS(d.c, d.a, d.a) })
	series(cosSeries, end, func(d draw) (square, sum VecPhysical) { return d.b, d.c })
	g.each(func(d draw) {
		VSUBPS(d.a, d.c, d.b)
		VADDPS(d.a, d.c, d.c)
		VMULPS(d.b, d.x, d.x)
		VMULPS(d.c, d.y, d.y)
	})
}

// band multiplies blocks of up to 6 rows by columns of Vecs. Sums start from dst, so a block
// that is taken in two calls gives the same bits.
func (e *emitter) band() {
	const mostRows, first, depth, rows, weightsAt = 6, 0, 4, 8, 12
	dstRow, xRow, block, columns := R8, R9, R10, R11
	dst, x, weights, cursor, tap, blockDst := RDI, RSI, RBX, RAX, RDX, R12
	blocks := AllocLocal(8)
	stride("dstRow", 6, dstRow)
	stride("xRow", 6, xRow)
	stride("dstColumn", 6, R13)
	stride("xColumn", 6, R14)
	base("dst", blockDst)
	base("blocks", block)
	MOVQ(Load(Param("blocks").Len(), RAX), blocks)
	operands := e.registers[accumulators:]
	e.repeat(blocks, func() {
		MOVQ(blockDst, dst)
		MOVLQSX(at(block, first), x)
		IMULQ(xRow, x)
		base("x", cursor)
		ADDQ(cursor, x)
		MOVLQSX(at(block, weightsAt), weights)
		base("weights", cursor)
		LEAQ(Mem{Base: cursor, Index: weights, Scale: 8}, weights)
		Load(Param("columns"), columns)
		MOVLQSX(at(block, rows), cursor)
		e.choose(cursor, mostRows, func(height int) {
			t := tile{e, height, 1, false, e.parts}
			walk := func(visit func(entry Mem, sum VecPhysical)) {
				MOVQ(dst, cursor)
				for i := range height {
					for part, offset := range e.parts {
						visit(at(cursor, offset), t.sum(i, 0, part))
					}
					ADDQ(dstRow, cursor)
				}
			}
			e.repeat(columns, func() {
				started := e.label("started")
				t.each(func(_, _, _ int, sum VecPhysical) { zero(sum) })
				CMPQ(Load(Param("keep"), counter), Imm(0))
				JEQ(started)
				walk(func(entry Mem, sum VecPhysical) { VMOVUPD(entry, sum) })
				Label(string(started))
				MOVQ(x, cursor)
				MOVQ(weights, tap)
				MOVLQSX(at(block, depth), counter)
				e.repeat(counter, func() {
					for part, offset := range e.parts {
						VMOVUPD(at(cursor, offset), operands[part])
					}
					for i := range height {
						VBROADCASTSD(at(tap, 8*i), operands[2+i%2])
						for part := range e.parts {
							VFMADD231PD(operands[2+i%2], operands[part], t.sum(i, 0, part))
						}
					}
					ADDQ(Imm(8*mostRows), tap)
					ADDQ(xRow, cursor)
				})
				walk(func(entry Mem, sum VecPhysical) { VMOVUPD(sum, entry) })
				ADDQ(R13, dst)
				ADDQ(R14, x)
			})
		})
		IMUL3Q(Imm(mostRows), dstRow, cursor)
		ADDQ(cursor, blockDst)
		ADDQ(Imm(16), block)
	})
}

// stencil keeps a row's weights in registers, and sums rows into planes and planes into dst.
func (e *emitter) stencil() {
	const mostTaps, target, source, planes, rows, taps = 8, 0, 4, 8, 9, 10
	planeStep, rowStep, entry, entries, weights := R8, R9, R10, R11, RBX
	plane, line, planeWeight, rowWeight, planesLeft := RSI, RDI, R12, R13, R14
	stride("planeStride", 6, planeStep)
	stride("rowStride", 6, rowStep)
	base("entries", entry)
	Load(Param("entries").Len(), entries)
	base("weights", weights)
	total, planeSum, rowSum, factor := e.registers[8:], e.registers[10:], e.registers[12:], e.registers[14]
	e.repeat(entries, func() {
		MOVLQSX(at(entry, source), plane)
		SHLQ(Imm(6), plane)
		base("x", RAX)
		ADDQ(RAX, plane)
		MOVLQSX(at(entry, target), RDX)
		SHLQ(Imm(6), RDX)
		base("dst", RAX)
		ADDQ(RAX, RDX)
		for part, offset := range e.parts {
			VMOVUPD(at(RDX, offset), total[part])
		}
		MOVBQZX(at(entry, taps), RAX)
		e.choose(RAX, mostTaps, func(count int) {
			for i := range count {
				VBROADCASTSD(at(weights, 8*i), e.registers[i])
			}
			ADDQ(Imm(uint64(8*count)), weights)
			MOVBQZX(at(entry, rows), RAX)
			LEAQ(Mem{Base: weights, Index: RAX, Scale: 8}, planeWeight)
			MOVBQZX(at(entry, planes), planesLeft)
			e.repeat(planesLeft, func() {
				for part := range e.parts {
					zero(planeSum[part])
				}
				MOVQ(plane, line)
				MOVQ(weights, rowWeight)
				MOVQ(RAX, counter)
				e.repeat(counter, func() {
					VBROADCASTSD(at(rowWeight, 0), factor)
					for part, offset := range e.parts {
						VMULPD(at(line, offset), e.registers[0], rowSum[part])
						for i := 1; i < count; i++ {
							VFMADD231PD(at(line, i*vecBytes+offset), e.registers[i], rowSum[part])
						}
						VFMADD231PD(factor, rowSum[part], planeSum[part])
					}
					ADDQ(Imm(8), rowWeight)
					ADDQ(rowStep, line)
				})
				VBROADCASTSD(at(planeWeight, 0), factor)
				for part := range e.parts {
					VFMADD231PD(factor, planeSum[part], total[part])
				}
				ADDQ(Imm(8), planeWeight)
				ADDQ(planeStep, plane)
			})
		})
		MOVQ(planeWeight, weights)
		for part, offset := range e.parts {
			VMOVUPD(total[part], at(RDX, offset))
		}
		ADDQ(Imm(12), entry)
	})
}
