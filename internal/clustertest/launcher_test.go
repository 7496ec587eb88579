//go:build linux

package clustertest

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// With -pmi-port, Hydra tells a rank neither PMI_RANK nor the size.
func TestHydraByPort(t *testing.T) {
	t.Parallel()
	need(t, mpich.command, openMPI.command)
	launch, dir := append(mpich.ranks(3), "-pmi-port"), t.TempDir()
	start(t, []string{"env", "DDSOLVE_MPI_LIB=" + mpich.otherLibrary}, launch, tiny.run(dir)).expect(2, "started 3 ranks or more, but")
	holdsOnly(t, dir)
	start(t, launch, tiny.run(dir)).expect(0, "Results are in")
	tiny.checkRanks(t, dir, 3)
}

// Without its own variables, mpirun is a PMIx launcher that does not say how many ranks it starts.
func TestPMIxWithNoSize(t *testing.T) {
	t.Parallel()
	need(t, mpich.command, openMPI.command)
	launch, dir := append(openMPI.ranks(3), "env", "-u", "OMPI_COMM_WORLD_SIZE"), t.TempDir()
	start(t, launch, tiny.run(dir)).expect(0, "Results are in")
	tiny.checkRanks(t, dir, 3)
	start(t, launch, []string{"DDSOLVE_MPI_LIB=" + openMPI.otherLibrary}, tiny.run(t.TempDir())).expect(2, "a PMIx launcher started 2 ranks or more, but")
}

func compile(t *testing.T, source, output string, options ...string) string {
	t.Helper()
	need(t, mpich.command, "mpicc.mpich")
	path := filepath.Join(t.TempDir(), output)
	compiler := start(t, []string{"mpicc.mpich", "-o", path, filepath.Join("testdata", source)}, options)
	if compiler.wait() != 0 {
		lack(t, "a C compiler and MPICH's headers:\n"+compiler.output())
	}
	return path
}

func TestStandardInterface(t *testing.T) {
	t.Parallel()
	library, dir := compile(t, "standard_abi.c", "libmpi_abi.so.1", "-shared", "-fPIC"), t.TempDir()
	start(t, []string{"env", "DDSOLVE_MPI_LIB=" + library}, mpich.ranks(2), tiny.run(dir)).expect(0)
	tiny.checkRanks(t, dir, 2)
}

// This is why TestSignalsToTheLauncher lets Hydra exit 0.
func TestHydraLosesTheExitCodeOfACProgram(t *testing.T) {
	t.Parallel()
	job := start(t, mpich.ranks(1), []string{compile(t, "stop75.c", "stop75"), "slowly"})
	job.until("it was ready", func() bool { return strings.Contains(job.output(), "ready") })
	must(t, job.cmd.Process.Signal(syscall.SIGUSR1))
	if job.wait() == 75 {
		t.Skip("this Hydra kept the code")
	}
	job.expect(0, "exiting with 75")
}

func TestMemoryLimitsAreHeeded(t *testing.T) {
	t.Parallel()
	large := &problem{example: "sink-fine", sets: []string{"mesh.cells=[2400,600]"}}
	for under, limited := range map[string][]string{
		"ulimit":                {"sh", "-c", `ulimit -v 2500000 && exec "$@"`, "sh"},
		"the Slurm job's --mem": {"env", "SLURM_MEM_PER_CPU=200", "SLURM_CPUS_ON_NODE=2"},
	} {
		dir := t.TempDir()
		limited = append(limited, "env", "GOMAXPROCS=2")
		start(t, limited, large.run(dir)).expect(2, "is free under "+under)
		start(t, limited, tiny.run(dir)).expect(0)
	}
}

// Where a site has a default plug-in, a shell from srun --pty has that plug-in's variables.
func TestSlurmShells(t *testing.T) {
	forEachFlavour(t, func(t *testing.T, s slurm) {
		need(t, "script")
		run := func(dir string) string { return "'" + strings.Join(tiny.run(dir), "' '") + "'" }
		srun := "srun --partition=solve --nodes=1 --mpi=" + s.flavour
		plain, nested, lone := t.TempDir(), t.TempDir(), t.TempDir()

		// An interactive shell ends at once in the tasks that have no terminal.
		commands := filepath.Join(t.TempDir(), "commands")
		must(t, os.WriteFile(commands, []byte(strings.Join([]string{
			"[ -t 0 ] || exit 0", run(plain), run(plain), srun + " --overlap -n2 timeout 100 " + run(nested) + " </dev/null",
		}, "\n")), 0o666))
		s.do("script", "--quiet", "--return", "--command", srun+" -n2 --pty sh -e "+commands, os.DevNull)
		tiny.checkResult(t, plain)
		tiny.checkRanks(t, nested, 2)

		s.do(append(strings.Fields(srun), "-n1", "sh", "-c", run(lone)+" && "+run(lone))...)
		tiny.checkRanks(t, lone, 1)
	})
}

// Neither Cray's library nor an MPICH with PMIx is here, so what is left to see is that MPICH's is
// tried, and that its copies are refused.
func checkOtherLibraries(t *testing.T, s slurm) {
	t.Helper()
	dir, hiding := t.TempDir(), t.TempDir()
	must(t, os.WriteFile(filepath.Join(hiding, "libmpi.so.40"), nil, 0o666))
	for _, plugin := range []string{"pmix", "cray_shasta"} {
		start(t, s.enter, []string{"LD_LIBRARY_PATH=" + hiding, "srun", "--partition=solve", "-n2", "--mpi=" + plugin}, tiny.run(dir)).
			expect(2, "srun --mpi="+plugin+" started 2 ranks, but libmpich.so.12 connected 1")
	}
	holdsOnly(t, dir)
}

func TestSlurmScriptInArraysAndOnWholeNodes(t *testing.T) {
	t.Parallel()
	s, dir := startSlurm(t, "pmi2"), t.TempDir()
	sbatch := func(words ...string) string {
		return s.do(slices.Concat([]string{"sbatch", "--parsable", "--ntasks=1", "--time=60"}, words)...)
	}

	// Task 2 starts last, and takes the number of the whole array.
	array := sbatch(slices.Concat([]string{"--array=1-2", "--output=" + dir + "/%a.log", script("run.sbatch")}, longQMC.options(), []string{"--set", "method.samples=1000000", "-o", dir + "/%a"})...)
	other, warned := batchJob{s, array + "_1", dir + "/1.log"}, batchJob{s, array + "_2", dir + "/2.log"}
	other.untilLogged(sampling)
	bystander := holdRank(t, dir+"/1", 0)
	warned.untilLogged(sampling)
	s.do("scancel", "--batch", "--signal=USR1", warned.id)
	warned.expect("PENDING", stopped, "requeueing job "+warned.id)
	if state, signals := other.field("JobState"), status(bystander, "ShdPnd"); state != "RUNNING" || strings.Trim(signals, "0") != "" {
		t.Errorf("the other task is %s, with the signals %s pending:\n%s", state, signals, contents(other.log))
	}
	must(t, bystander.Kill())
	s.do("scancel", array)

	probe := filepath.Join(dir, "probe")
	must(t, os.WriteFile(probe, []byte("#!/bin/sh\nscontrol show step $SLURM_JOB_ID.$SLURM_STEP_ID\n"), 0o777))
	for option, cpus := range map[string]string{"--exclusive": " CPUs=4 ", "--cpus-per-task=2": " CPUs=2 "} {
		log := filepath.Join(t.TempDir(), "log")
		batchJob{s, sbatch(option, "--export=ALL,DDSOLVE="+probe, "--output="+log, script("run.sbatch"), "case.toml"), log}.expect("COMPLETED", cpus)
	}
}
