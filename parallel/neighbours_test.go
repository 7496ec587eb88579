package parallel

import (
	"fmt"
	"math/rand/v2"
)

func noNeighbours(c *Comm) error { return c.SetNeighbours(nil) }

// inChain makes each rank a neighbour of the next.
func inChain(program func(*Comm) error) func(*Comm) error {
	return func(c *Comm) error {
		var ranks []int
		for _, rank := range []int{c.Rank() - 1, c.Rank() + 1} {
			if rank >= 0 && rank < c.Size() {
				ranks = append(ranks, rank)
			}
		}
		if err := c.SetNeighbours(ranks); err != nil {
			return err
		}
		return program(c)
	}
}

// exchangeOften goes on for long enough that news travels along the whole chain.
func exchangeOften(c *Comm) error {
	send := make([][]byte, len(c.neighbours))
	for k := range send {
		send[k] = []byte{1, 2, 3}
	}
	for range c.Size() + 1 {
		if _, err := c.Exchange(send); err != nil {
			return err
		}
	}
	return nil
}

// exchangeRounds uses a few random graphs, with collectives between some of the exchanges.
func exchangeRounds(c *Comm) error {
	for graph := range uint64(3) {
		var ranks []int
		for rank := range c.Size() {
			pair := uint64(min(rank, c.Rank())<<16 + max(rank, c.Rank()))
			if rank != c.Rank() && rand.New(rand.NewPCG(graph, pair)).Uint64N(3) >= graph {
				ranks = append(ranks, rank)
			}
		}
		if err := c.SetNeighbours(ranks); err != nil {
			return err
		}
		for round := range 5 {
			send, bytes := make([][]byte, len(ranks)), c.Sent()
			for k, rank := range ranks {
				send[k] = message(round, c.Rank(), rank)
				if skips(round, c.Rank(), rank) {
					send[k] = nil
				}
				bytes += int64(len(send[k]))
			}
			received, err := c.Exchange(send)
			if err == nil && c.Sent() != bytes {
				err = fmt.Errorf("rank %d counts %d bytes sent, want %d", c.Rank(), c.Sent(), bytes)
			}
			for k := 0; err == nil && k < len(ranks); k++ {
				want := message(round, ranks[k], c.Rank())
				if skips(round, c.Rank(), ranks[k]) {
					want = nil
				}
				err = checkMessage(c, ranks[k], received[k], want)
			}
			if err == nil && round == 2 {
				err = barrier(c)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// skips picks the pairs that leave each other out of a round.
func skips(round, a, b int) bool { return round > 0 && (round+a+b)%3 == 0 }
