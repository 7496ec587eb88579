package estimate

import "math"

// rankOrder lists the places of the values, from the smallest up, and equal ones by place. It sorts
// by digits, which on 100,000 values is several times as fast as comparing.
func rankOrder(values []float64) []int32 {
	const digit = 8 // bits
	keys, order, spare := make([]uint64, len(values)), make([]int32, len(values)), make([]int32, len(values))
	for i, v := range values {
		bits := math.Float64bits(v + 0) // which has one zero
		keys[i], order[i] = bits^(uint64(int64(bits)>>63)|1<<63), int32(i)
	}
	for shift := 0; shift < 64; shift += digit {
		var next [1<<digit + 1]int32
		for _, key := range keys {
			next[key>>shift%(1<<digit)+1]++
		}
		for d := range 1 << digit {
			next[d+1] += next[d]
		}
		for _, i := range order {
			at := &next[keys[i]>>shift%(1<<digit)]
			spare[*at] = i
			*at++
		}
		order, spare = spare, order
	}
	return order
}

// inOrder puts sorted values back in the places that [rankOrder] listed.
func inOrder(sorted []float64, order []int32) []float64 {
	values := make([]float64, len(order))
	for rank, i := range order {
		values[i] = sorted[rank]
	}
	return values
}
