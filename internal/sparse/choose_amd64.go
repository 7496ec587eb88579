//go:build !noasm

package sparse

func named[F Real](instructions string) *Kernels[F] {
	if instructions == "go" {
		return plain[F]()
	}
	// Eight single numbers fill an AVX2 register, so AVX-512 has nothing to add to them.
	if single, ok := any(&singleAVX2).(*Kernels[F]); ok {
		return single
	}
	if instructions == "avx512" {
		return any(&doubleAVX512).(*Kernels[F])
	}
	return any(&doubleAVX2).(*Kernels[F])
}
