//go:build !noasm

package linalg

// Every arm64 CPU has NEON.
func supported() []instructionSet { return []instructionSet{plain, neon} }
