//go:build linux

package clustertest

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/ddsolve/ddsolve/internal/result"
)

const stopped = "stopped by a signal; a checkpoint is saved"

var (
	stopSignals = []syscall.Signal{syscall.SIGTERM, syscall.SIGINT, syscall.SIGUSR1}
	everyRound  = []string{"--checkpoint-every", "1ns"}
)

// interrupt resumes a job and, once it samples, signals one rank. It returns the ended process.
func interrupt(t *testing.T, launch []string, p *problem, dir string, rank int, signal syscall.Signal) *process {
	t.Helper()
	job := start(t, launch, p.run(dir, "--resume"))
	job.untilSampling()
	held := holdRank(t, dir, rank)
	must(t, held.Signal(signal))
	releaseOnSignal(t, held, signal)
	job.wait()
	return job
}

// A relay checks that each of a job's runs takes up where the last one stopped.
type relay struct{ starts []int }

func (r *relay) stopped(t *testing.T, dir, log string) {
	t.Helper()
	saysOnce(t, log, stopped)
	r.saved(t, dir, log)
}

func (r *relay) saved(t *testing.T, dir, log string) {
	t.Helper()
	holdsOnly(t, dir, result.CheckpointFile)
	r.starts = append(r.starts, firstSample(log))
	if n := len(r.starts); n > 1 && r.starts[n-1] <= r.starts[n-2] {
		t.Fatalf("the runs began at samples %v:\n%s", r.starts, log)
	}
}

func TestSignalsAlone(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	var runs relay
	for _, signal := range stopSignals {
		runs.stopped(t, dir, interrupt(t, nil, longCondensed, dir, 0, signal).expect(75))
	}
	longCondensed.checkResumed(t, dir, start(t, longCondensed.run(dir, "--resume")).expect(0))
}

func TestSignalsToOneRank(t *testing.T) {
	forEachLauncher(t, func(t *testing.T, l launcher) {
		dir := t.TempDir()
		var runs relay
		for i, signal := range stopSignals {
			runs.stopped(t, dir, interrupt(t, l.ranks(3-i%2), longQMC, dir, 2-i, signal).expect(75))
		}
		longQMC.checkResumed(t, dir, start(t, longQMC.run(dir, "--resume")).expect(0))
	})
}

// stamp starts the check that docs/clusters.md gives to scripts, which does without exit codes.
func stamp(t *testing.T, dir string) (finished func() bool) {
	t.Helper()
	started := filepath.Join(t.TempDir(), "started")
	start(t, []string{"touch", started}).expect(0)
	return func() bool {
		return start(t, []string{"bash", "-c", `[ "$0"/summary.json -nt "$1" ]`, dir, started}).wait() == 0
	}
}

// terminateMpirun sends TERM to a new job's mpirun, which passes it on and kills the ranks soon after.
// It is held back until they have saved, however slow the machine.
func terminateMpirun(t *testing.T, dir string) (log string) {
	t.Helper()
	job := start(t, []string{"env", "OMPI_MCA_odls_base_sigkill_timeout=3"}, openMPI.ranks(2), longCondensed.run(dir, "--checkpoint-every", "1h"))
	job.untilSampling()
	held := holdRank(t, dir, 0)
	must(t, job.cmd.Process.Signal(syscall.SIGTERM))
	await(t, "TERM to reach the rank", func() bool { return signalled(held, syscall.SIGTERM) })
	must(t, job.cmd.Process.Signal(syscall.SIGSTOP))
	last := lastSave(dir)
	must(t, held.Signal(syscall.SIGCONT))
	await(t, "a new checkpoint", func() bool { return !lastSave(dir).Equal(last) })
	must(t, job.cmd.Process.Signal(syscall.SIGCONT))
	return job.expect(1)
}

func TestSignalsToTheLauncher(t *testing.T) {
	forEachLauncher(t, func(t *testing.T, l launcher) {
		dir := t.TempDir()
		var runs relay
		finished := stamp(t, dir)
		signals := stopSignals
		if l == openMPI {
			runs.saved(t, dir, terminateMpirun(t, dir))
			signals = []syscall.Signal{syscall.SIGUSR1}
		}
		for i, signal := range signals {
			job := start(t, l.ranks(3-i%2), longCondensed.run(dir, "--resume"))
			job.untilSampling()
			held := holdRank(t, dir, 0)
			must(t, job.cmd.Process.Signal(signal))
			releaseOnSignal(t, held, signal)
			// Hydra may drop the codes of ranks that it has signalled.
			if code := job.wait(); code != 75 && (code != 0 || l != mpich) {
				t.Errorf("%v: exit code %d", signal, code)
			}
			runs.stopped(t, dir, job.output())
		}
		early := finished()
		longCondensed.checkResumed(t, dir, start(t, l.ranks(2), longCondensed.run(dir, "--resume")).expect(0))
		if late, again := finished(), stamp(t, dir)(); early || !late || again {
			t.Errorf("a stopped run, a finished one and an earlier one count as finished: %v, %v, %v", early, late, again)
		}
	})
}

// killRank kills a rank of a job that saves after every round, once it has saved some samples.
func killRank(t *testing.T, dir string, rank int) {
	t.Helper()
	last := lastSave(dir)
	await(t, "a new checkpoint", func() bool { return !lastSave(dir).Equal(last) })
	must(t, holdRank(t, dir, rank).Kill())
}

// checkKilled waits for the other ranks to end. They may leave a hidden, unfinished checkpoint.
func checkKilled(t *testing.T, dir string) {
	t.Helper()
	await(t, "the other ranks to end", func() bool { return len(ranksOf(t, dir)) == 0 })
	visible := slices.DeleteFunc(names(t, dir), func(name string) bool { return strings.HasPrefix(name, ".") })
	if !slices.Equal(visible, []string{result.CheckpointFile}) {
		t.Fatalf("a killed run left %q", visible)
	}
}

func TestUnfitCheckpointsAreRefused(t *testing.T) {
	t.Parallel()
	need(t, mpich.command)
	p, dir := longCondensed, t.TempDir()
	path := filepath.Join(dir, result.CheckpointFile)
	interrupt(t, nil, p, dir, 0, syscall.SIGTERM).expect(75, "there is no checkpoint to resume; starting afresh")
	whole := contents(path)
	flipped := []byte(whole)
	flipped[len(flipped)/2] ^= 1
	for i, c := range []struct {
		saved, message string
		more           []string
	}{
		{whole[:len(whole)/2], path + " is a damaged checkpoint", nil},
		{"", path + " is a damaged checkpoint", nil},
		{string(flipped), path + " is a damaged checkpoint", nil},
		{whole, path + " is a checkpoint of a different case", []string{"--set", "field.std=2"}},
	} {
		must(t, os.WriteFile(path, []byte(c.saved), 0o666))
		launch := [][]string{nil, mpich.ranks(2)}[i%2]
		start(t, launch, p.run(dir, "--resume"), c.more).expect(2, c.message, "remove it or leave out --resume")
		if holdsOnly(t, dir, result.CheckpointFile); contents(path) != c.saved {
			t.Fatal("a refused checkpoint was changed")
		}
	}
	start(t, mpich.ranks(9), p.run(dir, "--resume")).expect(2, "start fewer ranks")
	p.checkResumed(t, dir, start(t, p.run(dir, "--resume")).expect(0))
}

func TestFullDisk(t *testing.T) {
	t.Parallel()
	need(t, openMPI.command)
	mountPoint := t.TempDir()
	disk := fmt.Sprintf("/proc/%d/root%s", startRig(t, "disk.sh", mountPoint).cmd.Process.Pid, mountPoint)
	p, dir, filler := longQMC, filepath.Join(disk, "out"), filepath.Join(disk, "filler")
	fill := func() {
		const spare = 8 << 10 // enough for a run to start, and too little for a checkpoint or a result
		if err := os.WriteFile(filler, make([]byte, 32<<20), 0o666); !errors.Is(err, syscall.ENOSPC) {
			t.Fatalf("filling the disk: %v", err)
		}
		info, err := os.Stat(filler)
		must(t, err)
		must(t, os.Truncate(filler, info.Size()-spare))
	}

	interrupt(t, nil, p, dir, 0, syscall.SIGTERM).expect(75)
	saved := contents(filepath.Join(dir, result.CheckpointFile))
	fill()
	// A stop that could not save must not exit 75, and a run goes on past a checkpoint that fails.
	interrupt(t, openMPI.ranks(2), p, dir, 1, syscall.SIGTERM).expect(1, "the disk is full")
	if log := start(t, p.run(dir, "--resume"), everyRound).expect(1, "ddsolve: cannot write", "no space left on device\n"); !strings.Contains(log, "warning: cannot save a checkpoint") {
		t.Errorf("no warning of the checkpoint:\n%s", log)
	}
	if holdsOnly(t, dir, result.CheckpointFile); contents(filepath.Join(dir, result.CheckpointFile)) != saved {
		t.Fatal("the earlier checkpoint was changed")
	}
	must(t, os.Remove(filler))
	p.checkResumed(t, dir, start(t, p.run(dir, "--resume")).expect(0))

	// Rank 0 fails while the others write their tables. The earlier results must stay.
	fill()
	start(t, openMPI.ranks(3), condensed.run(dir)).expect(1, "ddsolve: cannot write", "no space left on device\n")
	p.checkResult(t, dir)
}
