package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// A matrix is the registers that point to a pattern and its values.
type matrix struct{ start, column, values Register }

func matrixOf(rows, values string) matrix {
	r := pointer(rows)
	return matrix{word(field(r, rowsStart)), word(field(r, rowsColumn)), array(values)}
}

func argument(name string) Mem {
	resolved, err := Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return resolved.Addr
}

// eachRow runs body with each row's number.
func (e *emitter) eachRow(body func(i Register)) {
	i := pointer("from")
	e.loop(i, argument("to"), 1, func() { body(i) })
}

// eachEntry runs body with each value of row i, and the offset of its column.
func (e *emitter) eachEntry(m matrix, i Register, body func(value vec, column Register)) {
	k, end := index(int32At(m.start, i)), index(int32At(m.start, i).Offset(4))
	value := e.bytes(copyOf(k))
	ADDQ(m.values, value)
	e.loop(k, end, 1, func() {
		body(e.at(value, nil), e.bytes(index(int32At(m.column, k))))
		ADDQ(U8(e.vecBytes), value)
	})
}

// rowOf addresses row i of a slice. It reads the slice's address anew, to spare a register.
func (e *emitter) rowOf(name string, i Register) vec { return e.at(array(name), e.bytes(copyOf(i))) }

// relax returns the new x[i]. The pull of the later rows, if wanted, arrives late and is added last.
func (e *emitter) relax(m matrix, i, x, r Register, b vec, pulled bool) vec {
	sum := e.load(b)
	e.eachEntry(m, i, func(link vec, j Register) { e.addProduct(e.at(x, j), e.load(link), sum) })
	if pulled {
		e.add(e.rowOf("r", i), sum)
	}
	value := e.times(e.rowOf("inverse", i), sum)
	e.move(value, e.rowOf("x", i))
	e.eachEntry(m, i, func(link vec, j Register) { e.accumulate(link, value, e.at(r, j)) })
	return value
}

func (e *emitter) forward() {
	m, x, r, zero := matrixOf("a", "links"), array("x"), array("r"), e.constant(0)
	e.eachRow(func(i Register) {
		e.move(zero, e.rowOf("r", i))
		e.relax(m, i, x, r, e.rowOf("b", i), false)
	})
}

func (e *emitter) backward() {
	m, x, r, dot := matrixOf("a", "links"), array("x"), array("r"), e.load(e.at(pointer("dot"), nil))
	i, top, done := pointer("to"), e.label(), e.label()
	Label(string(top))
	DECQ(i)
	CMPQ(i, argument("from"))
	JLT(done)
	b := e.load(e.rowOf("b", i))
	e.addProduct(b, e.relax(m, i, x, r, b, true), dot)
	JMP(top)
	Label(string(done))
	e.move(dot, e.at(pointer("dot"), nil))
}

func (e *emitter) product() {
	m, x, q, total := matrixOf("a", "links"), array("x"), array("q"), e.load(e.at(pointer("energy"), nil))
	e.eachRow(func(i Register) {
		here := e.load(e.rowOf("x", i))
		sum := e.times(e.rowOf("leaks", i), here)
		energy := e.times(sum, here)
		e.eachEntry(m, i, func(link vec, j Register) {
			drop := e.takenFrom(e.at(x, j), here)
			flux := e.times(link, drop)
			e.add(flux, sum)
			e.move(e.takenFrom(flux, e.load(e.at(q, j))), e.at(q, j))
			e.addProduct(flux, drop, energy)
		})
		e.move(sum, e.rowOf("q", i))
		e.add(energy, total)
	})
	e.move(total, e.at(pointer("energy"), nil))
}

func (e *emitter) degrees() {
	m, diagonal := matrixOf("a", "links"), array("diagonal")
	e.eachRow(func(i Register) {
		sum := e.load(e.rowOf("leaks", i))
		e.eachEntry(m, i, func(entry vec, j Register) {
			link := e.load(entry)
			e.add(link, sum)
			e.move(e.plus(e.at(diagonal, j), link), e.at(diagonal, j))
		})
		e.move(sum, e.rowOf("diagonal", i))
	})
}

func (e *emitter) gather() {
	m, x := matrixOf("a", "values"), array("x")
	e.eachRow(func(i Register) {
		dst := e.rowOf("dst", i)
		sum := e.load(dst)
		e.eachEntry(m, i, func(value vec, j Register) { e.addProduct(e.at(x, j), e.load(value), sum) })
		e.move(sum, dst)
	})
}

func (e *emitter) scatter() {
	m, dst := matrixOf("a", "values"), array("dst")
	e.eachRow(func(i Register) {
		x := e.load(e.rowOf("x", i))
		e.eachEntry(m, i, func(value vec, j Register) { e.accumulate(value, x, e.at(dst, j)) })
	})
}

func (e *emitter) average() {
	m, damping := matrixOf("a", "p"), array("damping")
	zero, one, least := e.constant(0), e.constant(1), e.constant(1e-30)
	e.eachRow(func(i Register) {
		first := e.at(m.values, e.bytes(index(int32At(m.start, i))))
		e.move(e.plus(first, least), first)
		leak := e.larger(e.rowOf("leaks", i), zero)
		total := e.load(leak)
		e.eachEntry(m, i, func(value vec, _ Register) { e.add(value, total) })
		share := e.number(int32At(damping, i), true)
		factor := e.into(total, share)
		e.eachEntry(m, i, func(value vec, _ Register) { e.move(e.times(value, factor), value) })
		e.move(e.plus(first, e.takenFrom(share, one)), first)
		e.move(e.times(leak, factor), e.rowOf("leaks", i))
	})
}

// galerkin has more arrays than there are registers, so each part of a row reads its own.
func (e *emitter) galerkin() {
	p, zero, half := matrixOf("pRows", "p"), e.constant(0), e.constant(-0.5)
	e.eachRow(func(i Register) {
		sums := array("sums")
		addRow := func(factor vec, j Register) {
			e.eachEntry(p, j, func(value vec, column Register) { e.accumulate(value, factor, e.at(sums, column)) })
		}
		a := pointer("a")
		start := word(field(a, rowsStart))
		k, end := index(int32At(start, i)), index(int32At(start, i).Offset(4))
		e.loop(k, end, 1, func() {
			addRow(e.load(e.rowOf("links", k)), index(int32At(word(field(pointer("a"), rowsColumn)), k)))
		})
		addRow(e.times(e.rowOf("diagonal", i), half), i)

		t := pointer("t")
		slot := index(int32At(word(field(t, tripleFirstSlot)), i))
		LEAQ(int32At(word(field(t, tripleSlots)), slot), slot)
		start = word(field(t, rowsStart))
		k, end = index(int32At(start, i)), index(int32At(start, i).Offset(4))
		e.loop(k, end, 1, func() {
			place := e.at(array("sums"), e.bytes(index(int32At(word(field(pointer("t"), rowsColumn)), k))))
			sum := e.load(place)
			e.move(zero, place)
			value, last := e.bytes(index(int32At(p.start, i))), e.bytes(index(int32At(p.start, i).Offset(4)))
			coarse := array("coarse")
			e.loop(value, last, e.vecBytes, func() {
				e.accumulate(e.at(p.values, value), sum, e.at(coarse, e.bytes(index(field(slot, 0)))))
				ADDQ(U8(4), slot)
			})
		})
	})
}
