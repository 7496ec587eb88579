// Package filter makes white noise on lanes and filters it, for complete random fields. It knows
// no kernel of correlation and no mesh.
package filter

import (
	"slices"

	"github.com/ddsolve/ddsolve/linalg"
)

//go:generate go run -C ../../linalg/gen . -out ../../internal/filter/kernels_amd64.s -pkg filter
//go:generate go run -C ../../linalg/gen ./neon ../../internal/filter/kernels_amd64.s ../../internal/filter/kernels_arm64.s

// A Vec holds one number of each of 8 samples.
type Vec = linalg.Vec

const (
	_ = iota
	avx2
	avx512
	neon
)

var kernelNames = []string{"go", "avx2", "avx512", "neon"}

// active follows linalg's choice of kernels.
var active = slices.Index(kernelNames, linalg.Kernels())

func require(ok bool) {
	if !ok {
		panic("filter: sizes do not match")
	}
}
