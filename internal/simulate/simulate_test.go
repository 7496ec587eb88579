package simulate

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// On this network computing is nothing beside the messages, so their times are exact.
var slow = Network{Latency: time.Minute, BytesPerSecond: 1000}

func run(t *testing.T, size int, program func(number int, r *Rank) error) {
	t.Helper()
	err := Run(size, slow, func(number int, r *Rank) {
		if err := program(number, r); err != nil {
			t.Errorf("rank %d: %v", number, err)
		}
	})
	if err != nil {
		t.Fatal(err)
	}
}

func messageSeconds() (seconds float64) {
	for _, s := range Reported().CriticalPath {
		seconds += s.Messages
	}
	return seconds
}

func parcels(bytes int, peers ...int) (list []Parcel) {
	for _, peer := range peers {
		list = append(list, Parcel{peer, make([]byte, bytes)})
	}
	return list
}

func TestMessageTimes(t *testing.T) {
	const small, large = 2000, 100_000 // 62 and 160 seconds
	type step struct{ sends, receives []Parcel }
	for name, c := range map[string]struct {
		steps [][]step
		want  []float64
	}{
		"a chain adds up": {
			[][]step{{{sends: parcels(small, 1)}}, {{receives: parcels(small, 0)}, {sends: parcels(small, 2)}}, {{receives: parcels(small, 1)}}},
			[]float64{62, 124, 124},
		},
		"both directions run at once": {
			[][]step{{{parcels(large, 1), parcels(large, 1)}}, {{parcels(large, 0), parcels(large, 0)}}},
			[]float64{160, 160},
		},
		"a rank sends one at a time": {
			[][]step{{{sends: parcels(small, 1, 2)}}, {{receives: parcels(small, 0)}}, {{receives: parcels(small, 0)}}},
			[]float64{124, 62, 124},
		},
		"a rank receives one at a time": {
			[][]step{{{receives: parcels(small, 1, 2)}}, {{sends: parcels(small, 0)}}, {{sends: parcels(small, 0)}}},
			[]float64{124, 62, 62},
		},
		"a large send waits for its receiver": {
			[][]step{{{receives: parcels(small, 1)}, {receives: parcels(large, 2)}}, {{sends: parcels(small, 0)}}, {{sends: parcels(large, 0)}}},
			[]float64{222, 62, 222},
		},
	} {
		got := make([]float64, len(c.steps))
		run(t, len(c.steps), func(number int, r *Rank) error {
			for _, s := range c.steps[number] {
				if err := r.Transfer(s.sends, s.receives); err != nil {
					return err
				}
			}
			got[number] = messageSeconds()
			return nil
		})
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func work() {
	sha256.Sum256(make([]byte, 1<<20))
}

func TestCriticalPathRunsThroughTheRankThatIsWaitedFor(t *testing.T) {
	var took time.Duration
	run(t, 2, func(number int, r *Rank) error {
		message := []Parcel{{1 - number, []byte{byte(number)}}}
		if number == 1 {
			Phase("late")
			if err := r.Transfer(parcels(1, 0), nil); err != nil {
				return err
			}
			start := Now()
			work()
			took = Since(start)
			defer clear(message[0].Data) // a buffered message is a copy
			return r.Transfer(message, nil)
		}
		Phase("waiting")
		if err := r.Transfer(nil, append(parcels(1, 1), message...)); err != nil {
			return err
		}
		path := Reported().CriticalPath
		late := path[slices.IndexFunc(path, func(s Stretch) bool { return s.Phase == "late" })]
		if !(took > 0 && late.Computing >= took.Seconds() && late.Messages > 120) || !bytes.Equal(message[0].Data, []byte{1}) {
			return fmt.Errorf("after %v of work, got %v by the path %v", took, message[0].Data, path)
		}
		return nil
	})
}

func TestSharedWorkIsDoneOnceAndChargedToEach(t *testing.T) {
	builds := 0
	run(t, 3, func(int, *Rank) error {
		start := Now()
		took, err := Shared("work", func() (time.Duration, error) {
			builds++
			begun := Now()
			work()
			return Since(begun), nil
		})
		if charged := Since(start); took <= 0 || charged < took {
			return fmt.Errorf("work of %v was charged as %v", took, charged)
		}
		return err
	})
	if builds != 1 {
		t.Errorf("built %d times", builds)
	}
}

func TestALapIsChargedItsLeastTime(t *testing.T) {
	const ms = time.Millisecond
	s := stopwatch{laps: []lap{{ms, 1}, {3 * ms, 2}, {100 * ms, 3}, {ms, 4}, {ms, 5}, {ms, 6}}}
	for i, step := range []struct {
		lap
		want time.Duration
	}{
		{lap{4 * ms, 1}, ms}, {lap{2 * ms, 2}, 2 * ms}, {lap{150 * ms, 3}, 100 * ms},
		{lap{50 * ms, 4}, 50 * ms},                         // other work
		{lap{2 * ms, 9}, 2 * ms}, {lap{2 * ms, 6}, 2 * ms}, // another course
	} {
		if got := s.settle(step.lap); got != step.want {
			t.Errorf("lap %d: got %v, want %v", i, got, step.want)
		}
	}
}

func TestRepeatsLeaveTheirLapsForTheNext(t *testing.T) {
	path := filepath.Join(t.TempDir(), "laps")
	for repeat := range 2 {
		err := Repeat(path, func() error {
			run(t, 2, func(number int, r *Rank) error {
				known := len(r.stopwatch.laps)
				err := r.Transfer(parcels(1, 1-number), parcels(1, 1-number))
				if left := len(r.stopwatch.laps) - r.stopwatch.next; known != 2*repeat || left != repeat {
					return fmt.Errorf("repeat %d began with %d laps, and has %d left", repeat, known, left)
				}
				return err
			})
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
	}
}

func TestRanksOutOfStepFail(t *testing.T) {
	for want, program := range map[string]func(number int, r *Rank) error{
		"none of them sends": func(number int, r *Rank) error { return r.Transfer(nil, parcels(1, 1-number)) },
		"bytes and was sent": func(number int, r *Rank) error { return r.Transfer(parcels(2, 1-number), parcels(1, 1-number)) },
	} {
		run(t, 2, func(number int, r *Rank) error {
			if err := program(number, r); err == nil || !strings.Contains(err.Error(), want) {
				return fmt.Errorf("got %q, want %q", fmt.Sprint(err), want)
			}
			return nil
		})
	}
}

func TestLazyWorkIsChargedToEachOnce(t *testing.T) {
	lazy := OnceValues(func() (time.Duration, error) {
		start := Now()
		work()
		return Since(start), nil
	})
	run(t, 3, func(_ int, r *Rank) error {
		start := Now()
		took, err := lazy()
		charged, before := Since(start), r.path.length
		if _, _ = lazy(); took <= 0 || charged <= took/2 || r.path.length != before {
			return fmt.Errorf("work of %v was charged as %v, and then %v", took, charged, r.path.length-before)
		}
		return err
	})
}
