package parallel

import (
	"testing"
	"time"
)

func TestSimulatedRanksConform(t *testing.T) {
	conform(t, []int{1, 2, 3, 7}, func(size int, program func(*Comm) error) []error {
		return []error{errorOf(Simulate(size, time.Microsecond, 1e9, program))}
	})
}

// With a latency of a minute, computing is nothing beside the messages.
func TestSimulatedBarrierTakesTheLogOfTheRanks(t *testing.T) {
	rounds := func(size, barriers int) int {
		took, err := Simulate(size, time.Minute, 1e9, func(c *Comm) (err error) {
			for range barriers {
				_, err = c.Reduce(nil, Sum)
			}
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
		return int(took / time.Minute)
	}
	barrier := func(size int) int { return rounds(size, 1) - rounds(size, 0) }
	if one, few, many := barrier(1), barrier(8), barrier(64); one != 0 || few < 3 || many != 2*few {
		t.Errorf("1, 8 and 64 ranks take %d, %d and %d latencies", one, few, many)
	}
}
