//go:build !noasm

package sparse

func named[F Real](instructions string) *Kernels[F] {
	if instructions == "go" {
		return plain[F]()
	}
	if single, ok := any(&singleNEON).(*Kernels[F]); ok {
		return single
	}
	return any(&doubleNEON).(*Kernels[F])
}
