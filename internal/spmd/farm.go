package spmd

import (
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/scratch"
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
