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
)

var instructionSetNames = []string{"go", "avx2", "avx512"}

var active = chooseInstructionSet(os.Getenv("DDSOLVE_KERNELS"))

func chooseInstructionSet(wanted string) instructionSet {
	if i := slices.Index(instructionSetNames, wanted); i >= 0 {
		return min(instructionSet(i), supported())
	}
	return supported()
}

// Kernels names the kernels in use: "avx512", "avx2" or "go".
func Kernels() string { return instructionSetNames[active] }
