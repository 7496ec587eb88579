// Package scaling runs a case at several numbers of ranks, or gathers such runs, and compares them.
package scaling

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/result"
)

// A Run is one result folder.
type Run struct {
	Dir string
	*result.Summary
}

// Gather reads the results in the folders inside dir. It also names the folders that have none.
func Gather(dir string) (runs []Run, notes []string, err error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, nil, err
	}
	for _, entry := range entries {
		folder := filepath.Join(dir, entry.Name())
		if info, err := os.Stat(folder); err != nil || !info.IsDir() {
			continue
		}
		if _, err := os.Stat(filepath.Join(folder, result.SummaryFile)); errors.Is(err, fs.ErrNotExist) {
			notes = append(notes, entry.Name()+" holds no result, and is left out.")
			continue
		}
		summary, err := result.ReadSummary(folder)
		if err != nil {
			return nil, nil, err
		}
		if summary.Resumed {
			notes = append(notes, entry.Name()+" is left out: it was resumed, so its times cover only its last part.")
			continue
		}
		runs = append(runs, Run{folder, summary})
	}
	if len(runs) == 0 {
		err = fmt.Errorf("no folder inside %s holds the result of an uninterrupted run", dir)
	}
	return runs, notes, err
}

// A Table compares runs with the one that has the fewest cores.
type Table struct {
	Weak   bool // the case grows with the ranks
	Rows   []Row
	Phases []string
	Notes  []string

	simulated bool
}

// A Row is the fastest run with some number of ranks and threads.
type Row struct {
	Run
	// In a weak sweep, Speedup is scaled: it takes the work to grow as the cores do.
	Speedup, Efficiency float64
	// These are the busiest rank's busy time, and its flops, over the mean.
	TimeImbalance, WorkImbalance float64
	// These are the most of any rank.
	SentBytes, PeakBytes int64
	// Times are the seconds of all runs with these ranks and threads, ascending.
	Times []float64
}

func (r Row) median() float64 { return (r.Times[(len(r.Times)-1)/2] + r.Times[len(r.Times)/2]) / 2 }

func (r Run) cores() int { return r.Ranks * r.Threads }

// phases are those of the critical path of a simulated run, or else of rank 0.
func (r Run) phases() (phases []result.Phase) {
	if r.Simulated == nil {
		return r.Seconds.Phases
	}
	for _, s := range r.Simulated.CriticalPath {
		phases = append(phases, result.Phase{Name: s.Phase, Seconds: s.Computing + s.Messages})
	}
	return phases
}

// messages is the seconds that the critical path of a simulated run spends in them.
func (r Run) messages() (seconds float64) {
	for _, s := range r.Simulated.CriticalPath {
		seconds += s.Messages
	}
	return seconds
}

// network describes that of a simulated run, and is empty for a real one.
func (r Run) network() string {
	if r.Simulated == nil {
		return ""
	}
	return fmt.Sprintf("a latency of %.4g µs and %.4g GB/s", r.Simulated.LatencySeconds*1e6, r.Simulated.BytesPerSecond/1e9)
}

func (r Run) phase(name string) float64 {
	for _, phase := range r.phases() {
		if phase.Name == name {
			return phase.Seconds
		}
	}
	return 0
}

// NewTable compares one or more runs. Those of a strong sweep must be of one problem.
func NewTable(runs []Run, weak bool) (*Table, error) {
	for _, run := range runs {
		if run.Case == nil || run.Ranks < 1 || run.Threads < 1 || len(run.ByRank) != run.Ranks || run.Seconds.Total <= 0 {
			return nil, fmt.Errorf("the summary in %s lacks its case, its ranks or its times", run.Dir)
		}
	}
	runs = slices.SortedStableFunc(slices.Values(runs), func(a, b Run) int {
		return cmp.Or(cmp.Compare(a.cores(), b.cores()), cmp.Compare(a.Ranks, b.Ranks), cmp.Compare(a.Seconds.Total, b.Seconds.Total))
	})
	t, base := &Table{Weak: weak}, runs[0]
	if t.simulated = base.Simulated != nil; t.simulated {
		t.note("All times are simulated, for a core a rank and messages with " + base.network() + ". The peak memory is that of all ranks together.")
	}
	for i, run := range runs {
		if run.network() != base.network() {
			return nil, fmt.Errorf("%s and %s do not compare: only one is simulated, or their networks differ", base.Dir, run.Dir)
		}
		if !weak && problemOf(run) != problemOf(base) {
			return nil, fmt.Errorf("%s and %s are different cases; if the case grows with the ranks, say --weak", base.Dir, run.Dir)
		}
		if i > 0 && run.Ranks == runs[i-1].Ranks && run.Threads == runs[i-1].Threads {
			t.note("Of runs with the same ranks and threads, the fastest is shown.")
			last := &t.Rows[len(t.Rows)-1]
			last.Times = append(last.Times, run.Seconds.Total)
			continue
		}
		if !weak && (run.Method != base.Method || run.Subdomains != base.Subdomains || run.Work != base.Work) {
			t.note("The runs differ in their method, subdomains or solves, so the speed-up is not that of the same work.")
		}
		if weak && i > 0 && run.Case.Fingerprint() == base.Case.Fingerprint() {
			return nil, fmt.Errorf("%s and %s are the same case, so this is no weak sweep", base.Dir, run.Dir)
		}
		t.add(run, base)
	}
	return t, nil
}

// problemOf leaves out the method's settings, some of which are chosen by the number of ranks.
func problemOf(run Run) string {
	c := *run.Case
	c.Method = casefile.Method{Tolerance: c.Method.Tolerance}
	return fmt.Sprint(run.Unknowns, c.Fingerprint())
}

func (t *Table) note(text string) {
	if !slices.Contains(t.Notes, text) {
		t.Notes = append(t.Notes, text)
	}
}

func growth(run, base Run) float64 { return float64(run.cores()) / float64(base.cores()) }

// speedup takes the ratio of the base's time to the run's.
func (t *Table) speedup(run, base Run, ratio float64) float64 {
	if t.Weak {
		return ratio * growth(run, base)
	}
	return ratio
}

func (t *Table) add(run, base Run) {
	row := Row{
		Run: run, Speedup: t.speedup(run, base, base.Seconds.Total/run.Seconds.Total), Times: []float64{run.Seconds.Total},
		TimeImbalance: imbalance(run.ByRank, func(r result.Rank) float64 { return r.BusySeconds }),
		WorkImbalance: imbalance(run.ByRank, func(r result.Rank) float64 { return r.Flops }),
	}
	row.Efficiency = row.Speedup / growth(run, base)
	for _, rank := range run.ByRank {
		row.SentBytes, row.PeakBytes = max(row.SentBytes, rank.SentBytes), max(row.PeakBytes, rank.PeakBytes)
	}
	for _, phase := range run.phases() {
		if !slices.Contains(t.Phases, phase.Name) {
			t.Phases = append(t.Phases, phase.Name)
		}
	}
	t.Rows = append(t.Rows, row)
}

func imbalance(ranks []result.Rank, load func(result.Rank) float64) float64 {
	var most, sum float64
	for _, rank := range ranks {
		most, sum = max(most, load(rank)), sum+load(rank)
	}
	if sum == 0 {
		return 1
	}
	return most * float64(len(ranks)) / sum
}
