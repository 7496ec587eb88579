package main

import (
	"fmt"
	"math/bits"
	"regexp"
	"slices"
	"strings"
)

// The general registers of x86 become R0 to R15.
var generalRegisters = strings.Fields("AX CX DX BX SP BP SI DI R8 R9 R10 R11 R12 R13 R14 R15")

// Three more hold an address, and the operands that x86 takes from memory.
const addressSpare, sourceSpare, targetSpare = "R16", "R17", "R19"

// linkBytes lie between the stack pointer and a function's locals.
const linkBytes = 8

// general returns the register that stands for an operand, or "" if that is not a general register.
func general(operand string) string {
	if i := slices.Index(generalRegisters, operand); i >= 0 {
		return fmt.Sprint("R", i)
	}
	return ""
}

func inMemory(operand string) bool { return strings.HasSuffix(operand, ")") }

func (t *translation) emit(format string, args ...any) {
	t.steps = append(t.steps, step{text: fmt.Sprintf(format, args...)})
}

var addressForm = regexp.MustCompile(`^(-?\d*)\((\w+)\)(?:\((\w+)\*(\d)\))?$`)

// locate reduces an address to a register and an offset. An index is added into sum.
func (t *translation) locate(operand, sum string) (base string, offset int) {
	parts := addressForm.FindStringSubmatch(operand)
	if parts == nil {
		t.refuse("the address has no known form")
	}
	if base, offset = general(parts[2]), number(parts[1]); parts[2] == "SP" {
		base, offset = "RSP", offset+linkBytes
	}
	if parts[3] == "" {
		return base, offset
	}
	t.emit("ADD %s<<%d, %s, %s", general(parts[3]), bits.TrailingZeros(uint(number(parts[4]))), base, sum)
	return sum, offset
}

// address returns a memory operand as ARM's loads and stores take it.
func (t *translation) address(operand string) string {
	if strings.HasSuffix(operand, "(FP)") {
		return operand
	}
	base, offset := t.locate(operand, addressSpare)
	return fmt.Sprintf("%d(%s)", offset, base)
}

// pointer returns a register that holds an address, which is sum unless another has it already.
func (t *translation) pointer(operand, sum string) string {
	base, offset := t.locate(operand, sum)
	if offset == 0 {
		return base
	}
	t.emit("ADD $%d, %s, %s", offset, base, sum)
	return sum
}

// value returns a register that holds an operand, which is spare unless it is a register itself.
func (t *translation) value(move, operand, spare string) string {
	switch {
	case general(operand) != "":
		return general(operand)
	case inMemory(operand):
		operand = t.address(operand)
	default:
		move = "MOVD"
	}
	t.emit("%s %s, %s", move, operand, spare)
	return spare
}

// moves has the ARM instruction that extends a number as each of x86 does.
var moves = map[string]string{
	"MOVQ": "MOVD", "MOVL": "MOVWU", "MOVLQZX": "MOVWU", "MOVLQSX": "MOVW",
	"MOVWQZX": "MOVHU", "MOVWQSX": "MOVH", "MOVBQZX": "MOVBU", "MOVBQSX": "MOVB",
}

// arithmetic is keyed without the letter for the size. Those with one operand get another.
var arithmetic = map[string]struct{ name, withFlags, implied string }{
	"ADD": {"ADD", "ADDS", ""}, "SUB": {"SUB", "SUBS", ""}, "AND": {"AND", "ANDS", ""},
	"INC": {"ADD", "ADDS", "$1"}, "DEC": {"SUB", "SUBS", "$1"}, "NOT": {"EOR", "", "$-1"}, "NEG": {"MUL", "", "$-1"},
	"OR": {"ORR", "", ""}, "XOR": {"EOR", "", ""}, "IMUL": {"MUL", "", ""}, "IMUL3": {"MUL", "", ""},
	"SHL": {"LSL", "", ""}, "SHR": {"LSR", "", ""}, "SAR": {"ASR", "", ""},
}

// conditions leaves out the unsigned ones, whose carry flag has another meaning on ARM.
var conditions = map[string]string{
	"EQ": "EQ", "Z": "EQ", "E": "EQ", "NE": "NE", "NZ": "NE", "LT": "LT", "L": "LT", "LE": "LE",
	"GT": "GT", "G": "GT", "GE": "GE", "MI": "MI", "S": "MI", "PL": "PL", "NS": "PL",
}

// condition returns ARM's name for what a conditional jump or move tests, or "".
func (i instruction) condition() string {
	for _, prefix := range []string{"J", "CMOVQ"} {
		if rest, ok := strings.CutPrefix(i.name, prefix); ok {
			return conditions[rest]
		}
	}
	return ""
}

// operation is the name of a scalar instruction without the letter for its size.
func (i instruction) operation() string { return i.name[:max(len(i.name)-1, 0)] }

func (i instruction) setsFlags() bool {
	_, computes := arithmetic[i.operation()]
	return computes && i.operation() != "NOT" || i.operation() == "CMP" || i.operation() == "TEST"
}

// markFlags finds the instruction that sets each condition. On ARM no other touches the flags.
func markFlags(body []translation) {
	var setter *translation
	for i := range body {
		switch t := &body[i]; {
		case t.label != "":
			setter = nil
		case t.setsFlags():
			setter = t
		case t.condition() == "":
		case setter == nil:
			t.refuse("its flags are set before a label")
		default:
			setter.flags = true
		}
	}
}

func (t *translation) scalar() {
	_, computes := arithmetic[t.operation()]
	switch operands := t.operands; {
	case t.name == "RET":
		t.emit("RET")
	case t.name == "JMP":
		t.emit("B %s", operands[0])
	case t.condition() != "" && len(operands) == 1:
		t.emit("B%s %s", t.condition(), operands[0])
	case t.condition() != "":
		t.emit("CSEL %s, %s, %[3]s, %[3]s", t.condition(), t.value("MOVD", operands[0], sourceSpare), general(operands[1]))
	case t.name == "LEAQ":
		if target := general(operands[1]); t.pointer(operands[0], target) != target {
			t.emit("MOVD %s, %s", t.pointer(operands[0], target), target)
		}
	case strings.HasPrefix(t.name, "PREFETCHT"):
		t.emit("PRFM (%s), PLDL%dKEEP", t.pointer(operands[0], addressSpare), 1+number(t.name[len("PREFETCHT"):]))
	case moves[t.name] != "":
		t.move(moves[t.name], operands[0], operands[1])
	case t.operation() == "CMP":
		t.compare("CMP")
	case t.operation() == "TEST":
		t.compare("TST")
	case computes:
		t.compute()
	default:
		t.refuse("no translation")
	}
}

func (t *translation) move(move, from, to string) {
	if inMemory(to) {
		source := t.value(move, from, sourceSpare)
		t.emit("%s %s, %s", move, source, t.address(to))
	} else if source := t.value(move, from, general(to)); general(from) != "" {
		t.emit("%s %s, %s", move, source, general(to))
	}
}

// size returns the move for the instruction's operands, and the suffix of ARM's instructions on them.
func (t *translation) size() (move, suffix string) {
	switch t.name[len(t.name)-1] {
	case 'L':
		return "MOVWU", "W"
	case 'Q':
	default:
		t.refuse("only operands of 32 and 64 bits are translated")
	}
	return "MOVD", ""
}

func (t *translation) compare(name string) {
	move, suffix := t.size()
	left, right := t.value(move, t.operands[0], targetSpare), t.operands[1]
	if right[0] != '$' {
		right = t.value(move, right, sourceSpare)
	}
	t.emit("%s%s %s, %s", name, suffix, right, left)
}

func (t *translation) compute() {
	form, operands := arithmetic[t.operation()], t.operands
	move, suffix := t.size()
	name := form.name
	if t.flags {
		if name = form.withFlags; name == "" {
			t.refuse("its flags are read, and ARM's form sets none")
		}
	}
	if form.implied != "" {
		operands = []string{form.implied, operands[0]}
	}
	source, target := operands[0], operands[len(operands)-1]
	if source[0] != '$' || name == "MUL" {
		source = t.value(move, source, sourceSpare)
	}
	other := t.value(move, operands[1], targetSpare)
	if !inMemory(target) {
		t.emit("%s%s %s, %s, %s", name, suffix, source, other, general(target))
		return
	}
	t.emit("%s%s %s, %s", name, suffix, source, other)
	t.emit("%s %s, %s", move, other, t.address(target))
}
