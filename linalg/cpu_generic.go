//go:build !(amd64 || arm64) || noasm

package linalg

func supported() []instructionSet { return []instructionSet{plain} }
