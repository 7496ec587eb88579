package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// A substitution walks the rows of a panel. own holds the values of the panel's columns.
type substitution struct {
	*emitter
	x, row, index, own, width, rowBytes, entry, offset, rowsLeft, done GPPhysical
}

func (e *emitter) substitution() substitution {
	s := substitution{e, RAX, RSI, RDI, RBX, R8, R9, RDX, R10, R11, R12}
	base("x", s.x)
	base("l", s.row)
	base("index", s.index)
	base("own", s.own)
	Load(Param("own").Len(), s.width)
	MOVQ(s.width, s.rowBytes)
	SHLQ(Imm(6), s.rowBytes)
	return s
}

// locate points entry at the variable of the present row.
func (s substitution) locate() {
	MOVL(at(s.index, 0), s.entry.As32())
	SHLQ(Imm(6), s.entry)
	ADDQ(s.x, s.entry)
}

func (s substitution) load(from Mem) {
	for part, offset := range s.parts {
		VMOVUPD(from.Offset(offset), s.registers[part])
	}
}

func (s substitution) store(to Mem) {
	for part, offset := range s.parts {
		VMOVUPD(s.registers[part], to.Offset(offset))
	}
}

func (s substitution) column(of Register) Mem { return Mem{Base: of, Index: s.offset, Scale: 1} }

// columns runs body for each part of the row's first columns, and leaves offset after them.
func (s substitution) columns(count Register, body func(value VecPhysical, entry, own Mem)) {
	XORQ(s.offset, s.offset)
	MOVQ(count, counter)
	s.repeat(counter, func() {
		for part, offset := range s.parts {
			body(s.registers[part], s.column(s.row).Offset(offset), s.column(s.own).Offset(offset))
		}
		ADDQ(Imm(vecBytes), s.offset)
	})
}

func (s substitution) nextRow() {
	ADDQ(s.rowBytes, s.row)
	ADDQ(Imm(4), s.index)
}

func (s substitution) scaleByPivot() {
	for part, offset := range s.parts {
		VMULPD(s.column(s.row).Offset(offset), s.registers[part], s.registers[part])
	}
}

// eachRowBelow visits the rows under the top square, with their variables loaded.
func (s substitution) eachRowBelow(body func()) {
	Load(Param("index").Len(), s.rowsLeft)
	SUBQ(s.width, s.rowsLeft)
	s.repeat(s.rowsLeft, func() {
		s.locate()
		s.load(at(s.entry, 0))
		body()
		s.nextRow()
	})
}

func (e *emitter) forward() {
	s, operand := e.substitution(), e.registers[accumulators]
	subtract := func(value VecPhysical, entry, own Mem) {
		VMOVUPD(entry, operand)
		VFNMADD231PD(own, operand, value)
	}
	XORQ(s.done, s.done)
	MOVQ(s.width, s.rowsLeft)
	s.repeat(s.rowsLeft, func() {
		s.locate()
		s.load(at(s.entry, 0))
		s.columns(s.done, subtract)
		s.scaleByPivot()
		s.store(at(s.entry, 0))
		s.store(s.column(s.own))
		s.nextRow()
		INCQ(s.done)
	})
	s.eachRowBelow(func() {
		s.columns(s.width, subtract)
		s.store(at(s.entry, 0))
	})
}

func (e *emitter) backward() {
	s, operand := e.substitution(), e.registers[accumulators]
	subtract := func(value VecPhysical, entry, own Mem) {
		VMOVUPD(own, operand)
		VFNMADD231PD(entry, value, operand)
		VMOVUPD(operand, own)
	}
	XORQ(s.offset, s.offset)
	MOVQ(s.width, s.rowsLeft)
	s.repeat(s.rowsLeft, func() {
		s.locate()
		s.load(at(s.entry, 0))
		s.store(s.column(s.own))
		ADDQ(Imm(vecBytes), s.offset)
		s.nextRow()
	})
	belowRow, belowIndex := s.done, R13
	MOVQ(s.row, belowRow)
	MOVQ(s.index, belowIndex)
	s.eachRowBelow(func() { s.columns(s.width, subtract) })
	MOVQ(belowRow, s.row)
	MOVQ(belowIndex, s.index)
	MOVQ(s.width, s.rowsLeft)
	s.repeat(s.rowsLeft, func() {
		SUBQ(s.rowBytes, s.row)
		SUBQ(Imm(4), s.index)
		LEAQ(at(s.rowsLeft, -1), s.done)
		MOVQ(s.done, s.offset)
		SHLQ(Imm(6), s.offset)
		s.load(s.column(s.own))
		s.scaleByPivot()
		s.locate()
		s.store(at(s.entry, 0))
		s.columns(s.done, subtract)
	})
}
