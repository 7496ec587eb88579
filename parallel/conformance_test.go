package parallel

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
	"unsafe"
)

// scenario is one case of the suite that every transport must pass.
type scenario struct {
	name     string
	minRanks int
	program  func(*Comm) error
	// want is how every rank's error starts, with LAST for the last rank; empty for success.
	want string
	code int
}

func (s scenario) judge(size int, err error) error {
	want := strings.ReplaceAll(s.want, "LAST", fmt.Sprint(size-1))
	code := 0
	if coded := exitCoder(nil); errors.As(err, &coded) {
		code = coded.ExitCode()
	}
	if (err == nil) != (want == "") || err != nil && !strings.HasPrefix(err.Error(), want) || code != s.code {
		return fmt.Errorf("%s: got error %q with code %d, want %q with code %d", s.name, fmt.Sprint(err), code, want, s.code)
	}
	return nil
}

type exitError int

func (e exitError) Error() string { return "stopped" }
func (e exitError) ExitCode() int { return int(e) }

var errBoom = errors.New("boom")

func errorOf[T any](_ T, err error) error { return err }

func barrier(c *Comm) error { return errorOf(c.AllGather(nil)) }

func succeed(*Comm) error { return nil }

// lastDiffers gives the last rank its own program.
func lastDiffers(last, others func(*Comm) error) func(*Comm) error {
	return func(c *Comm) error {
		if c.Rank() == c.Size()-1 {
			return last(c)
		}
		return others(c)
	}
}

// expectFailure panics, which no transport can hide, unless every kind of collective fails alike.
func expectFailure(text string) func(*Comm) error {
	return func(c *Comm) error {
		for _, err := range []error{
			errorOf(c.AllToAll(make([][]byte, c.Size()))), barrier(c), errorOf(c.Gather(0, nil)),
			errorOf(c.Broadcast(0, nil)), errorOf(c.Reduce(nil, Sum)),
		} {
			if err == nil || err.Error() != text {
				go panic(fmt.Sprintf("rank %d: a collective gave %v, want %s", c.Rank(), err, text))
			}
		}
		return errors.New("a consequence")
	}
}

func reducing(count int, op Op) func(*Comm) error {
	return func(c *Comm) error { return errorOf(c.Reduce(make([]float64, count), op)) }
}

const mismatched = "parallel: mismatched collectives: rank 0 "

var scenarios = []scenario{
	{name: "nothing", program: succeed},
	{name: "all to all", program: allToAllRounds},
	{name: "gather and broadcast", program: rootedRounds},
	{name: "reduce", program: reduceRounds},
	{name: "sent", program: countSent},
	{name: "reused buffers", program: reuseBuffers},
	{name: "exchange", program: exchangeRounds},
	{name: "signed zeros and infinities", program: reduceEdges},
	{name: "teams", program: teamRounds},

	{name: "error in a team", want: "boom", program: failInTeam},
	{name: "error on the way to a team", want: "boom", program: lastDiffers(func(*Comm) error { return errBoom }, inPairs)},
	{name: "teams of two sizes", minRanks: 2, want: mismatched + "called InTeams with 2 ranks while rank LAST called InTeams with 3",
		program: lastDiffers(func(c *Comm) error { return c.InTeams(3, barrier) }, inPairs)},

	{name: "error at the end of a chain of neighbours", want: "boom",
		program: inChain(lastDiffers(func(*Comm) error { return errBoom }, exchangeOften))},
	{name: "too many messages for the neighbours", want: "parallel: rank LAST gave Exchange 3 messages",
		program: inChain(lastDiffers(func(c *Comm) error { return errorOf(c.Exchange(make([][]byte, 3))) }, exchangeOften))},
	{name: "collective against exchange", minRanks: 2, want: mismatched + "called Exchange while rank LAST called AllGather",
		program: inChain(lastDiffers(barrier, exchangeOften))},
	{name: "its own neighbour", want: "parallel: rank LAST named the neighbours [LAST]",
		program: lastDiffers(func(c *Comm) error { return c.SetNeighbours([]int{c.Rank()}) }, noNeighbours)},
	{name: "one-sided neighbours", minRanks: 2, want: "parallel: rank LAST named rank 0 as a neighbour, but",
		program: lastDiffers(func(c *Comm) error { return c.SetNeighbours([]int{0}) }, noNeighbours)},

	{name: "error while others wait", want: "boom",
		program: lastDiffers(func(*Comm) error { time.Sleep(5 * time.Millisecond); return errBoom }, expectFailure("boom"))},
	{name: "error after others returned", want: "boom",
		program: lastDiffers(func(*Comm) error { time.Sleep(5 * time.Millisecond); return errBoom }, succeed)},
	{name: "lowest error wins though late", want: "rank 1", minRanks: 3, program: func(c *Comm) error {
		if c.Rank() == 0 {
			return fmt.Errorf("wrapped: %w", barrier(c))
		}
		if c.Rank() == 1 {
			time.Sleep(5 * time.Millisecond)
		}
		return fmt.Errorf("rank %d", c.Rank())
	}},
	{name: "exit code", want: "saving: stopped", code: 75,
		program: lastDiffers(func(*Comm) error { return fmt.Errorf("saving: %w", exitError(75)) }, barrier)},
	{name: "abort and return nil", want: "boom",
		program: lastDiffers(func(c *Comm) error { c.Abort(errBoom); return nil }, expectFailure("boom"))},
	{name: "abort and go on", want: "boom",
		program: lastDiffers(func(c *Comm) error { c.Abort(errBoom); return expectFailure("boom")(c) }, barrier)},
	{name: "abort with nil", want: "parallel: rank LAST aborted",
		program: lastDiffers(func(c *Comm) error { c.Abort(nil); return nil }, barrier)},
	{name: "fault", want: "parallel: rank LAST panicked: runtime error: invalid memory address",
		program: lastDiffers(func(*Comm) error { return barrier(nil) }, barrier)},
	{name: "goexit", want: "parallel: the goroutine of rank LAST exited",
		program: lastDiffers(func(*Comm) error { runtime.Goexit(); return nil }, barrier)},

	{name: "too few messages", want: "parallel: rank LAST gave AllToAll 0 messages",
		program: lastDiffers(func(c *Comm) error { return errorOf(c.AllToAll(nil)) }, barrier)},
	{name: "bad root", want: "parallel: rank LAST named root -1",
		program: lastDiffers(func(c *Comm) error { return errorOf(c.Gather(-1, nil)) }, barrier)},
	{name: "bad operation", want: "parallel: rank LAST gave Reduce the unknown operation 9",
		program: lastDiffers(reducing(1, 9), barrier)},

	{name: "different collectives", minRanks: 2, want: mismatched + "called AllGather while rank LAST called Reduce",
		program: lastDiffers(reducing(1, Sum), barrier)},
	{name: "early return", minRanks: 2, want: mismatched + "called AllGather while rank LAST returned",
		program: lastDiffers(succeed, barrier)},
	{name: "different roots", minRanks: 2, want: mismatched + "called Broadcast from root 0 while rank 1 called Broadcast from root 1",
		program: func(c *Comm) error { return errorOf(c.Broadcast(c.Rank(), []byte{1})) }},
	{name: "different lengths", minRanks: 2, want: mismatched + "called Reduce with Sum of 1 values while rank LAST",
		program: lastDiffers(reducing(20000, Sum), reducing(1, Sum))},
	{name: "different operations", minRanks: 2, want: mismatched + "called Reduce with Min of 1 values while rank LAST called Reduce with Max",
		program: lastDiffers(reducing(1, Max), reducing(1, Min))},
}

// message is a pseudo-random message that any rank can predict. Half are empty.
func message(round, from, to int) []byte {
	random := rand.New(rand.NewPCG(uint64(round), uint64(from<<16+to)))
	length := random.IntN(2) * random.IntN(40)
	if round == 0 && from+to < 4 {
		length = 300_001 // past MPI's eager limit
	}
	data := make([]byte, length)
	for i := range data {
		data[i] = byte(random.Uint32())
	}
	return data
}

func checkMessage(c *Comm, from int, got, want []byte) error {
	switch {
	case !bytes.Equal(got, want), len(want) == 0 && got != nil:
		return fmt.Errorf("rank %d got a wrong message from rank %d", c.Rank(), from)
	case len(got) == 0:
		return nil
	case from == c.Rank() && &got[0] != &want[0]:
		return fmt.Errorf("rank %d's message to itself was copied", from)
	}
	if _, remote := c.transport.(*wire); remote && from != c.Rank() && uintptr(unsafe.Pointer(&got[0]))%8 != 0 {
		return fmt.Errorf("rank %d got an unaligned message", c.Rank())
	}
	return nil
}

func checkMessages(c *Comm, got [][]byte, own []byte, sentBy func(from int) []byte) error {
	if len(got) != c.Size() {
		return fmt.Errorf("got %d messages", len(got))
	}
	for from := range got {
		want := own
		if from != c.Rank() {
			want = sentBy(from)
		}
		if err := checkMessage(c, from, got[from], want); err != nil {
			return err
		}
	}
	clear(got) // the outer slice is the caller's
	return nil
}

func allToAllRounds(c *Comm) error {
	send := make([][]byte, c.Size())
	for round := range 6 {
		for to := range send {
			send[to] = message(round, c.Rank(), to)
		}
		got, err := c.AllToAll(send)
		if err != nil {
			return err
		}
		if err := checkMessages(c, got, send[c.Rank()], func(from int) []byte { return message(round, from, c.Rank()) }); err != nil {
			return err
		}
	}
	return nil
}

func rootedRounds(c *Comm) error {
	for round := range 9 {
		root := round % c.Size()
		sentBy := func(from int) []byte { return message(round, from, 3) }
		own := sentBy(c.Rank())
		all, err := c.AllGather(own)
		if err := errors.Join(err, checkMessages(c, all, own, sentBy)); err != nil {
			return err
		}
		all, err = c.Gather(root, own)
		if c.Rank() == root {
			err = errors.Join(err, checkMessages(c, all, own, sentBy))
		} else if all != nil {
			err = errors.New("a rank other than the root gathered")
		}
		if err != nil {
			return err
		}
		got, err := c.Broadcast(root, own)
		if c.Rank() != root {
			own = sentBy(root)
		}
		if err := errors.Join(err, checkMessage(c, root, got, own)); err != nil {
			return err
		}
	}
	return nil
}

func reduceRounds(c *Comm) error {
	// The magnitudes vary so much that any other order of summation changes the bits.
	value := func(rank, i int) float64 {
		if i == 2 && rank == c.Size()/2 {
			return math.NaN()
		}
		return math.Ldexp(float64((rank*31+i*17)%101-50)/7, (rank*13+i)%40)
	}
	folds := []func(a, b float64) float64{Sum: func(a, b float64) float64 { return a + b }, Max: math.Max, Min: math.Min}
	for _, count := range []int{0, 1, 5, sharedReduceValues/c.Size() + 3} {
		for op, fold := range folds {
			values := make([]float64, count)
			for i := range values {
				values[i] = value(c.Rank(), i)
			}
			got, err := c.Reduce(values, Op(op))
			if err != nil {
				return err
			}
			for i := range values {
				values[i] = value(0, i)
				for rank := 1; rank < c.Size(); rank++ {
					values[i] = fold(values[i], value(rank, i))
				}
			}
			if slices.Compare(got, values) != 0 {
				return fmt.Errorf("%v of %d values is wrong on rank %d", Op(op), count, c.Rank())
			}
			clear(got)
		}
	}
	return nil
}

func countSent(c *Comm) error {
	err := errors.Join(
		errorOf(c.AllToAll(slices.Repeat([][]byte{make([]byte, 3)}, c.Size()))),
		errorOf(c.AllGather(make([]byte, 10))),
		errorOf(c.Reduce(make([]float64, 5000), Sum)),
		errorOf(c.Gather(0, make([]byte, 100))),
		errorOf(c.Broadcast(0, make([]byte, 1000))))
	others := int64(c.Size() - 1)
	want := (3+10+40000)*others + 100
	if c.Rank() == 0 {
		want = (3 + 10 + 40000 + 1000) * others
	}
	if err == nil && c.Sent() != want {
		return fmt.Errorf("rank %d sent %d bytes, want %d", c.Rank(), c.Sent(), want)
	}
	return err
}

// reuseBuffers follows the package's rule for rewriting a sent buffer.
func reuseBuffers(c *Comm) error {
	var buffers [2][1]byte
	send := make([][]byte, c.Size())
	next, previous := (c.Rank()+1)%c.Size(), (c.Rank()+c.Size()-1)%c.Size()
	for round := range 20 {
		buffers[round%2][0] = byte(round)
		send[next] = buffers[round%2][:]
		got, err := c.AllToAll(send)
		if err != nil {
			return err
		}
		if got[previous][0] != byte(round) {
			return fmt.Errorf("round %d delivered %d", round, got[previous][0])
		}
	}
	return nil
}

// conform runs the suite; run returns the error of each rank that has one of its own.
func conform(t *testing.T, sizes []int, run func(size int, program func(*Comm) error) []error) {
	for _, size := range sizes {
		for _, s := range scenarios {
			if size < s.minRanks {
				continue
			}
			outcomes := run(size, s.program)
			for rank, outcome := range outcomes {
				if err := s.judge(size, outcome); err != nil || fmt.Sprint(outcome) != fmt.Sprint(outcomes[0]) {
					t.Errorf("%s: rank %d of %d returned %v, and rank 0 %v: %v", s.name, rank, size, outcome, outcomes[0], err)
				}
			}
		}
	}
}
