package result

import (
	"fmt"
	"strings"

	"github.com/ddsolve/ddsolve/internal/estimate"
)

// Failures describes the realizations for which no solution was found.
type Failures struct {
	Count int `json:"count"`
	// Low and High are a 95% Clopper–Pearson interval of their share.
	Low    float64 `json:"low"`
	High   float64 `json:"high"`
	Causes []Cause `json:"causes"`
}

// A Cause is one kind of failure, with the message of the first sample that had it.
type Cause struct {
	Count   int    `json:"count"`
	First   int    `json:"first"`
	Message string `json:"message"`
}

// SetFailures fills in the failures among the summary's samples, and warns of them. A share above
// the tolerance misses it.
func (s *Summary) SetFailures(causes []Cause) {
	if len(causes) == 0 {
		return
	}
	f := &Failures{Causes: causes}
	var reasons []string
	for _, c := range causes {
		f.Count += c.Count
		reasons = append(reasons, fmt.Sprintf("in %d, first in sample %d: %s", c.Count, c.First, c.Message))
	}
	share := estimate.ClopperPearson(float64(f.Count), float64(s.Work.Samples))
	s.Failed, s.Failures, f.Low, f.High = share.Probability, f, share.Low, share.High
	s.Error.Met = s.Error.Met && !s.TooManyFailed()
	s.Warnings = append(s.Warnings, fmt.Sprintf("%s of the realizations have no solution, and all statistics are of the rest, whose quantiles are steadier than their mean and std; %s",
		Percent(s.Failed), strings.Join(reasons, "; ")))
}

// TooManyFailed reports whether the share of failures is above the tolerance.
func (s *Summary) TooManyFailed() bool { return s.Failed > s.Error.Tolerance }

// FailedShare describes the share of failures, if there are any.
func (s *Summary) FailedShare() string {
	f := s.Failures
	if f == nil {
		return ""
	}
	verdict := "within"
	if s.TooManyFailed() {
		verdict = "above"
	}
	return fmt.Sprintf("%s of the realizations have no solution (%d of %d; 95%% interval %s to %s), %s the tolerance; the statistics are of the rest",
		Percent(s.Failed), f.Count, s.Work.Samples, Percent(f.Low), Percent(f.High), verdict)
}
