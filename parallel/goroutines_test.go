package parallel

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"testing"
)

func TestMain(m *testing.M) {
	if role := os.Getenv(roleVariable); role != "" {
		os.Exit(playRank(role))
	}
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

func TestGoroutinesConform(t *testing.T) {
	conform(t, []int{1, 2, 3, 8, 256}, func(size int, program func(*Comm) error) []error {
		return []error{Run(size, program)}
	})
}

func TestRunReturnsTheOriginalError(t *testing.T) {
	if err := Run(4, lastDiffers(func(*Comm) error { return errBoom }, barrier)); err != errBoom { //nolint:errorlint // Run promises the error unwrapped
		t.Errorf("got %v", err)
	}
}

func TestRunNeedsARank(t *testing.T) {
	if Run(0, succeed) == nil {
		t.Error("ran on no ranks")
	}
}

func TestGoroutinesCopyNothing(t *testing.T) {
	shared := []byte{1}
	err := Run(2, func(c *Comm) error {
		got, err := c.AllToAll([][]byte{shared, shared})
		if err == nil && &got[1-c.Rank()][0] != &shared[0] {
			return errors.New("the message was copied")
		}
		return err
	})
	if err != nil {
		t.Error(err)
	}
}

func TestCommAfterItsProgram(t *testing.T) {
	var kept *Comm
	if err := Run(2, lastDiffers(func(c *Comm) error { kept = c; return nil }, succeed)); err != nil {
		t.Fatal(err)
	}
	if err := barrier(kept); !errors.Is(err, errReturned) {
		t.Errorf("got %v", err)
	}
}

// neighbourRounds sends a message to the next rank, again and again.
func neighbourRounds(rounds, bytes int) func(*Comm) error {
	return func(c *Comm) error {
		send := make([][]byte, c.Size())
		send[(c.Rank()+1)%c.Size()] = make([]byte, bytes)
		for range rounds {
			if _, err := c.AllToAll(send); err != nil {
				return err
			}
		}
		return nil
	}
}

func BenchmarkSparseAllToAll(b *testing.B) {
	for _, size := range []int{1, 8, 64, 256} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			if err := Run(size, neighbourRounds(b.N, 1000)); err != nil {
				b.Fatal(err)
			}
		})
	}
}
