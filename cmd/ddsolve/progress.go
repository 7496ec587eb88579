package main

import (
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progress shows a bar on a terminal, and plain lines in a log. A bar that cannot be drawn is no
// reason to stop a run, so its errors are dropped.
type progress struct {
	quiet, terminal bool
	bar             *progressbar.ProgressBar

	phase           string
	total, first    int
	start, lastLine time.Time
}

func newProgress(quiet bool) *progress {
	return &progress{quiet: quiet, terminal: term.IsTerminal(int(os.Stderr.Fd()))}
}

func (p *progress) Step(phase string, done, total int) {
	if p.quiet {
		return
	}
	label, now := strings.ReplaceAll(phase, "_", " "), time.Now()
	if phase != p.phase || total != p.total || done < p.first {
		p.clear()
		p.phase, p.total, p.first, p.start, p.lastLine = phase, total, done, now, now
		if !p.terminal {
			fmt.Fprintf(os.Stderr, "[%7.2f s] %s: %d of %d\n", now.Sub(started).Seconds(), label, done, total)
		}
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
			p.bar = progressbar.NewOptions(total, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionShowCount(),
				progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false),
				progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish(), progressbar.OptionSetWidth(30))
		}
		p.bar.Describe(fmt.Sprintf("%-24s", label+left))
		_ = p.bar.Set(done)
	case now.Sub(p.lastLine) > linePeriod:
		p.lastLine = now
		fmt.Fprintf(os.Stderr, "[%7.2f s] %s: %d of %d%s\n", now.Sub(started).Seconds(), label, done, total, left)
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
	fmt.Fprintln(os.Stderr, text)
}

func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
		p.bar = nil
	}
}
