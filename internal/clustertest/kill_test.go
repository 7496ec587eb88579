//go:build linux

package clustertest

import (
	"flag"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ddsolve/ddsolve/internal/result"
)

var kills = flag.Int("kills", 10, "the moments at which TestKillsAtRandomMoments kills a rank; the whole test has 100")

// A victim is a job of three ranks that saves after every round.
type victim struct {
	*process
	dir   string
	ranks map[int]*os.Process
}

const victimRanks = 3

// startVictim returns once all ranks exist.
func startVictim(t *testing.T, l launcher, p *problem) victim {
	t.Helper()
	dir := t.TempDir()
	// By default mpirun waits a second between its signals to the ranks that are left.
	v := victim{process: start(t, []string{"env", "OMPI_MCA_odls_base_sigkill_timeout=0"}, l.ranks(victimRanks), p.run(dir), everyRound), dir: dir}
	await(t, "the ranks to start", func() bool {
		v.ranks = ranksOf(t, dir)
		return len(v.ranks) == victimRanks || !v.running()
	})
	return v
}

func (v victim) has(file string) bool {
	_, err := os.Stat(filepath.Join(v.dir, file))
	return err == nil
}

// A span is the part of a run between two events.
type span struct{ from, to func(victim) bool }

func begun(victim) bool     { return true }
func saved(v victim) bool   { return v.has(result.CheckpointFile) || written(v) }
func written(v victim) bool { return v.has(result.SummaryFile) || !v.running() }

// Starting MPI is most of so short a run, and gets only a fifth of the kills.
var spans = []span{{begun, saved}, {saved, written}}

// measure returns how long each span lasts here and now.
func measure(t *testing.T, l launcher, p *problem) (lengths []time.Duration) {
	v := startVictim(t, l, p)
	for _, s := range spans {
		from := time.Now()
		await(t, "the run to go on", func() bool { return s.to(v) })
		lengths = append(lengths, time.Since(from))
	}
	v.expect(0)
	return lengths
}

// killAt reports whether the rank was killed before the results were in place.
func (v victim) killAt(s span, delay time.Duration, rank int) bool {
	await(v.t, "the run to go on", func() bool { return s.from(v) })
	time.Sleep(delay)
	killed := !written(v) && v.ranks[rank].Kill() == nil
	code := v.wait()
	await(v.t, "the other ranks to end", func() bool { return len(ranksOf(v.t, v.dir)) == 0 })
	if code == 0 && !v.has(result.SummaryFile) {
		v.t.Errorf("the launcher reports success, and there is no result:\n%s", v.output())
	}
	return killed
}

func TestKillsAtRandomMoments(t *testing.T) {
	t.Parallel()
	need(t, openMPI.command, mpich.command)
	random, lengths, resumed := rand.New(rand.NewPCG(18, 1)), map[*problem][]time.Duration{}, 0
	for kill := range *kills {
		p, l := methods[kill%len(methods)], launchers[kill%len(launchers)]
		which, moment, rank, resumeOn := min(random.IntN(5), 1), random.Float64(), random.IntN(victimRanks), random.IntN(4)
		if lengths[p] == nil {
			lengths[p] = measure(t, l, p)
		}
		v := startVictim(t, l, p)
		for !v.killAt(spans[which], time.Duration(moment*float64(lengths[p][which])), rank) {
			if v.expect(0); lengths[p][which] == 0 {
				t.Fatalf("%s is too short to be killed", p.name)
			}
			lengths[p][which] = lengths[p][which] * 3 / 4 // the machine has become faster
			v = startVictim(t, l, p)
		}

		hadSaved := v.has(result.CheckpointFile)
		t.Logf("%s under %s: rank %d, at %.2f of span %d, left %q", p.name, l.command, rank, moment, which, names(t, v.dir))
		var launch []string
		if resumeOn == 0 {
			launch = l.ranks(2)
		}
		start(t, launch, p.run(v.dir, "--resume")).expect(0)
		// An empty temporary file may be another run's, and is cleared only after a minute.
		for _, name := range slices.DeleteFunc(names(t, v.dir), func(name string) bool { return !strings.HasPrefix(name, ".") }) {
			if path := filepath.Join(v.dir, name); contents(path) == "" {
				must(t, os.Remove(path))
			}
		}
		whole, err := result.ReadSummary(p.reference(t))
		must(t, err)
		if got := p.checkResult(t, v.dir); got.Resumed != hadSaved || got.Work != whole.Work {
			t.Errorf("with a checkpoint: %v, resumed: %v; the work adds up to %+v, want %+v", hadSaved, got.Resumed, got.Work, whole.Work)
		}
		if hadSaved {
			resumed++
		}
	}
	if t.Logf("%d of %d runs resumed from a checkpoint", resumed, *kills); resumed < *kills/3 {
		t.Error("too few kills came after a checkpoint")
	}
}
