//go:build !linux

package linalg

func adviseHugePages([]Vec) {}
