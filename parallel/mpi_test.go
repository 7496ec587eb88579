package parallel

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

// roleVariable turns the test binary into one rank of an MPI job.
const roleVariable = "PARALLEL_TEST_ROLE"

const refusedCode = 2

// playRank is a main function as a user of the package would write it.
func playRank(role string) int {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGUSR1, syscall.SIGHUP)
	launch, ok := Detect()
	if !ok {
		fmt.Println("no launcher")
		return 1
	}
	world, err := Connect(launch)
	if err != nil {
		fmt.Println(err)
		if errors.Is(err, ErrLaunch) {
			return refusedCode
		}
		return 1
	}
	defer world.Close()

	switch role {
	case "conform":
		err = errors.Join(conformWorld(world), world.Run(signalBusyRanks(signals)))
	case "huge":
		err = world.Run(sendHuge)
	case "fail":
		err = world.Run(lastDiffers(func(*Comm) error { return exitError(75) }, barrier))
	case "die":
		err = world.Run(lastDiffers(func(*Comm) error { return syscall.Kill(os.Getpid(), syscall.SIGKILL) }, barrier))
	}
	if coded := exitCoder(nil); errors.As(err, &coded) {
		if world.Rank() == 0 {
			time.Sleep(1500 * time.Millisecond) // longer than mpirun lets the others outlive a failed rank
			fmt.Println("rank 0 reports:", err)
		}
		return coded.ExitCode()
	}
	if err != nil {
		fmt.Println(err)
		return 1
	}
	fmt.Printf("rank %d of %d passed with %d threads\n", world.Rank(), world.Size(), world.Threads())
	return 0
}

func conformWorld(world *World) error {
	var failures []error
	for _, program := range []func(func(*Comm) error) func(*Comm) error{
		func(whole func(*Comm) error) func(*Comm) error { return whole }, inPieces,
	} {
		for _, s := range scenarios {
			if world.Size() >= s.minRanks {
				failures = append(failures, s.judge(world.Size(), world.Run(program(s.program))))
			}
		}
	}
	return errors.Join(failures...)
}

// signalBusyRanks signals threads that are running Go code, on whose small
// stacks the handlers that MPI installs would crash.
func signalBusyRanks(signals <-chan os.Signal) func(*Comm) error {
	return func(c *Comm) error {
		var stop atomic.Bool
		defer stop.Store(true)
		go func() {
			for !stop.Load() {
				runtime.Gosched()
			}
		}()
		for round := range 10 {
			want := []syscall.Signal{syscall.SIGUSR1, syscall.SIGHUP}[round%2]
			if err := syscall.Kill(os.Getpid(), want); err != nil {
				return err
			}
			for deadline := time.Now().Add(20 * time.Second); len(signals) == 0; runtime.Gosched() {
				if time.Now().After(deadline) {
					return fmt.Errorf("%v was lost", want)
				}
			}
			if got := <-signals; got != want {
				return fmt.Errorf("got %v, want %v", got, want)
			}
			if err := barrier(c); err != nil {
				return err
			}
		}
		return nil
	}
}

func sendHuge(c *Comm) error {
	const length, stride = math.MaxInt32 + 1000, 1<<20 + 1
	var data []byte
	if c.Rank() == 0 {
		data = make([]byte, length)
		for i := length - 1; i >= 0; i -= stride {
			data[i] = byte(i%251 + 1)
		}
	}
	got, err := c.AllGather(data)
	if err != nil {
		return err
	}
	for i := length - 1; i >= 0; i -= stride {
		if len(got[0]) != length || got[0][i] != byte(i%251+1) {
			return fmt.Errorf("byte %d of %d is wrong", i, len(got[0]))
		}
	}
	return nil
}

type launcher struct{ command, otherLibrary string }

var launchers = []launcher{{"mpirun.openmpi", "libmpich.so.12"}, {"mpiexec.mpich", "libmpi.so.40"}}

func needLaunchers(t *testing.T) {
	for _, l := range launchers {
		if _, err := exec.LookPath(l.command); err != nil {
			if os.Getenv("CI") == "true" {
				t.Fatal(err)
			}
			t.Skip(err)
		}
	}
	t.Parallel()
}

func forEachLauncher(t *testing.T, test func(*testing.T, launcher)) {
	needLaunchers(t)
	for _, l := range launchers {
		t.Run(l.command, func(t *testing.T) { t.Parallel(); test(t, l) })
	}
}

func (l launcher) start(t *testing.T, ranks int, role string, env ...string) (output string, code int) {
	return startRanks(t, []string{l.command, "-n", fmt.Sprint(ranks)}, role, env...)
}

// startRanks runs the test binary behind the words of a launcher's command.
func startRanks(t *testing.T, words []string, role string, env ...string) (output string, code int) {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	words = append(words, self)
	cmd := exec.CommandContext(ctx, words[0], words[1:]...)
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = 5 * time.Second
	cmd.Env = slices.Concat(os.Environ(), []string{
		roleVariable + "=" + role, libraryVariable + "=", "GOMAXPROCS=",
		"OMPI_ALLOW_RUN_AS_ROOT=1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1", "OMPI_MCA_rmaps_base_oversubscribe=1",
		"OMPI_MCA_orte_tmpdir_base=" + shortTempDir(t), // jobs that start together race to create a shared one
	}, env)
	combined, err := cmd.CombinedOutput()
	if ctx.Err() != nil || cmd.ProcessState == nil {
		t.Fatalf("the job did not end by itself: %v\n%s", err, combined)
	}
	return string(combined), cmd.ProcessState.ExitCode()
}

// shortTempDir leaves room for the names of sockets, which t.TempDir may not.
func shortTempDir(t *testing.T) string {
	dir, err := os.MkdirTemp("", "mpi")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func TestMPIConforms(t *testing.T) {
	forEachLauncher(t, func(t *testing.T, l launcher) {
		for _, ranks := range []int{1, 2, 5} {
			output, code := l.start(t, ranks, "conform")
			passed := "passed with "
			if ranks >= runtime.NumCPU() {
				passed += "1 threads"
			}
			if code != 0 || strings.Count(output, passed) != ranks {
				t.Errorf("%d ranks: exit code %d\n%s", ranks, code, output)
			}
		}
	})
}

// Open MPI's own log says which transports it loaded.
func TestOpenMPIOnOneHostUsesSharedMemoryUnlessTold(t *testing.T) {
	needLaunchers(t)
	for told, want := range map[string]string{"OMPI_MCA_btl=": "vader", "OMPI_MCA_btl=self,tcp": "tcp"} {
		output, code := launchers[0].start(t, 2, "idle", told, "OMPI_MCA_btl_base_verbose=10")
		for _, transport := range []string{"vader", "tcp"} {
			if loaded := strings.Contains(output, "found loaded component "+transport); code != 0 || loaded != (transport == want) {
				t.Errorf("%s: exit code %d, %s loaded: %v\n%s", told, code, transport, loaded, output)
			}
		}
	}
}

func TestMPIMessageOver2GB(t *testing.T) {
	if os.Getenv("CI") != "true" {
		t.Skip("needs over 2 GB of memory; set CI=true to run it")
	}
	if testing.Short() {
		t.Skip("the race detector runs the short tests, and with it this takes over 10 GB a rank")
	}
	forEachLauncher(t, func(t *testing.T, l launcher) {
		if output, code := l.start(t, 2, "huge"); code != 0 || strings.Count(output, "passed") != 2 {
			t.Errorf("exit code %d\n%s", code, output)
		}
	})
}

func TestMPIRankZeroReportsBeforeAnyExit(t *testing.T) {
	forEachLauncher(t, func(t *testing.T, l launcher) {
		if output, code := l.start(t, 3, "fail"); code != 75 || strings.Count(output, "rank 0 reports: stopped") != 1 {
			t.Errorf("exit code %d\n%s", code, output)
		}
	})
}

func TestMPIKilledRankEndsTheJob(t *testing.T) {
	forEachLauncher(t, func(t *testing.T, l launcher) {
		if output, code := l.start(t, 3, "die"); code == 0 || strings.Contains(output, "passed") {
			t.Errorf("exit code %d\n%s", code, output)
		}
	})
}

func TestMPIRefusesBadLibraries(t *testing.T) {
	forEachLauncher(t, func(t *testing.T, l launcher) {
		for library, cause := range map[string]string{
			"/absent/libmpi.so": "did not load",
			"libm.so.6":         "is not an MPI 3 library",
			l.otherLibrary:      "started 2 ranks, but " + l.otherLibrary + " connected 1",
		} {
			output, code := l.start(t, 2, "conform", libraryVariable+"="+library)
			if code == 0 || !strings.Contains(output, cause) || !strings.Contains(output, "set "+libraryVariable) {
				t.Errorf("%s: exit code %d\n%s", library, code, output)
			}
		}
	})
}

func TestUnconnectedCopiesAreRefused(t *testing.T) {
	output, code := startRanks(t, nil, "conform", "SLURM_STEP_ID=0", "SLURM_STEP_NUM_TASKS=4", "SLURM_PROCID=0")
	if code != refusedCode || !strings.Contains(output, "4 unconnected copies; use srun --mpi=pmix") {
		t.Errorf("exit code %d\n%s", code, output)
	}
}

func TestStepGuard(t *testing.T) {
	dir := t.TempDir()
	log := filepath.Join(dir, "log")
	if err := os.WriteFile(filepath.Join(dir, "scancel"), []byte("#!/bin/sh\necho \"$@\" >>'"+log+"'\n"), 0o700); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir)
	guardStep("7.0").dismiss()
	orphan := guardStep("7.1")
	if err := errors.Join(orphan.pipe.Close(), orphan.shell.Wait()); err != nil { // as a rank's death would
		t.Fatal(err)
	}
	if got, err := os.ReadFile(log); !bytes.Equal(got, []byte("--signal=HUP 7.1\n")) {
		t.Errorf("scancel was called with %q, %v", got, err)
	}
}
