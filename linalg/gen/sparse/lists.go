package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// eachItem runs body with the address of each item of a slice.
func (e *emitter) eachItem(name string, size int, body func(item Register)) {
	item, end := array(name), Load(Param(name).Len(), GP64())
	IMUL3Q(U8(size), end, end)
	ADDQ(item, end)
	e.loop(item, end, size, func() { body(item) })
}

// eachPair runs body with the address of each of an element's pairs.
func (e *emitter) eachPair(element Register, body func(pair Register)) {
	pair, end := index(field(element, firstPair)), index(field(element, pairCount))
	IMUL3Q(U8(pairBytes), pair, pair)
	IMUL3Q(U8(pairBytes), end, end)
	ADDQ(array("pairs"), pair)
	ADDQ(pair, end)
	e.loop(pair, end, pairBytes, func() { body(pair) })
}

// listFrom is the address in a list of int32 that an element's field gives.
func listFrom(name string, first Mem) Register {
	list := array(name)
	LEAQ(int32At(list, index(first)), list)
	return list
}

// double emits in double precision, with registers of the same width.
func (e *emitter) double() *emitter { return &emitter{form: form{"", 64, e.registerBytes}} }

// narrowed turns the registers of a Vec of doubles into the form's precision.
func (e *emitter) narrowed(x vec) vec {
	if !e.single() {
		return x
	}
	low, high := YMM(), XMM()
	VCVTPD2PSY(x[0], low.AsX())
	VCVTPD2PSY(x[1], high)
	VINSERTF128(U8(1), high, low, low)
	return vec{low}
}

func (e *emitter) assemble() {
	d := e.double()
	dst, coefficient, scale := array("dst"), array("coefficients"), d.load(d.at(pointer("scale"), nil))
	e.eachItem("elements", elementBytes, func(element Register) {
		factor, slot := e.narrowed(d.times(fetch(d.at(coefficient, nil), up), scale)), listFrom("slots", field(element, firstSlot))
		e.eachPair(element, func(pair Register) {
			e.accumulate(e.number(field(pair, pairWeight), false), factor, e.at(dst, e.bytes(index(field(slot, 0)))))
			ADDQ(U8(4), slot)
		})
		ADDQ(U8(d.vecBytes), coefficient)
	})
}

func (e *emitter) flow() {
	r, x, coefficient := array("r"), array("x"), array("coefficients")
	e.eachItem("elements", elementBytes, func(element Register) {
		factor, corners := e.load(fetch(e.at(coefficient, nil), up)), listFrom("corners", field(element, firstCorner))
		e.eachPair(element, func(pair Register) {
			a := scaled(int32At(corners, index(field(pair, pairA))), e.vecBytes)
			b := scaled(int32At(corners, index(field(pair, pairB))), e.vecBytes)
			drop := e.takenFrom(e.at(x, b), e.load(e.at(x, a)))
			flux := e.times(e.times(drop, factor), e.number(field(pair, pairWeight), false))
			e.move(e.takenFrom(flux, e.load(e.at(r, a))), e.at(r, a))
			e.move(e.plus(e.at(r, b), flux), e.at(r, b))
		})
		ADDQ(U8(e.vecBytes), coefficient)
	})
}

// flowOfFour takes one register's lanes at a time, and keeps the corners' values and sums in registers.
func (e *emitter) flowOfFour() {
	r, x, coefficient := array("r"), array("x"), array("coefficients")
	e.eachItem("elements", elementBytes, func(element Register) {
		corners, pairs := listFrom("corners", field(element, firstCorner)), index(field(element, firstPair))
		IMUL3Q(U8(pairBytes), pairs, pairs)
		ADDQ(array("pairs"), pairs)
		var offsets [4]Register
		for k := range offsets {
			offsets[k] = scaled(field(corners, 4*k), e.vecBytes)
		}
		fetch(e.at(coefficient, nil), up)
		fetch(e.at(x, offsets[2]), up)
		fetch(e.at(r, offsets[2]), up)
		for part := range e.vecBytes / e.registerBytes {
			var values, sums [4]vec
			pair := 0
			for a := range values {
				values[a], sums[a] = e.load(e.at(x, offsets[a])[part:part+1]), e.zero()[:1]
				for b := range a {
					weight := e.number(field(pairs, pair*pairBytes+pairWeight), false)
					flux := e.times(e.takenFrom(values[b], values[a]), weight)
					e.apply(VSUBPS, VSUBPD, flux, sums[a], sums[a])
					e.add(flux, sums[b])
					pair++
				}
			}
			factor := e.load(e.at(coefficient, nil)[part : part+1])
			for k, sum := range sums {
				e.accumulate(sum, factor, e.at(r, offsets[k])[part:part+1])
			}
		}
		ADDQ(U8(e.vecBytes), coefficient)
	})
}

func (e *emitter) addPositive() {
	dst, link, zero := array("dst"), array("links"), e.zero()
	e.eachItem("slots", 8, func(both Register) {
		value := e.larger(fetch(e.at(link, nil), up), zero)
		for side := range 2 {
			slot, skip := index(field(both, 4*side)), e.label()
			TESTQ(slot, slot)
			JS(skip)
			sum := e.at(dst, e.bytes(slot))
			e.move(e.plus(sum, value), sum)
			Label(string(skip))
		}
		ADDQ(U8(e.vecBytes), link)
	})
}

func (e *emitter) addAt() {
	dst, x := array("dst"), array("x")
	e.eachItem("index", 4, func(item Register) {
		sum := e.at(dst, e.bytes(index(field(item, 0))))
		e.move(e.plus(sum, e.load(e.at(x, nil))), sum)
		ADDQ(U8(e.vecBytes), x)
	})
}

func (e *emitter) combine() {
	dst, x, alpha, beta := array("dst"), array("x"), e.load(e.at(pointer("alpha"), nil)), e.load(e.at(pointer("beta"), nil))
	e.eachVec("dst", func(i Register) {
		e.move(e.addProduct(fetch(e.at(x, i), up), alpha, e.times(fetch(e.at(dst, i), up), beta)), e.at(dst, i))
	})
}

func (e *emitter) addProducts() {
	dst, x, y := array("dst"), array("x"), array("y")
	e.eachVec("dst", func(i Register) { e.accumulate(e.at(x, i), e.load(e.at(y, i)), e.at(dst, i)) })
}

func (e *emitter) invert() {
	dst, one := array("dst"), e.constant(1)
	e.eachVec("dst", func(i Register) { e.move(e.into(e.at(dst, i), one), e.at(dst, i)) })
}

func (e *emitter) extent() {
	x, low, high := array("x"), e.at(pointer("low"), nil), e.at(pointer("high"), nil)
	least, most := e.load(low), e.load(high)
	e.eachVec("x", func(i Register) {
		e.apply(VMINPS, VMINPD, fetch(e.at(x, i), up), least, least)
		e.apply(VMAXPS, VMAXPD, e.at(x, i), most, most)
	})
	e.move(least, low)
	e.move(most, high)
}

func (e *emitter) narrow() {
	d := e.double()
	dst, x, scale := array("dst"), array("x"), d.load(d.at(pointer("scale"), nil))
	e.eachVec("dst", func(i Register) {
		e.move(e.narrowed(d.times(d.at(x, nil), scale)), e.at(dst, i))
		ADDQ(U8(d.vecBytes), x)
	})
}

func (e *emitter) widen() {
	d := e.double()
	dst, x, scale := array("dst"), array("x"), d.load(d.at(pointer("scale"), nil))
	d.eachVec("dst", func(i Register) {
		value := d.at(x, nil)
		if e.single() {
			value = d.registers()
			VCVTPS2PD(field(x, 0), value[0])
			VCVTPS2PD(field(x, 16), value[1])
		}
		d.accumulate(value, scale, d.at(dst, i))
		ADDQ(U8(e.vecBytes), x)
	})
}
