package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progress shows a bar on a terminal, and plain lines in a log. A bar that cannot be drawn is no
// reason to stop a run, so its errors are dropped.
type progress struct {
	out             io.Writer
	quiet, terminal bool
	bar             *progressbar.ProgressBar

	phase           string
	total, first    int
	start, lastLine time.Time
}

func newProgress(quiet bool) *progress {
	return &progress{out: os.Stderr, quiet: quiet, terminal: term.IsTerminal(int(os.Stderr.Fd()))}
}

func (p *progress) Step(phase string, done, total int) {
	if p.quiet {
		return
	}
	label, now := strings.ReplaceAll(phase, "_", " "), time.Now()
	// Refinement raises a phase's total many times a second. A log gets no line for that.
	newPhase := phase != p.phase
	if newPhase || total != p.total || done < p.first {
		p.clear()
		p.phase, p.total, p.first, p.start = phase, total, done, now
	}
	left := ""
	if done > p.first {
		rest := time.Duration(float64(now.Sub(p.start)) * float64(total-done) / float64(done-p.first))
		left = fmt.Sprintf(", %s left", rest.Round(time.Second))
	}
	const linePeriod = 10 * time.Second
	switch {
	case p.terminal:
		if p.bar == nil {
			p.bar = progressbar.NewOptions(total, progressbar.OptionSetWriter(p.out), progressbar.OptionShowCount(),
				progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false),
				progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish(), progressbar.OptionSetWidth(30))
		}
		p.bar.Describe(fmt.Sprintf("%-24s", label+left))
		_ = p.bar.Set(done)
	case newPhase || now.Sub(p.lastLine) > linePeriod:
		p.lastLine = now
		_, _ = fmt.Fprintf(p.out, "[%7.2f s] %s: %d of %d%s\n", now.Sub(started).Seconds(), label, done, total, left)
	}
}

func (p *progress) Note(text string) {
	if p.quiet && !strings.HasPrefix(text, "warning:") {
		return
	}
	p.clear()
	if !strings.HasPrefix(text, "warning:") {
		text = "note: " + text
	}
	_, _ = fmt.Fprintln(p.out, text)
}

func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
		p.bar = nil
	}
}
