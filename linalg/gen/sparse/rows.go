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

// A cursor holds four times the number of a row or an entry. So it is an offset into a list of
// int32 and, with the largest scale of an address, into an array of single Vecs.
type cursor struct{ Register }

const step = 4

func (c cursor) in(list Register) Mem { return Mem{Base: list, Index: c.Register, Scale: 1} }

// scaled reads an int32 and multiplies it, in one instruction. The product must be below 2³².
func scaled(m Mem, factor int) Register {
	r := GP64()
	IMUL3L(U8(factor), m, r.As32())
	return r
}

func cursorAt(m Mem) cursor {
	r := index(m)
	SHLQ(U8(2), r)
	return cursor{r}
}

func cursorOf(name string) cursor {
	r := pointer(name)
	SHLQ(U8(2), r)
	return cursor{r}
}

// of is the Vec of an array at a cursor, or so many after it.
func (e *emitter) of(array Register, c cursor, ahead int) (v vec) {
	offset := c.Register
	if !e.single() {
		offset = GP64()
		LEAQ(c.in(c.Register), offset)
	}
	for part := 0; part < e.vecBytes; part += e.registerBytes {
		v = append(v, Mem{Base: array, Index: offset, Scale: 8, Disp: ahead*e.vecBytes + part})
	}
	return v
}

// onStack spares a register.
func onStack(r Register) Mem {
	m := AllocLocal(8)
	MOVQ(r, m)
	return m
}

// eachRow runs body with each row.
func (e *emitter) eachRow(body func(i cursor)) {
	end := onStack(cursorOf("to").Register)
	i := cursorOf("from")
	e.loop(i.Register, end, step, func() { body(i) })
}

// eachRowDown goes from the last row to the first.
func (e *emitter) eachRowDown(body func(i cursor)) {
	from := onStack(cursorOf("from").Register)
	i, top, done := cursorOf("to"), e.label(), e.label()
	Label(string(top))
	SUBQ(U8(step), i.Register)
	CMPQ(i.Register, from)
	JLT(done)
	body(i)
	JMP(top)
	Label(string(done))
}

// A direction is the way in which a kernel goes through an array for the first time, if it does.
type direction int

const down, cached, up direction = -1, 0, 1

// fetch asks for what lies further on from a Vec, and returns the Vec. The processor's own guesses
// reach too short a way for so many arrays at once. So much would crowd the first cache, so it goes to the second.
func fetch(v vec, way direction) vec {
	const distance = 8192
	if way != cached {
		PREFETCHT1(v[0].(Mem).Offset(int(way) * distance))
	}
	return v
}

// A row is the entries from first to end.
type row struct {
	matrix
	first, end cursor
	way        direction
}

func (r row) going(way direction) row {
	r.way = way
	return r
}

func (m matrix) row(i cursor) row {
	return row{m, cursorAt(i.in(m.start)), cursorAt(i.in(m.start).Offset(step)), cached}
}

// An entry is a value, with the offset of its column's Vec. Its turn is 0 or 1, so that a sum can run in two chains.
type entry struct {
	value  vec
	column Register
	turn   int
}

// eachEntry takes two entries at a time, which halves the cost of the loop itself.
func (e *emitter) eachEntry(r row, body func(entry)) {
	k, last, done := cursor{copyOf(r.first.Register)}, GP64(), e.label()
	visit := func(turn int) {
		value := e.of(r.values, k, turn)
		if turn == 0 || !e.single() {
			fetch(value, r.way)
		}
		body(entry{value, scaled(k.in(r.column).Offset(turn*step), e.vecBytes), turn})
	}
	LEAQ(field(r.end.Register, -step), last)
	e.loop(k.Register, last, 2*step, func() { visit(0); visit(1) })
	CMPQ(k.Register, last)
	JGT(done)
	visit(0)
	Label(string(done))
}

// addRow adds the row's product with x to a sum.
func (e *emitter) addRow(r row, x Register, sum vec) vec {
	sums := [2]vec{sum, e.zero()}
	e.eachEntry(r, func(n entry) { e.addProduct(e.at(x, n.column), e.load(n.value), sums[n.turn]) })
	return e.add(sums[1], sum)
}

// spreadRow adds the row's values times a factor to dst, at their columns.
func (e *emitter) spreadRow(r row, factor vec, dst Register) {
	e.eachEntry(r, func(n entry) { e.accumulate(n.value, factor, e.at(dst, n.column)) })
}

// rowOf addresses row i of a slice. It reads the slice's address anew, to spare a register.
func (e *emitter) rowOf(name string, i cursor) vec { return e.of(array(name), i, 0) }

// relax solves row i for its whole right side, and returns the new x[i].
func (e *emitter) relax(links row, i cursor, x, r Register, sum vec, way direction) vec {
	value := e.times(fetch(e.rowOf("inverse", i), way), sum)
	e.move(value, e.of(x, i, 0))
	e.spreadRow(links, value, r)
	return value
}

func (e *emitter) forward() {
	m, x, r, zero, dot := matrixOf("a", "links"), array("x"), array("r"), e.zero(), e.load(e.at(pointer("dot"), nil))
	e.eachRow(func(i cursor) {
		e.move(zero, e.of(r, i, 0))
		links := m.row(i)
		fetch(e.of(x, i, 0), up)
		sum := e.addRow(links.going(up), x, e.load(e.rowOf("b", i)))
		e.addProduct(sum, e.relax(links, i, x, r, sum, up), dot)
	})
	e.move(dot, e.at(pointer("dot"), nil))
}

func (e *emitter) backward() {
	m, x, r, dot := matrixOf("a", "links"), array("x"), array("r"), e.load(e.at(pointer("dot"), nil))
	e.eachRowDown(func(i cursor) {
		links, b := m.row(i), e.load(fetch(e.rowOf("b", i), down))
		// The pull of the later rows arrives late, and is added last.
		sum := e.addRow(links.going(down), x, e.load(b))
		e.addProduct(b, e.relax(links, i, x, r, e.add(e.of(r, i, 0), sum), down), dot)
	})
	e.move(dot, e.at(pointer("dot"), nil))
}

func (e *emitter) product() {
	m, x, q, total := matrixOf("a", "links"), array("x"), array("q"), e.load(e.at(pointer("energy"), nil))
	e.eachRow(func(i cursor) {
		here := e.load(e.of(x, i, 0))
		sum := e.times(fetch(e.rowOf("leaks", i), up), here)
		energy := e.times(sum, here)
		e.eachEntry(m.row(i).going(up), func(n entry) {
			drop := e.takenFrom(e.at(x, n.column), here)
			flux := e.times(n.value, drop)
			e.add(flux, sum)
			e.move(e.takenFrom(flux, e.load(e.at(q, n.column))), e.at(q, n.column))
			e.addProduct(flux, drop, energy)
		})
		own := e.of(q, i, 0)
		e.move(e.add(own, sum), own)
		e.add(energy, total)
	})
	e.move(total, e.at(pointer("energy"), nil))
}

func (e *emitter) degrees() {
	m, diagonal := matrixOf("a", "links"), array("diagonal")
	e.eachRow(func(i cursor) {
		sum := e.load(e.rowOf("leaks", i))
		e.eachEntry(m.row(i).going(up), func(n entry) {
			link := e.load(n.value)
			e.add(link, sum)
			e.move(e.plus(e.at(diagonal, n.column), link), e.at(diagonal, n.column))
		})
		e.move(sum, e.of(diagonal, i, 0))
	})
}

func (e *emitter) gather() {
	m, x, dst, zero := matrixOf("a", "values"), array("x"), array("dst"), e.zero()
	e.eachRowDown(func(i cursor) {
		own := fetch(e.of(dst, i, 0), down)
		e.move(e.addRow(m.row(i).going(down), x, e.load(own)), own)
		e.move(zero, fetch(e.rowOf("cleared", i), down))
	})
}

func (e *emitter) turn() {
	p, sum, z, q := array("p"), array("sum"), array("z"), array("q")
	alpha, beta, zero := e.load(e.at(pointer("alpha"), nil)), e.load(e.at(pointer("beta"), nil)), e.zero()
	e.eachRowDown(func(i cursor) {
		own := fetch(e.of(p, i, 0), down)
		old := e.load(own)
		e.accumulate(old, alpha, fetch(e.of(sum, i, 0), down))
		e.move(e.addProduct(old, beta, e.load(e.of(z, i, 0))), own)
		e.move(zero, e.of(q, i, 0))
	})
}

func (e *emitter) scatter() {
	m, x, dst := matrixOf("a", "values"), array("x"), array("dst")
	e.eachRow(func(i cursor) { e.spreadRow(m.row(i).going(up), e.load(e.of(x, i, 0)), dst) })
}

func (e *emitter) average() {
	m, damping := matrixOf("a", "p"), array("damping")
	const leastPull, mostLoss = 0.25, 0.99999 // made anew in each row, as AVX2 has too few registers
	one := e.constant(1)
	e.eachRow(func(i cursor) {
		weights, leak := m.row(i), e.larger(e.rowOf("leaks", i), e.zero())
		pull := e.load(leak)
		e.eachEntry(weights.going(up), func(n entry) { e.add(n.value, pull) })
		total := e.larger(e.into(e.rowOf("inverse", i), e.constant(leastPull)), pull)
		share, unit := e.number(i.in(damping), true), e.into(total, one)
		factor := e.times(share, unit)
		e.eachEntry(weights, func(n entry) { e.move(e.times(n.value, factor), n.value) })
		first := e.of(m.values, weights.first, 0)
		own := e.addProduct(e.takenFrom(pull, total), factor, e.load(first))
		leaking, rest := e.times(leak, unit), e.takenFrom(share, one)
		loss := e.times(e.times(e.times(leaking, leaking), e.constant(mostLoss)), rest)
		e.move(e.add(e.takenFrom(loss, rest), own), first)
		e.move(e.addProduct(leak, factor, loss), e.rowOf("leaks", i))
	})
}

// galerkin has more arrays than there are registers, so each part of a row reads its own.
func (e *emitter) galerkin() {
	p, zero, half := matrixOf("pRows", "p"), e.zero(), e.constant(-0.5)
	e.eachRow(func(i cursor) {
		sums := array("sums")
		e.eachColumn("a", i, func(k cursor, column Mem) {
			e.spreadRow(p.row(cursorAt(column)), e.load(fetch(e.rowOf("links", k), up)), sums)
		})
		e.spreadRow(p.row(i), e.times(e.rowOf("diagonal", i), half), sums)

		t := pointer("t")
		slot := index(i.in(word(field(t, tripleFirstSlot))))
		LEAQ(int32At(word(field(t, tripleSlots)), slot), slot)
		weights := p.row(i)
		e.eachColumn("t", i, func(_ cursor, column Mem) {
			place := e.at(array("sums"), scaled(column, e.vecBytes))
			sum := e.load(place)
			e.move(zero, place)
			m, coarse := cursor{copyOf(weights.first.Register)}, array("coarse")
			e.loop(m.Register, weights.end.Register, step, func() {
				e.accumulate(e.of(p.values, m, 0), sum, e.at(coarse, e.bytes(index(field(slot, 0)))))
				ADDQ(U8(step), slot)
			})
		})
	})
}

// eachColumn visits row i of the pattern that a parameter points to, and holds only one register.
func (e *emitter) eachColumn(rows string, i cursor, body func(k cursor, column Mem)) {
	entries := matrix{start: word(field(pointer(rows), rowsStart))}.row(i)
	k := entries.first
	e.loop(k.Register, onStack(entries.end.Register), step, func() { body(k, k.in(word(field(pointer(rows), rowsColumn)))) })
}
