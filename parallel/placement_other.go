//go:build !linux

package parallel

// boundCPUs returns nil: only Linux binds ranks to CPUs.
func boundCPUs() []int { return nil }
