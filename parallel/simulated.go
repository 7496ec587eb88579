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
		newWire(simulatedLink{r, rank, size}, rank, size, mpiPieceBytes).comm().execute(program, func(err error) {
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

// simulatedLink does what an MPI library would, out of messages between two ranks.
type simulatedLink struct {
	simulated  *simulate.Rank
	rank, size int
}

func (l simulatedLink) transfer(sends, receives []parcel) error {
	convert := func(parcels []parcel) []simulate.Parcel {
		converted := make([]simulate.Parcel, len(parcels))
		for i, p := range parcels {
			converted[i] = simulate.Parcel{Peer: p.peer, Data: p.data}
		}
		return converted
	}
	return l.simulated.Transfer(convert(sends), convert(receives))
}

// swapHeaders is Bruck's all-to-all, which libraries use for short messages: a header that has d
// ranks to go moves on once for each bit of d.
func (l simulatedLink) swapHeaders(out, in []byte) error {
	header := func(all []byte, i int) []byte { return all[i%l.size*headerBytes:][:headerBytes] }
	held := append(append([]byte{}, out[l.rank*headerBytes:]...), out[:l.rank*headerBytes]...)
	var send, receive []byte
	for bit := 1; bit < l.size; bit *= 2 {
		send = send[:0]
		for d := bit; d < l.size; d = (d + 1) | bit {
			send = append(send, header(held, d)...)
		}
		receive = append(receive[:0], send...)
		if err := l.transfer([]parcel{{(l.rank + bit) % l.size, send}}, []parcel{{(l.rank - bit + l.size) % l.size, receive}}); err != nil {
			return err
		}
		for d, i := bit, 0; d < l.size; d, i = (d+1)|bit, i+1 {
			copy(header(held, d), header(receive, i))
		}
	}
	for d := range l.size {
		copy(header(in, l.rank-d+l.size), header(held, d))
	}
	return nil
}
