package parallel

import (
	"fmt"
	"time"

	"github.com/ddsolve/ddsolve/internal/simulate"
)

// Simulate runs program on size ranks that share no messages' memory, as under MPI, and predicts the
// time that rank 0 would take if each had a core. The ranks take turns on one thread. A rank's clock
// advances by the CPU time of its turns, and by latency + n/bytesPerSecond for a message of n bytes.
//
// The CPU time is the process's, so nothing else in it should run meanwhile, and ranks must wait for
// each other only through their Comm.
func Simulate(size int, latency time.Duration, bytesPerSecond float64, program func(*Comm) error) (took time.Duration, outcome error) {
	if size < 1 {
		return 0, fmt.Errorf("parallel: cannot run on %d ranks", size)
	}
	err := simulate.Run(size, simulate.Network{Latency: latency, BytesPerSecond: bytesPerSecond}, func(rank int, r *simulate.Rank) {
		start := simulate.Now()
		newWire(&simulatedLink{rank: r}, rank, size, mpiPieceBytes).comm().execute(program, func(err error) {
			if rank == 0 {
				took, outcome = simulate.Since(start), err
			}
		})
	})
	if err != nil {
		return 0, fmt.Errorf("parallel: %w", err)
	}
	return took, outcome
}

// simulatedLink passes messages between two ranks, as an MPI library would.
type simulatedLink struct {
	rank    *simulate.Rank
	parcels []simulate.Parcel
}

func (l *simulatedLink) transfer(sends, receives []parcel) error {
	l.parcels = l.parcels[:0]
	for _, parcels := range [...][]parcel{sends, receives} {
		for _, p := range parcels {
			l.parcels = append(l.parcels, simulate.Parcel{Peer: p.peer, Data: p.data})
		}
	}
	defer clear(l.parcels)
	return l.rank.Transfer(l.parcels[:len(sends)], l.parcels[len(sends):])
}
