//go:build !amd64 || noasm

package linalg

func supported() instructionSet { return plain }
