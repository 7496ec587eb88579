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

// A draw is the registers in which one counter is worked on, and its two Vecs of the destination.
// Eight lanes of 32 bits fill half of an AVX-512 register, so both instruction sets get the same code.
type draw struct {
	index      int
	a, b, c, d VecPhysical
}

// Until they become normal numbers, a counter's two words and its radius wait in its destination.
const firstWord, secondWord, radius = 0, 32, 64

func (d draw) at(offset int) Mem { return at(RDI, 2*d.index*vecBytes+offset) }

// A drawing emits each step for several counters in turn, which hides the steps' latency.
type drawing []draw

func (g drawing) each(step func(d draw)) {
	for _, d := range g {
		step(d)
	}
}

// normals makes three passes: in one, the chain of dependent steps would be too long to overlap.
func (e *emitter) normals() {
	const together = 4
	Load(Param("keys"), RAX)
	Load(Param("table"), RBX)
	for _, pass := range []func(drawing){drawing.threefry, drawing.radius, drawing.turn} {
		base("dst", RDI)
		base("counters", RSI)
		Load(Param("counters").Len(), counter)
		group := func(count int) {
			var g drawing
			for i := range count {
				r := avx2.registers[4*i:]
				g = append(g, draw{i, r[0], r[1], r[2], r[3]})
			}
			pass(g)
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
}

// threefry hashes the counters at RSI with the keys at RAX.
func (g drawing) threefry() {
	g.each(func(d draw) {
		VPBROADCASTD(at(RSI, 8*d.index), d.a)
		VPBROADCASTD(at(RSI, 8*d.index+4), d.b)
	})
	for round := range 13 {
		turn := []uint64{13, 15, 26, 6, 17, 29, 16, 24}[round%8]
		g.each(func(d draw) {
			if round%4 == 0 {
				VPADDD(at(RAX, 16*round), d.a, d.a)
				VPADDD(at(RAX, 16*round+32), d.b, d.b)
			}
			VPADDD(d.b, d.a, d.a)
			VPSRLD(Imm(32-turn), d.b, d.c)
			VPSLLD(Imm(turn), d.b, d.b)
			VPXOR(d.c, d.b, d.b)
			VPXOR(d.a, d.b, d.b)
		})
	}
	g.each(func(d draw) {
		VMOVDQU(d.a, d.at(firstWord))
		VMOVDQU(d.b, d.at(secondWord))
	})
}

// The rows of the table at RBX.
const lowBit, rootHalf, one, exponentBias, minusLn2, angleUnit, logSeries, sinSeries, cosSeries, seriesEnd = 0, 1, 2, 3, 4, 5, 6, 10, 14, 19

func constant(i int) Mem { return at(RBX, 32*i) }

// series sums a polynomial in b. It fuses no products, so that plain Go gives the same bits.
func (g drawing) series(first, end int, sum func(d draw) VecPhysical) {
	for k := end - 1; k > first; k-- {
		g.each(func(d draw) {
			if k == end-1 {
				VMULPS(constant(k), d.b, sum(d))
			} else {
				VMULPS(d.b, sum(d), sum(d))
			}
			VADDPS(constant(k-1), sum(d), sum(d))
		})
	}
}

// radius takes the logarithm of the first word as its exponent, in d, and a series in
// (m−1)/(m+1) for its mantissa m, in a.
func (g drawing) radius() {
	g.each(func(d draw) {
		VMOVDQU(d.at(firstWord), d.a)
		VPSRLD(Imm(1), d.a, d.a)
		VPOR(constant(lowBit), d.a, d.a)
		VCVTDQ2PS(d.a, d.a)
		VPSUBD(constant(rootHalf), d.a, d.d)
		VPSRAD(Imm(23), d.d, d.d)
		VPSLLD(Imm(23), d.d, d.c)
		VPSUBD(d.c, d.a, d.a)
		VADDPS(constant(one), d.a, d.c)
		VSUBPS(constant(one), d.a, d.a)
		VDIVPS(d.c, d.a, d.a)
	})
	g.each(func(d draw) {
		VCVTDQ2PS(d.d, d.d)
		VSUBPS(constant(exponentBias), d.d, d.d)
		VMULPS(constant(minusLn2), d.d, d.d)
		VMULPS(d.a, d.a, d.b)
	})
	g.series(logSeries, sinSeries, func(d draw) VecPhysical { return d.c })
	g.each(func(d draw) {
		VMULPS(d.a, d.c, d.c)
		VADDPS(d.d, d.c, d.c)
		VSQRTPS(d.c, d.c)
		VMOVUPS(d.c, d.at(radius))
	})
}

// turn takes the angle from the second word, and the signs from both words' lowest bits.
func (g drawing) turn() {
	g.each(func(d draw) {
		VCVTDQ2PS(d.at(secondWord), d.a)
		VMULPS(constant(angleUnit), d.a, d.a)
		VMULPS(d.a, d.a, d.b)
	})
	g.series(cosSeries, seriesEnd, func(d draw) VecPhysical { return d.d })
	g.series(sinSeries, cosSeries, func(d draw) VecPhysical { return d.c })
	g.each(func(d draw) {
		VMULPS(d.c, d.a, d.c)
		VSUBPS(d.c, d.d, d.a)
		VADDPS(d.c, d.d, d.b)
		for i, value := range []VecPhysical{d.a, d.b} {
			VMOVDQU(d.at(32*i), d.c)
			VPSLLD(Imm(31), d.c, d.c)
			VPXOR(d.at(radius), d.c, d.c)
			VMULPS(d.c, value, value)
		}
	})
	g.each(func(d draw) {
		for i, value := range []VecPhysical{d.a, d.b} {
			VEXTRACTF128(Imm(1), value, d.c.AsX())
			for half, source := range []VecPhysical{value, d.c} {
				VCVTPS2PD(source.AsX(), d.d)
				VMOVUPD(d.d, d.at(i*vecBytes+32*half))
			}
		}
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
	const weightsAhead = 1024 // bytes; the weights are read once a batch, from memory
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
		PREFETCHT0(at(RDX, 0))
		PREFETCHT0(at(weights, weightsAhead))
		PREFETCHT0(at(weights, weightsAhead+64))
		for part := range e.parts {
			zero(total[part])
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
			VADDPD(at(RDX, offset), total[part], total[part])
			VMOVUPD(total[part], at(RDX, offset))
		}
		ADDQ(Imm(12), entry)
	})
}
