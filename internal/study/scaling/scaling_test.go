package scaling

import (
	"encoding/json"
	"encoding/xml"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/simulate"
	"pgregory.net/rapid"
)

// run makes a run whose rank 0 has twice the load of each other rank, and whose output takes a second.
func run(ranks, cells int, seconds float64) Run {
	s := &result.Summary{
		Format: result.Format, Title: "A case", Method: "condensed", Ranks: ranks, Threads: 1, Subdomains: 8, Unknowns: cells - 1,
		Case:    &casefile.Case{Mesh: casefile.Mesh{Cells: []int{cells}}},
		Seconds: result.Seconds{Total: seconds, Phases: []result.Phase{{Name: "samples", Seconds: seconds - 1}, {Name: "output", Seconds: 1}}},
		ByRank:  slices.Repeat([]result.Rank{{SentBytes: 1000, BusySeconds: 1, Flops: 5, PeakBytes: 3e6}}, ranks),
	}
	s.ByRank[0] = result.Rank{SentBytes: 2000, BusySeconds: 2, Flops: 5, PeakBytes: 6e6}
	return Run{fmt.Sprintf("ranks-%d", ranks), s}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func refused(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an error with %q", err, want)
	}
}

func save(t *testing.T, dir string, r Run) string {
	t.Helper()
	data, err := json.Marshal(r.Summary)
	must(t, err)
	path := filepath.Join(dir, r.Dir, result.SummaryFile)
	must(t, os.MkdirAll(filepath.Dir(path), 0o777))
	must(t, os.WriteFile(path, data, 0o666))
	return path
}

func TestStrongTableAndItsFiles(t *testing.T) {
	table, err := NewTable([]Run{run(4, 100, 7), run(2, 100, 9), run(4, 100, 5)}, false)
	must(t, err)
	dir := t.TempDir()
	must(t, table.Write(dir))
	read := func(name string) string {
		data, err := os.ReadFile(filepath.Join(dir, name))
		must(t, err)
		return string(data)
	}
	const want = `ranks,threads,subdomains,unknowns,samples,seconds,speedup,efficiency,time_imbalance,work_imbalance,sent_bytes,peak_bytes,samples_seconds,output_seconds
2,1,8,99,0,9,1,1,1.33333,1,2000,6000000,8,1
4,1,8,99,0,5,1.8,0.9,1.6,1,2000,6000000,4,1
`
	if got := read("scaling.csv"); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
	for name, wants := range map[string][]string{
		"scaling.md":             {"| 4 | 1 | 8 | 99 | 5 s | 1.80 | 90% | 1.60 | 1.00 | 2 kB | 6 MB |", "| 4 | 4.00 | 1.00 |", "| 4 | 2 | 5 s | 6 s | 7 s | 1.50 |", "the fastest is shown"},
		"scaling-speedup.svg":    {"speed-up", "ideal"},
		"scaling-efficiency.svg": {"efficiency", "ideal"},
		"scaling-phases.svg":     {"samples", "output"},
	} {
		for _, want := range wants {
			if !strings.Contains(read(name), want) {
				t.Errorf("%s lacks %q:\n%s", name, want, read(name))
			}
		}
		if filepath.Ext(name) == ".svg" {
			must(t, xml.Unmarshal([]byte(read(name)), new(struct{})))
		}
	}
}

func TestOneRunMakesATable(t *testing.T) {
	table, err := NewTable([]Run{run(1, 100, 2)}, false)
	must(t, err)
	must(t, table.Write(t.TempDir()))
}

// With a serial share, strong sweeps follow Amdahl's law and weak ones lose what the time grows by.
func TestLaws(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		serial, weak := rapid.Float64Range(0, 1).Draw(t, "serial"), rapid.Bool().Draw(t, "weak")
		var runs []Run
		for _, ranks := range append(rapid.SliceOf(rapid.IntRange(1, 64)).Draw(t, "ranks"), 1) {
			if n := float64(ranks); weak {
				runs = append(runs, run(ranks, 100*ranks, 10*(serial*n+1-serial)))
			} else {
				runs = append(runs, run(ranks, 100, 10*(serial+(1-serial)/n)))
			}
		}
		table, err := NewTable(runs, weak)
		if err != nil {
			t.Fatal(err)
		}
		for i, row := range table.Rows {
			n := float64(row.Ranks)
			want := n / (1 + serial*(n-1))
			if !(math.Abs(row.Speedup-want) <= 1e-9 && math.Abs(row.Efficiency-want/n) <= 1e-9) || i > 0 && row.Ranks <= table.Rows[i-1].Ranks {
				t.Fatalf("row %d, of %d ranks: speed-up %g and efficiency %g, want a speed-up of %g", i, row.Ranks, row.Speedup, row.Efficiency, want)
			}
		}
	})
}

func TestUnlikeRuns(t *testing.T) {
	_, err := NewTable([]Run{run(1, 100, 9), run(2, 200, 9)}, false)
	refused(t, err, "ranks-1 and ranks-2 are different cases")
	_, err = NewTable([]Run{run(1, 100, 9), run(2, 100, 9)}, true)
	refused(t, err, "no weak sweep")
	_, err = NewTable([]Run{run(1, 100, 0)}, false)
	refused(t, err, "lacks")

	simulated := run(2, 100, 9)
	simulated.Simulated = &simulate.Report{}
	_, err = NewTable([]Run{run(1, 100, 9), simulated}, false)
	refused(t, err, "only one is simulated")

	finer := run(16, 100, 2)
	finer.Subdomains, finer.Case.Method.Subdomains = 16, casefile.Some(casefile.Counts{16})
	table, err := NewTable([]Run{run(1, 100, 9), finer}, false)
	must(t, err)
	if !strings.Contains(table.Markdown(), "not that of the same work") {
		t.Errorf("no note of the subdomains:\n%s", table.Markdown())
	}
}

func TestGather(t *testing.T) {
	dir := t.TempDir()
	_, _, err := Gather(dir)
	refused(t, err, "no folder inside")

	resumed := run(2, 100, 1)
	resumed.Resumed = true
	save(t, dir, resumed)
	path := save(t, dir, run(1, 100, 9))
	must(t, os.Mkdir(filepath.Join(dir, "ranks-4"), 0o777))
	must(t, os.WriteFile(filepath.Join(dir, "ranks-1.log"), nil, 0o666))
	runs, notes, err := Gather(dir)
	must(t, err)
	if len(runs) != 1 || runs[0].Seconds.Total != 9 || len(notes) != 2 || !strings.Contains(notes[0], "resumed") || !strings.Contains(notes[1], "ranks-4") {
		t.Errorf("got %d runs and the notes %q", len(runs), notes)
	}

	must(t, os.Truncate(path, 100))
	_, _, err = Gather(dir)
	refused(t, err, path+" is damaged")
}

func TestCommand(t *testing.T) {
	s := Sweep{Program: "ddsolve", Case: "a.toml", Threads: 2, Launcher: []string{"srun", "-n{ranks}"}, Sets: []string{"mesh.cells=[{12*ranks},{ranks}]", "title={rank}"}}
	want := strings.Fields("srun -n3 ddsolve run --quiet --output=out --threads=2 --set=mesh.cells=[36,3] --set=title={rank} -- a.toml")
	if got := s.command(3, "out"); !reflect.DeepEqual(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestEachRunFollowsEveryOtherAlike(t *testing.T) {
	const repeat = 900
	turns := Sweep{Ranks: []int{8, 1, 2, 8}, Repeat: repeat}.turns()
	for _, order := range turns {
		if !slices.Equal(slices.Sorted(slices.Values(order)), []int{1, 2, 8}) {
			t.Fatalf("a turn has the ranks %v", order)
		}
	}
	runs, follows := slices.Concat(turns...), map[[2]int]int{}
	for i, ranks := range runs[1:] {
		follows[[2]int{runs[i], ranks}]++
	}
	// Of three counts, another comes just before with a chance of 1/3 in the turn and 1/9 across turns.
	for pair, count := range follows {
		if want := repeat * 4 / 9; pair[0] != pair[1] && (count < want-50 || count > want+50) {
			t.Errorf("%d ranks follow %d in %d turns, want about %d", pair[1], pair[0], count, want)
		}
	}
}

func TestCheck(t *testing.T) {
	for want, s := range map[string]Sweep{
		"--ranks":    {Ranks: []int{2, 0}, Repeat: 1},
		"--repeat":   {Ranks: []int{1}},
		"--weak":     {Ranks: []int{1}, Repeat: 1, Weak: true, Sets: []string{"method.samples=8"}},
		"--launcher": {Ranks: []int{1}, Repeat: 1, Launcher: []string{"mpirun", "-n", "4"}},
		"not found":  {Ranks: []int{1}, Repeat: 1, Launcher: []string{"absent-launcher", "{ranks}"}},
	} {
		refused(t, s.Check(), want)
	}
}

// Real launchers are tested in internal/clustertest. These ones misbehave.
func TestSweepTrustsOnlyANewResult(t *testing.T) {
	dir := t.TempDir()
	path, single := save(t, dir, run(2, 100, 9)), save(t, t.TempDir(), run(1, 100, 9))
	sweep := func(script string) error {
		_, err := Sweep{Launcher: []string{"sh", "-c", script, path, single}, Ranks: []int{2}, Threads: 1, Repeat: 1, Dir: dir, Log: io.Discard}.Run(t.Context())
		return err
	}
	refused(t, sweep("exit 0"), "wrote no result")
	refused(t, sweep("exit 2"), "the run on 2 ranks: exit status 2")
	must(t, sweep(`cp "$0" "$0.new" && mv "$0.new" "$0" && exit 3`))
	refused(t, sweep(`cp "$1" "$0.new" && mv "$0.new" "$0"`), "it had 1 rank")
}
