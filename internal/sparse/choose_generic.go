//go:build !(amd64 || arm64) || noasm

package sparse

func named[F Real](string) *Kernels[F] { return plain[F]() }
