package driver_test

import (
	"errors"
	"testing"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
)

func solve(t *testing.T, text string, sets ...string) *result.Result {
	t.Helper()
	r, err := job.Run(job.Options{Path: "case.toml", Text: []byte(text), Sets: sets, Threads: 2})
	if err != nil && !errors.Is(err, job.ErrTolerance) {
		t.Fatalf("%v\n%s", err, text)
	}
	return r
}
