package spmd

import (
	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// Farm shares out n tasks among all ranks and threads. It returns their results on rank 0, in the
// order of the tasks, and none elsewhere.
func Farm[T any, M Message[T]](r *Rank, n int, work func(arena *scratch.Arena, task int) M) ([]T, error) {
	me, ranks := r.Comm.Rank(), r.Comm.Size()
	mine := make([][]byte, (n-me+ranks-1)/ranks)
	err := r.Each(len(mine), func(arena *scratch.Arena, turn int) error {
		mine[turn] = record.Encode(work(arena, me+turn*ranks))
		return nil
	})
	if err != nil {
		return nil, err
	}
	// Rank 0 keeps its own out of the message, which spares a copy.
	var sent []byte
	if !r.Root() {
		sent = record.Bundle(mine)
	}
	received, err := r.Comm.Gather(0, sent)
	if err != nil || !r.Root() {
		return nil, err
	}
	messages := make([][]byte, n)
	for rank := range min(ranks, n) {
		if rank > 0 {
			mine = record.Unbundle(received[rank])
		}
		for turn, message := range mine {
			messages[rank+turn*ranks] = message
		}
	}
	return decodeAll[T, M](messages)
}

// Pile is [Farm] for tasks that also fill a row of so many numbers, which starts as zeros. On rank 0
// it adds the rows to total, in the order of the tasks. Ranks each add up a stretch of the columns,
// so none receives more than it sends.
func Pile[T any, M Message[T]](r *Rank, n int, total []float64, width int, work func(arena *scratch.Arena, task int, row []float64) M) ([]T, error) {
	const leastStretch = 1024 // numbers, which take about as long to send as a message does to start
	me, ranks := r.Comm.Rank(), r.Comm.Size()
	adders, turns := min(ranks, max(1, width/leastStretch)), (n-me+ranks-1)/ranks
	edge := func(adder int) int { return min(adder, adders) * width / adders }
	// The message to an adder has its stretch of each turn's row, and from rank 0 lastly that of the total.
	rows := turns
	if r.Root() {
		rows++
	}
	storage := make([]float64, rows*width)
	deal := func(turn int, row []float64) {
		for adder := range adders {
			from, to := edge(adder), edge(adder+1)
			copy(storage[rows*from+turn*(to-from):], row[from:to])
		}
	}
	results, err := Farm(r, n, func(arena *scratch.Arena, task int) M {
		row := linalg.Numbers(arena.Zeros(lane.Batches(width)))[:width]
		defer deal(task/ranks, row)
		return work(arena, task, row)
	})
	if err != nil {
		return nil, err
	}
	if r.Root() {
		deal(turns, total)
	}
	send := make([][]byte, ranks)
	for adder := range adders {
		send[adder] = npy.Bytes(storage[rows*edge(adder) : rows*edge(adder+1)])
	}
	received, err := r.Comm.AllToAll(send)
	if err != nil {
		return nil, err
	}
	sum := make([]float64, edge(me+1)-edge(me))
	err = r.Each(min(len(sum), 1), func(*scratch.Arena, int) error {
		copy(sum, npy.View[float64](received[0][len(received[0])-8*len(sum):]))
		for task := range n {
			floats.Add(sum, npy.View[float64](received[task%ranks])[task/ranks*len(sum):][:len(sum)])
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	sums, err := r.Comm.Gather(0, npy.Bytes(sum))
	for adder, stretch := range sums {
		copy(total[edge(adder):], npy.View[float64](stretch))
	}
	return results, err
}
