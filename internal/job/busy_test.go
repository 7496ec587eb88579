package job

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

type notes []string

func (n *notes) Step(string, int, int) {}
func (n *notes) Note(text string)      { *n = append(*n, text) }

// The clock in the bubble is made up, so nothing waits.
func TestSlowWorkIsNeverSilent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var got notes
		j := &job{Options: Options{Progress: &got}}
		for _, takes := range []time.Duration{time.Second, 15 * time.Second} {
			stop := j.sayWhileBusy("thinking")
			time.Sleep(takes)
			stop()
			time.Sleep(time.Minute)
		}
		if want := (notes{"still thinking, after 3s", "still thinking, after 13s"}); !slices.Equal(got, want) {
			t.Errorf("the notes are %q; want %q", got, want)
		}
	})
}
