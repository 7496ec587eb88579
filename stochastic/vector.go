package stochastic

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"sync/atomic"
)

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

func positive(x float64) bool { return finite(x) && x > 0 }

func allFinite(x []float64) bool {
	return !slices.ContainsFunc(x, func(v float64) bool { return !finite(v) })
}

// sum adds in order. The rounding of floats.Sum depends on the slice's address.
func sum(x []float64) float64 {
	total := 0.0
	for _, v := range x {
		total += v
	}
	return total
}

func maxAbs(x []float64) float64 {
	largest := 0.0
	for _, v := range x {
		largest = max(largest, math.Abs(v))
	}
	return largest
}

// descending returns the positions of x from its largest value down, equal
// values in their own order.
func descending(x []float64) []int {
	order := make([]int, len(x))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(x[b], x[a]) })
	return order
}

// row returns row i of a row-major matrix with the given number of columns.
func row(matrix []float64, i, columns int) []float64 {
	return matrix[i*columns : (i+1)*columns]
}

// inParallel calls job(0) … job(jobs-1) on up to threads goroutines. Jobs write
// to disjoint places, so the thread count cannot change a result.
func inParallel(threads, jobs int, job func(i int)) {
	var next atomic.Int64
	work := func() {
		for i := int(next.Add(1)) - 1; i < jobs; i = int(next.Add(1)) - 1 {
			job(i)
		}
	}
	var group sync.WaitGroup
	for range min(threads, jobs) - 1 {
		group.Go(work)
	}
	work()
	group.Wait()
}

// inChunks covers [0, n) with ranges of a fixed size, in parallel.
func inChunks(threads, n int, job func(from, to int)) {
	inParallel(threads, (n+cellChunk-1)/cellChunk, func(i int) { job(i*cellChunk, min(n, (i+1)*cellChunk)) })
}
