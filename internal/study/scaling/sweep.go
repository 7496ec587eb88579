package scaling

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/ddsolve/ddsolve/internal/catalog"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/simulate"
)

// A Sweep runs one case at several numbers of ranks. Each run is a process of its own, so that its
// peak memory is its own too.
type Sweep struct {
	Program string // ddsolve
	Case    string
	// In Sets and Launcher, {ranks} stands for a run's ranks, and {120*ranks} for a multiple of them.
	Sets     []string
	Launcher []string // the words before Program; none for goroutine ranks
	// Simulate, if it is set, gives goroutine ranks a clock each, and joins them by this network.
	Simulate *simulate.Network
	Ranks    []int
	Threads  int // a rank
	Repeat   int
	Weak     bool
	Dir      string
	Log      io.Writer

	laps string // the folder in which simulated repeats keep their times
}

var placeholder = regexp.MustCompile(`\{(?:([1-9][0-9]{0,8})\*)?ranks\}`)

func expand(word string, ranks int) string {
	return placeholder.ReplaceAllStringFunc(word, func(match string) string {
		factor, _ := strconv.Atoi(placeholder.FindStringSubmatch(match)[1])
		return strconv.Itoa(max(factor, 1) * ranks)
	})
}

func expandAll(words []string, ranks int) (expanded []string) {
	for _, word := range words {
		expanded = append(expanded, expand(word, ranks))
	}
	return expanded
}

// Check refuses a sweep that cannot give a table.
func (s Sweep) Check() error {
	const mostRanks, mostSimulated = 1<<16 - 1, 1024
	switch {
	case len(s.Ranks) == 0 || slices.Min(s.Ranks) < 1 || slices.Max(s.Ranks) > mostRanks:
		return fmt.Errorf("--ranks must be numbers from 1 to %d", mostRanks)
	case s.Repeat < 1:
		return errors.New("--repeat must be 1 or more")
	case s.Weak && !slices.ContainsFunc(s.Sets, placeholder.MatchString):
		return errors.New("--weak needs a --set with {ranks} or {N*ranks}, to make the case grow")
	case s.Simulate != nil && (len(s.Launcher) > 0 || s.Threads > 1):
		return errors.New("--simulate starts its own ranks, with one thread each; leave out --launcher and --threads")
	case s.Simulate != nil && slices.Max(s.Ranks) > mostSimulated:
		return fmt.Errorf("--simulate goes up to %d ranks", mostSimulated)
	case s.Simulate != nil:
		return s.Simulate.Check()
	case len(s.Launcher) == 0:
		return nil
	case !slices.ContainsFunc(s.Launcher, placeholder.MatchString):
		return errors.New("--launcher must say where the number of ranks goes, as in 'mpirun -n {ranks}'")
	}
	_, err := exec.LookPath(s.Launcher[0])
	return err
}

// CheckCase finds a mistake in the case, or in any run's overrides, before the first run starts.
func (s Sweep) CheckCase() error {
	for _, ranks := range s.Ranks {
		if _, err := catalog.Choices().Load(s.Case, expandAll(s.Sets, ranks)); err != nil {
			return err
		}
	}
	return nil
}

func (s Sweep) command(ranks int, dir string) []string {
	words := append(expandAll(s.Launcher, ranks), s.Program, "run", "--quiet", "--output="+dir, "--threads="+strconv.Itoa(s.Threads))
	if len(s.Launcher) == 0 {
		words = append(words, "--goroutine-ranks="+strconv.Itoa(ranks))
	}
	if n := s.Simulate; n != nil {
		words = append(words, "--simulate", "--latency="+n.Latency.String(), fmt.Sprint("--bandwidth=", n.BytesPerSecond/1e9))
	}
	if s.laps != "" {
		words = append(words, "--laps="+filepath.Join(s.laps, strconv.Itoa(ranks)))
	}
	for _, set := range expandAll(s.Sets, ranks) {
		words = append(words, "--set="+set)
	}
	return append(words, "--", s.Case)
}

// turns lists the ranks of each repeat's runs. Taking turns keeps a busy spell of the machine from
// falling on one number of ranks. All turns but the first are shuffled, since a run's time also
// depends on the run before it: in a virtual machine, memory that was just freed is the quickest to get.
func (s Sweep) turns() (turns [][]int) {
	random := rand.New(rand.NewPCG(1, 1))
	for turn := range s.Repeat {
		order := slices.Compact(slices.Sorted(slices.Values(s.Ranks)))
		if turn > 0 {
			random.Shuffle(len(order), func(i, j int) { order[i], order[j] = order[j], order[i] })
		}
		turns = append(turns, order)
	}
	return turns
}

// Run writes a result folder for each run, and compares them.
func (s Sweep) Run(ctx context.Context) (*Table, error) {
	if s.Simulate != nil && s.Repeat > 1 {
		var err error
		if s.laps, err = os.MkdirTemp("", "ddsolve"); err != nil {
			return nil, err
		}
		defer func() { _ = os.RemoveAll(s.laps) }()
	}
	var runs []Run
	for turn, order := range s.turns() {
		for _, ranks := range order {
			dir := filepath.Join(s.Dir, fmt.Sprintf("ranks-%d", ranks))
			if turn > 0 {
				dir += fmt.Sprintf("-run-%d", turn+1)
			}
			summary, err := s.runOne(ctx, ranks, dir)
			if err != nil {
				return nil, fmt.Errorf("the run on %s: %w", result.Counted(ranks, "rank"), err)
			}
			_, _ = fmt.Fprintf(s.Log, "%s: %s\n", summary.Layout(), result.Duration(summary.Seconds.Total))
			runs = append(runs, Run{dir, summary})
		}
	}
	t, err := NewTable(runs, s.Weak)
	if err != nil {
		return nil, err
	}
	if s.laps != "" {
		t.note("A repeat charges each stretch of computing the least time that it has taken so far.")
	}
	if s.Simulate != nil {
		return t, nil
	}
	if len(s.Launcher) == 0 {
		t.note("The ranks are goroutines, so the peak memory is that of them all.")
	}
	if cpus := runtime.NumCPU(); slices.Max(s.Ranks)*s.Threads > cpus {
		t.note(fmt.Sprintf("The machine that started the runs has %s; ranks that share a CPU cannot speed up.", result.Counted(cpus, "CPU")))
	}
	return t, nil
}

func (s Sweep) runOne(ctx context.Context, ranks int, dir string) (*result.Summary, error) {
	const toleranceMissed = 3 // such a run still has its times
	path, words := filepath.Join(dir, result.SummaryFile), s.command(ranks, dir)
	earlier, _ := os.Stat(path)
	cmd := exec.CommandContext(ctx, words[0], words[1:]...)
	cmd.Stderr, cmd.WaitDelay = s.Log, time.Minute
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	err := cmd.Run()
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	if exit, ok := errors.AsType[*exec.ExitError](err); err != nil && (!ok || exit.ExitCode() != toleranceMissed) {
		return nil, err
	}
	// A launcher may exit 0 though its ranks were stopped.
	if now, err := os.Stat(path); err != nil || earlier != nil && os.SameFile(earlier, now) {
		return nil, fmt.Errorf("%s wrote no result", strings.Join(words, " "))
	}
	summary, err := result.ReadSummary(path)
	if err == nil && summary.Ranks != ranks {
		err = fmt.Errorf("it had %s; check --launcher", result.Counted(summary.Ranks, "rank"))
	}
	return summary, err
}
