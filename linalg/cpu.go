package linalg

import (
	"os"
	"slices"
)

type instructionSet int

const (
	plain instructionSet = iota
	avx2
	avx512
	neon
)

var instructionSetNames = []string{"go", "avx2", "avx512", "neon"}

var active = chooseInstructionSet(os.Getenv("DDSOLVE_KERNELS"))

// chooseInstructionSet takes the best that the CPU has, unless it has the one that is wanted.
func chooseInstructionSet(wanted string) instructionSet {
	sets := supported()
	if set := instructionSet(slices.Index(instructionSetNames, wanted)); slices.Contains(sets, set) {
		return set
	}
	return sets[len(sets)-1]
}

// Kernels names the kernels in use: "avx512", "avx2", "neon" or "go".
func Kernels() string { return instructionSetNames[active] }
