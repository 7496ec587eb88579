package main

import (
	"fmt"
	"slices"
	"strings"
)

// An encoding is a NEON instruction without its registers. Go's assembler knows few of them.
type encoding struct {
	name string
	bits uint32
}

// double is the bit that takes an instruction on 4 single numbers to 2 double ones.
const double = 1 << 22

// floating has the instructions whose x86 names go on with PS or PD.
var floating = map[string]encoding{
	"VADD": {"fadd", 0x4e20d400}, "VSUB": {"fsub", 0x4ea0d400}, "VMUL": {"fmul", 0x6e20dc00}, "VDIV": {"fdiv", 0x6e20fc00},
	"VMAX": {"fmax", 0x4e20f400}, "VMIN": {"fmin", 0x4ea0f400}, "VSQRT": {"fsqrt", 0x6ea1f800},
	"VFMADD": {"fmla", 0x4e20cc00}, "VFNMADD": {"fmls", 0x4ea0cc00},
}

var (
	and, or, xor = encoding{"and.16b", 0x4e201c00}, encoding{"orr.16b", 0x4ea01c00}, encoding{"eor.16b", 0x6e201c00}

	lanewise = map[string]encoding{
		"VPADDD": {"add.4s", 0x4ea08400}, "VPADDQ": {"add.2d", 0x4ee08400}, "VPSUBD": {"sub.4s", 0x6ea08400}, "VPSUBQ": {"sub.2d", 0x6ee08400},
		"VPAND": and, "VANDPS": and, "VANDPD": and, "VPOR": or, "VORPS": or, "VORPD": or, "VPXOR": xor, "VXORPS": xor, "VXORPD": xor,
		"VCVTDQ2PS": {"scvtf.4s", 0x4e21d800},
	}

	// A shift's count is added to the bits of a lane, or for a right shift taken from twice as many.
	shifts = map[string]struct {
		encoding
		from, sign int
	}{
		"VPSLLD": {encoding{"shl.4s", 0x4f005400}, 32, 1}, "VPSLLQ": {encoding{"shl.2d", 0x4f005400}, 64, 1},
		"VPSRLD": {encoding{"ushr.4s", 0x6f000400}, 64, -1}, "VPSRLQ": {encoding{"ushr.2d", 0x6f000400}, 128, -1},
		"VPSRAD": {encoding{"sshr.4s", 0x4f000400}, 64, -1},
	}

	// Each pair works on the low and the high half of the register of single numbers.
	widening  = [2]encoding{{"fcvtl", 0x0e617800}, {"fcvtl2", 0x4e617800}}
	narrowing = [2]encoding{{"fcvtn", 0x0e616800}, {"fcvtn2", 0x4e616800}}
)

// broadcasts has the arrangement of each, and its lane.
var broadcasts = map[string][2]string{"VBROADCASTSD": {"D2", "D"}, "VPBROADCASTQ": {"D2", "D"}, "VBROADCASTSS": {"S4", "S"}, "VPBROADCASTD": {"S4", "S"}}

// scalarMoves take one number to a register. The conversions leave no other lanes, unlike x86's.
var scalarMoves = map[string]string{"VMOVSS": "FMOVS", "VMOVSD": "FMOVD", "VMOVQ": "FMOVD", "VCVTSS2SD": "FCVTSD", "VCVTSD2SS": "FCVTDS"}

// halves returns the NEON registers of an X or a Y register.
func (t *translation) halves(operand string) []int {
	if inMemory(operand) || !strings.ContainsAny(operand[:1], "XY") {
		t.refuse(operand + " must be a vector register")
	}
	low := 2 * number(operand[1:])
	if operand[0] == 'X' {
		return []int{low}
	}
	return []int{low, low + 1}
}

func (t *translation) encode(e encoding, dst int, sources ...int) *step {
	t.steps = append(t.steps, step{text: e.name, bits: e.bits, writes: []int{dst}, reads: sources})
	return &t.steps[len(t.steps)-1]
}

// spell adds a step that Go's assembler knows. Its text has a %d for each source and then each destination.
func (t *translation) spell(text string, sources []int, dst ...int) {
	t.steps = append(t.steps, step{text: text, reads: slices.Clone(sources), writes: slices.Clone(dst)})
}

func (t *translation) copy(from, to int) {
	if from != to {
		t.spell(copyText, []int{from}, to)
	}
}

func (t *translation) load(address string, to []int) {
	t.spell(fmt.Sprintf([]string{"FMOVQ %s, F%%d", "FLDPQ %s, (F%%d, F%%d)"}[len(to)-1], address), nil, to...)
}

func (t *translation) store(from []int, address string) {
	t.spell([]string{"FMOVQ F%d, ", "FSTPQ (F%d, F%d), "}[len(from)-1]+address, from)
}

// source returns the registers of an operand. From memory it loads as many as count.
func (t *translation) source(operand string, count int) []int {
	if !inMemory(operand) {
		return t.halves(operand)
	}
	t.load(t.address(operand), spares[:count])
	return spares[:count]
}

func (t *translation) vector() {
	switch t.name {
	case "VZEROUPPER", "VSTMXCSR", "VLDMXCSR": // ARM has no penalty for denormal numbers to avoid
		return
	}
	first, last := t.operands[0], t.operands[len(t.operands)-1]
	whole := slices.Contains([]string{"VMOVUPD", "VMOVUPS", "VMOVAPD", "VMOVAPS", "VMOVDQU", "VMOVDQA"}, t.name)
	if whole && inMemory(last) {
		t.store(t.halves(first), t.address(last))
		return
	}
	dst := t.halves(last)
	switch {
	case whole && inMemory(first):
		t.load(t.address(first), dst)
	case whole:
		for i, half := range t.halves(first) {
			t.copy(half, dst[i])
		}
	case lanewise[t.name] == xor && first == t.operands[1]:
		for _, half := range dst {
			t.spell(zeroText, nil, half)
		}
	case !t.rearrange(dst):
		t.lanes(dst)
	}
	if len(dst) == 1 {
		t.spell(zeroText, nil, dst[0]+1) // as a write to an X register does
	}
}

// rearrange translates the instructions that move numbers between lanes, and reports whether this is one.
func (t *translation) rearrange(dst []int) bool {
	first := t.operands[0]
	switch form, broadcast := broadcasts[t.name]; {
	case broadcast:
		if inMemory(first) {
			t.spell(fmt.Sprintf("VLD1R (%s), [V%%d.%s]", t.pointer(first, addressSpare), form[0]), nil, dst[0])
		} else {
			t.spell(fmt.Sprintf("VDUP V%%d.%s[0], V%%d.%s", form[1], form[0]), t.halves(first), dst[0])
		}
		t.copy(dst[0], dst[len(dst)-1])
	case scalarMoves[t.name] != "" && strings.HasPrefix(t.name, "VCVT"):
		t.spell(scalarMoves[t.name]+" F%d, F%d", t.halves(first), dst[0])
	case scalarMoves[t.name] != "" && inMemory(first):
		t.spell(scalarMoves[t.name]+" "+t.address(first)+", F%d", nil, dst[0])
	case t.name == "VMOVQ" && general(first) != "":
		t.spell("FMOVD "+general(first)+", F%d", nil, dst[0])
	case t.name == "VCVTPS2PD" && len(dst) == 2:
		from := t.source(first, 1)[0]
		t.encode(widening[1], dst[1], from)
		t.encode(widening[0], dst[0], from)
	case t.name == "VCVTPD2PSY":
		for i, half := range t.source(first, 2) {
			t.encode(narrowing[i], dst[0], half).updates = i == 1
		}
	case t.name == "VEXTRACTF128":
		t.copy(t.halves(t.operands[1])[number(first)], dst[0])
	case t.name == "VINSERTF128" && number(first) == 1:
		t.copy(t.source(t.operands[1], 1)[0], dst[1])
		t.copy(t.halves(t.operands[2])[0], dst[0])
	default:
		return false
	}
	return true
}

// lanes translates an instruction that treats each lane alone.
func (t *translation) lanes(dst []int) {
	if shift, ok := shifts[t.name]; ok {
		count := number(t.operands[0])
		e := encoding{fmt.Sprintf("%s #%d", shift.name, count), shift.bits | uint32(shift.from+shift.sign*count)<<16}
		for i, half := range t.halves(t.operands[1]) {
			t.encode(e, dst[i], half)
		}
		return
	}
	e, order := t.encoding()
	right := t.source(t.operands[0], len(dst))
	if len(t.operands) == 2 {
		for i := range dst {
			t.encode(e, dst[i], right[i])
		}
		return
	}
	for i, left := range t.halves(t.operands[1]) {
		switch order {
		case "":
			t.encode(e, dst[i], left, right[i])
		case "231":
			t.encode(e, dst[i], left, right[i]).updates = true
		case "213": // NEON overwrites the addend, and this form a factor
			t.copy(right[i], spares[i])
			t.encode(e, spares[i], left, dst[i]).updates = true
			t.copy(spares[i], dst[i])
		default:
			t.refuse("no translation")
		}
	}
}

// encoding also returns the order of a fused product's operands, as in 231.
func (t *translation) encoding() (e encoding, order string) {
	if e, ok := lanewise[t.name]; ok {
		return e, ""
	}
	stem, precision := t.name[:len(t.name)-2], t.name[len(t.name)-2:]
	name := strings.TrimRight(stem, "123")
	switch e, ok := floating[name]; {
	case ok && precision == "PS":
		return encoding{e.name + ".4s", e.bits}, stem[len(name):]
	case ok && precision == "PD":
		return encoding{e.name + ".2d", e.bits | double}, stem[len(name):]
	}
	t.refuse("no translation")
	return e, ""
}
