//go:build !noasm

package linalg

import "golang.org/x/sys/cpu"

func supported() []instructionSet {
	switch {
	case !cpu.X86.HasAVX2 || !cpu.X86.HasFMA:
		return []instructionSet{plain}
	case cpu.X86.HasAVX512F:
		return []instructionSet{plain, avx2, avx512}
	}
	return []instructionSet{plain, avx2}
}
