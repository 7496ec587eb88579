package stochastic

import (
	"math"
	"math/bits"
)

// Counts are non-negative and saturate at math.MaxInt.

func addCounts(a, b int) int {
	if a > math.MaxInt-b {
		return math.MaxInt
	}
	return a + b
}

func mulCounts(a, b int) int {
	if b != 0 && a > math.MaxInt/b {
		return math.MaxInt
	}
	return a * b
}

// binomial returns n choose k. The running product at least doubles at each
// step, so the loop ends within 64 of them.
func binomial(n, k int) int {
	if k > n {
		return 0
	}
	k = min(k, n-k)
	product := uint64(1)
	for i := 1; i <= k; i++ {
		hi, lo := bits.Mul64(product, uint64(n-k+i))
		if hi >= uint64(i) {
			return math.MaxInt
		}
		if product, _ = bits.Div64(hi, lo, uint64(i)); product > math.MaxInt {
			return math.MaxInt
		}
	}
	return int(product)
}
