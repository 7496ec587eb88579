// Package linalg factors and solves 8 sparse positive definite systems at a time.
//
// The 8 matrices share one pattern and are stored interleaved: a [Vec] holds the same entry
// of each, so vector registers are full even in the smallest front. [Analyze] orders a
// pattern once, by nested dissection with the kept variables last. An [Assembly] or [Blocks]
// then factors the free variables and leaves the Schur complement on the kept ones, and
// [Analysis.Extend] recovers the free values from the kept ones. A right side is one more
// kept variable, whose value is 1, so the forward solve is part of the factorization.
// A network of conductances can be factored with no loss to their contrast: see [Pattern].
//
// Symmetric matrices are packed by rows of the lower half: see [Packed]. Destinations come
// first and may not overlap sources unless a function says so. Wrong sizes panic; numerical
// trouble is an error. Nothing here starts a goroutine.
//
// Kernels for AVX-512, AVX2, NEON or plain Go are chosen at start-up. The environment variable
// DDSOLVE_KERNELS (avx2 or go) lowers the choice, and the build tag noasm leaves only plain Go.
package linalg

//go:generate go run -C gen . -out ../kernels_amd64.s -pkg linalg
//go:generate go run -C gen ./neon ../kernels_amd64.s ../kernels_arm64.s
