package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// A step is one ARM instruction, with the vector registers that it uses.
type step struct {
	// text names the instruction if it has bits, and otherwise is Go's assembly for it.
	text          string
	bits          uint32
	reads, writes []int
	// updates says that it also reads what it writes.
	updates bool
}

const copyText, zeroText = "VMOV V%d.B16, V%d.B16", "VMOVI $0, V%d.B16"

const vectorRegisters = 32

// spares stand for two registers that one translation may use, until placeSpares finds them.
var spares = []int{vectorRegisters, vectorRegisters + 1}

func (s step) String() string {
	if s.bits == 0 {
		var numbers []any
		for _, r := range slices.Concat(s.reads, s.writes) {
			numbers = append(numbers, r)
		}
		return fmt.Sprintf(s.text, numbers...)
	}
	word, names := s.bits, []string{}
	for i, r := range slices.Concat(s.writes, s.reads) {
		word, names = word|uint32(r)<<[]int{0, 5, 16}[i], append(names, fmt.Sprint("v", r))
	}
	return fmt.Sprintf("WORD $0x%08x // %s %s", word, s.text, strings.Join(names, ", "))
}

// skipCopies has steps read the original of a copy. Above all, both halves of a broadcast then
// come from one register, and the other is free.
func skipCopies(body []translation) {
	originals := map[int]int{}
	for _, t := range body {
		if t.label != "" {
			clear(originals)
		}
		for _, s := range t.steps {
			for i, r := range s.reads {
				if original, ok := originals[r]; ok {
					s.reads[i] = original
				}
			}
			maps.DeleteFunc(originals, func(duplicate, original int) bool {
				return slices.Contains(s.writes, duplicate) || slices.Contains(s.writes, original)
			})
			if s.text == copyText && max(s.reads[0], s.writes[0]) < vectorRegisters {
				originals[s.writes[0]] = s.reads[0]
			}
		}
	}
}

// A set has a bit for each vector register.
type set uint64

func setOf(registers []int) (s set) {
	for _, r := range registers {
		s |= 1 << r
	}
	return s
}

// idle reports whether a step only sets a register that is not among those read later.
func (s step) idle(live set) bool {
	return (s.text == copyText || s.text == zeroText) && setOf(s.writes)&live == 0
}

// prune returns the steps that matter, and the registers that are read later as seen from before them.
func (t *translation) prune(live set) (steps []step, before set) {
	for _, s := range slices.Backward(t.steps) {
		if s.idle(live) {
			continue
		}
		if live &^= setOf(s.writes); s.updates {
			live |= setOf(s.writes)
		}
		steps, live = append(steps, s), live|setOf(s.reads)
	}
	slices.Reverse(steps)
	return steps, live
}

// liveAfter returns, for each instruction, the registers whose values some later one reads.
func liveAfter(body []translation) []set {
	after, atLabel := make([]set, len(body)), map[string]set{}
	for changed := true; changed; {
		changed = false
		var live set
		for i, t := range slices.Backward(body) {
			if t.name == "RET" || t.name == "JMP" {
				live = 0
			}
			if strings.HasPrefix(t.name, "J") {
				live |= atLabel[t.operands[0]]
			}
			after[i] = live
			if _, live = t.prune(live); t.label != "" && atLabel[t.label] != live {
				atLabel[t.label], changed = live, true
			}
		}
	}
	return after
}

// placeSpares gives each translation free registers for its spares. Where all are in use, it keeps
// two on the stack for the while. It returns the bytes that the frame then has.
func placeSpares(body []translation, frame int) int {
	grown := frame
	for i, live := range liveAfter(body) {
		t, used := &body[i], set(0)
		t.steps, _ = t.prune(live)
		for _, s := range t.steps {
			used |= setOf(s.reads) | setOf(s.writes)
		}
		if used&setOf(spares) == 0 {
			continue
		}
		chosen := outside(used | live)
		crowded := len(chosen) < len(spares)
		if crowded {
			chosen = outside(used)
		}
		steps := t.steps
		for _, s := range steps {
			rename(s.reads, chosen)
			rename(s.writes, chosen)
		}
		if crowded {
			const pairBytes = 32
			slot := fmt.Sprintf("%d(RSP)", frame+linkBytes)
			t.steps, grown = nil, frame+pairBytes
			t.store(chosen[:len(spares)], slot)
			t.steps = append(t.steps, steps...)
			t.load(slot, chosen[:len(spares)])
		}
	}
	return grown
}

func outside(s set) (registers []int) {
	for r := range vectorRegisters {
		if s&(1<<r) == 0 {
			registers = append(registers, r)
		}
	}
	return registers
}

func rename(registers, chosen []int) {
	for i, r := range registers {
		if r >= vectorRegisters {
			registers[i] = chosen[r-vectorRegisters]
		}
	}
}
