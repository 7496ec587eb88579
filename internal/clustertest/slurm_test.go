//go:build linux

package clustertest

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/ddsolve/ddsolve/internal/result"
)

// slurm is a private cluster of two nodes with four CPUs each. It has no default partition.
type slurm struct {
	t       *testing.T
	flavour string
	enter   []string
}

func startSlurm(t *testing.T, flavour string) slurm {
	t.Helper()
	need(t, "slurmctld", "slurmd", "sbatch", "munged", "ip", "hostname", openMPI.command, mpich.command)
	dir := shortDir(t)
	s := slurm{t, flavour, append(startRig(t, "slurm.sh", dir).enter(), "env", "SLURM_CONF="+filepath.Join(dir, "slurm.conf"),
		"SBATCH_PARTITION=solve", "SBATCH_ACCOUNT=flow", "DDSOLVE="+ddsolve, "DDSOLVE_MPI="+flavour, "UCX_TLS=tcp,self",
		"OMPI_MCA_btl=self,tcp", "OMPI_MCA_pml=ob1", "OMPI_MCA_btl_tcp_if_include=lo", "OMPI_MCA_oob_tcp_if_include=lo")}
	if flavour == "pmix" && !strings.Contains(s.do("srun", "--mpi=list"), "pmix_v") {
		lack(t, "Slurm's PMIx plug-in, which loads the library of libpmix-dev")
	}
	return s
}

func forEachFlavour(t *testing.T, test func(*testing.T, slurm)) {
	t.Parallel()
	for _, flavour := range []string{"pmix", "pmi2"} {
		t.Run(flavour, func(t *testing.T) {
			t.Parallel()
			test(t, startSlurm(t, flavour))
		})
	}
}

func (s slurm) do(words ...string) string {
	s.t.Helper()
	return strings.TrimSpace(start(s.t, s.enter, words).expect(0))
}

type batchJob struct {
	slurm
	id, log string
}

// submit runs the shipped script on both nodes. Settings go in the environment.
func (s slurm) submit(settings []string, ranks string, p *problem, dir string, more ...string) batchJob {
	s.t.Helper()
	log := filepath.Join(shortDir(s.t), "log")
	sbatch := []string{"sbatch", "--parsable", "--nodes=2", "--ntasks=" + ranks, "--time=60", "--output=" + log, script("run.sbatch")}
	return batchJob{s, s.do(slices.Concat(settings, sbatch, p.options(), []string{"-o", dir}, more)...), log}
}

func (j batchJob) field(name string) string {
	j.t.Helper()
	_, rest, _ := strings.Cut(j.do("scontrol", "--oneliner", "show", "job", j.id), " "+name+"=")
	value, _, _ := strings.Cut(rest, " ")
	return value
}

// settle waits until the job has ended or is back in the queue, and returns its state.
func (j batchJob) settle() (state string) {
	j.t.Helper()
	await(j.t, "job "+j.id+" to end", func() bool {
		state = j.field("JobState")
		return slices.Contains([]string{"COMPLETED", "FAILED", "CANCELLED", "TIMEOUT"}, state) || state == "PENDING" && j.field("Reason") == "BeginTime"
	})
	return state
}

// expect waits for a state, and returns the log since the last call.
func (j batchJob) expect(state string, messages ...string) string {
	j.t.Helper()
	got, log := j.settle(), contents(j.log)
	if got != state {
		j.t.Fatalf("the job is %s, want %s:\n%s", got, state, log)
	}
	saysOnce(j.t, log, messages...)
	must(j.t, os.Truncate(j.log, 0))
	return log
}

func (j batchJob) untilLogged(what string) {
	j.t.Helper()
	logged := false
	defer func() {
		if !logged {
			j.t.Logf("job %s wrote:\n%s", j.id, contents(j.log))
		}
	}()
	await(j.t, what+" in the job's log", func() bool { logged = strings.Contains(contents(j.log), what); return logged })
}

// restart skips the two minutes for which Slurm holds a requeued job. A node refuses a job in the
// second in which it last ended it.
func (j batchJob) restart() {
	j.t.Helper()
	j.do("scontrol", "update", "JobId="+j.id, "TimeLimit=60", "StartTime=now+2")
	j.untilLogged("resuming from")
}

const sampling = "] samples: "

// This one waits for Slurm's own warning. Slurm looks at time limits every 30 seconds.
func TestSlurmTimeLimitRequeues(t *testing.T) {
	t.Parallel()
	s, p, dir := startSlurm(t, "pmix"), longCondensed, t.TempDir()
	var runs relay
	job := s.submit(nil, "2", p, dir)
	job.untilLogged(sampling)
	held := holdRank(t, dir, 1)
	s.do("scontrol", "update", "JobId="+job.id, "TimeLimit=2")
	releaseOnSignal(t, held, syscall.SIGUSR1)
	runs.stopped(t, dir, job.expect("PENDING", "the time limit is near", "requeueing job"))
	job.restart()
	p.checkResumed(t, dir, job.expect("COMPLETED"))
}

func TestSlurmGivesTheSameBytes(t *testing.T) {
	forEachFlavour(t, func(t *testing.T, s slurm) {
		for _, p := range share(methods, s.flavour == "pmix") {
			dir := t.TempDir()
			job := s.submit(nil, "5", p, dir)
			job.expect("COMPLETED", "Results are in")
			p.checkRanks(t, dir, 5)
			if got := job.field("Account") + " " + job.field("NodeList"); got != "flow n[1-2]" {
				t.Errorf("the account and nodes are %s", got)
			}
		}
	})
}

func TestSlurmRefusals(t *testing.T) {
	t.Parallel()
	s, dir := startSlurm(t, "pmix"), t.TempDir()
	for message, job := range map[string]batchJob{
		"srun started 2 unconnected copies; use srun --mpi=pmix": s.submit([]string{"DDSOLVE_MPI=none"}, "2", qmc, dir),
		"set DDSOLVE_MPI_LIB to the path":                        s.submit([]string{"DDSOLVE_MPI_LIB=" + filepath.Join(dir, "libmpi.so")}, "2", qmc, dir),
		"method.sampels":                                         s.submit(nil, "2", qmc, dir, "--set", "method.sampels=8"),
	} {
		if log := job.expect("FAILED", "ddsolve: "); !strings.Contains(log, message) || job.field("ExitCode") != "2:0" {
			t.Errorf("want %q and exit code 2, got %s and:\n%s", message, job.field("ExitCode"), log)
		}
	}
	holdsOnly(t, dir)
	checkOtherLibraries(t, s)
}

// checkFence looks for the setting itself, since without it only about one start in a hundred crashes.
func checkFence(t *testing.T, dir string) {
	t.Helper()
	rank := holdRank(t, dir, 0)
	saysOnce(t, contents(fmt.Sprintf("/proc/%d/environ", rank.Pid)), "SLURM_PMIX_FENCE=ring\x00")
	must(t, rank.Signal(syscall.SIGCONT))
}

// One case goes through all that can befall a job, and ends with the same bytes.
func TestSlurmJobSurvives(t *testing.T) {
	forEachFlavour(t, func(t *testing.T, s slurm) {
		p, dir := longCondensed, t.TempDir()
		var runs relay

		// A dead rank, alone on its node, ends the job. It must not use KILL, which can drain the node.
		job := s.submit(nil, "2", p, dir, everyRound...)
		job.untilLogged(sampling)
		checkFence(t, dir)
		killRank(t, dir, 1)
		job.expect("FAILED", "task 0: Hangup")
		checkKilled(t, dir)

		// A user's signal stops it for good.
		for _, signal := range share(stopSignals, s.flavour == "pmi2") {
			job = s.submit(nil, "3", p, dir)
			job.untilLogged(sampling)
			held := holdRank(t, dir, 0)
			s.do("scancel", "--signal="+map[syscall.Signal]string{syscall.SIGTERM: "TERM", syscall.SIGINT: "INT", syscall.SIGUSR1: "USR1"}[signal], job.id)
			releaseOnSignal(t, held, signal)
			runs.stopped(t, dir, job.expect("FAILED"))
			if code := job.field("ExitCode"); code != "75:0" {
				t.Errorf("%v: exit code %s", signal, code)
			}
		}

		// So does the warning of the time limit, once the restarts are used up.
		job = s.submit([]string{"DDSOLVE_MAX_REQUEUES=0"}, "2", p, dir)
		job.untilLogged(sampling)
		held := holdRank(t, dir, 0)
		s.do("scancel", "--batch", "--signal=USR1", job.id)
		releaseOnSignal(t, held, syscall.SIGUSR1)
		runs.stopped(t, dir, job.expect("FAILED", "not requeueing"))

		// Preemption requeues it. Slurm sends CONT and then TERM, which releases the rank.
		job = s.submit(nil, "4", p, dir)
		job.untilLogged(sampling)
		holdRank(t, dir, 0)
		s.do("scontrol", "requeue", job.id)
		runs.stopped(t, dir, job.expect("PENDING"))
		job.restart()
		p.checkResumed(t, dir, job.expect("COMPLETED"))
	})
}

func TestSlurmSweeps(t *testing.T) {
	t.Parallel()
	s := startSlurm(t, "pmi2")
	sweep := func(kind, title string, more ...string) string {
		dir := filepath.Join(t.TempDir(), "a sweep")
		jobs := strings.Fields(s.do(slices.Concat([]string{script("sweep.sh"), kind, dir, "1,3"}, tiny.options(), more)...))
		batchJob{s, jobs[len(jobs)-1], filepath.Join(dir, "table.log")}.expect("COMPLETED")
		saysOnce(t, contents(filepath.Join(dir, "scaling.md")), title)
		saysOnce(t, contents(filepath.Join(dir, "scaling.csv")), "\n1,1,", "\n3,1,")
		return filepath.Join(dir, "ranks-3")
	}
	tiny.checkRanks(t, sweep("strong", "# Strong scaling"), 3)

	summary, err := result.ReadSummary(sweep("weak", "# Weak scaling", "--set", "mesh.cells=[{16*ranks},{ranks}]"))
	must(t, err)
	if cells := summary.Case.Mesh.Cells; !slices.Equal(cells, []int{48, 3}) {
		t.Errorf("3 ranks got the cells %v", cells)
	}
	start(t, s.enter, []string{script("sweep.sh"), "weak", t.TempDir(), "1,3"}, tiny.options()).expect(2, "a weak sweep needs")
}
