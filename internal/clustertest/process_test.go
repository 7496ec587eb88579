//go:build linux

package clustertest

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// A process is a running command. It is ended when patience runs out, or with its test.
type process struct {
	t     *testing.T
	cmd   *exec.Cmd
	log   string // the file of both its outputs
	ctx   context.Context
	ended chan struct{}
}

func start(t *testing.T, words ...[]string) *process {
	t.Helper()
	return startFor(t, patience, nil, slices.Concat(words...))
}

func startFor(t *testing.T, lifetime time.Duration, input *os.File, words []string) *process {
	t.Helper()
	log, err := os.CreateTemp(scratch, "log")
	must(t, err)
	ctx, cancel := context.WithTimeout(context.Background(), lifetime)
	p := &process{t, exec.CommandContext(ctx, words[0], words[1:]...), log.Name(), ctx, make(chan struct{})}
	p.cmd.Env, p.cmd.Stdout, p.cmd.Stderr = environment(t), log, log
	if input != nil {
		p.cmd.Stdin = input
	}
	// A launcher that gets TERM takes its ranks with it.
	p.cmd.Cancel, p.cmd.WaitDelay = func() error { return p.cmd.Process.Signal(syscall.SIGTERM) }, 5*time.Second
	t.Cleanup(cancel)
	must(t, p.cmd.Start())
	go func() {
		_ = p.cmd.Wait() // the exit code tells
		_ = log.Close()
		close(p.ended)
	}()
	t.Cleanup(func() { cancel(); <-p.ended })
	return p
}

func (p *process) output() string { return contents(p.log) }

func (p *process) running() bool {
	select {
	case <-p.ended:
		return false
	default:
		return true
	}
}

// wait returns the exit code, which is −1 after a fatal signal.
func (p *process) wait() int {
	p.t.Helper()
	if <-p.ended; p.ctx.Err() != nil {
		p.t.Fatalf("%v hung:\n%s", p.cmd.Args, p.output())
	}
	return p.cmd.ProcessState.ExitCode()
}

// expect waits for an exit code, and for an output that has each message once.
func (p *process) expect(code int, messages ...string) string {
	p.t.Helper()
	if got := p.wait(); got != code {
		p.t.Fatalf("%v exited %d, want %d:\n%s", p.cmd.Args, got, code, p.output())
	}
	saysOnce(p.t, p.output(), messages...)
	return p.output()
}

// until waits for something that must happen while the process runs.
func (p *process) until(what string, happened func() bool) {
	p.t.Helper()
	await(p.t, what, func() bool {
		running := p.running()
		if happened() {
			return true
		} else if !running {
			p.t.Fatalf("%v ended before %s:\n%s", p.cmd.Args, what, p.output())
		}
		return false
	})
}

func await(t *testing.T, what string, happened func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); ; {
		asked := time.Now()
		if happened() {
			return
		} else if asked.After(deadline) {
			t.Fatal("gave up waiting for " + what)
		}
		time.Sleep(min(2*time.Millisecond+5*time.Since(asked), 200*time.Millisecond)) // a costly question is asked less often
	}
}

func saysOnce(t *testing.T, output string, messages ...string) {
	t.Helper()
	for _, message := range messages {
		if n := strings.Count(output, message); n != 1 {
			t.Fatalf("%q appears %d times, want once, in:\n%s", message, n, output)
		}
	}
}

// contents is empty for a file that does not exist yet, or any longer.
func contents(path string) string {
	data, _ := os.ReadFile(path)
	return string(data)
}

// ranksOf finds the processes of this package's own binary that work on a result folder, by rank.
// Any that outlive the test are killed.
func ranksOf(t *testing.T, dir string) map[int]*os.Process {
	t.Helper()
	entries, err := filepath.Glob("/proc/[0-9]*")
	must(t, err)
	ranks := map[int]*os.Process{}
	for _, entry := range entries {
		if args := strings.Split(contents(entry+"/cmdline"), "\x00"); args[0] != ddsolve || !slices.Contains(args, dir) {
			continue
		}
		rank := 0
		for setting := range strings.SplitSeq(contents(entry+"/environ"), "\x00") {
			if name, value, _ := strings.Cut(setting, "="); name == "PMI_RANK" || name == "PMIX_RANK" {
				rank, err = strconv.Atoi(value)
				must(t, err)
			}
		}
		pid, err := strconv.Atoi(filepath.Base(entry))
		must(t, err)
		found, err := os.FindProcess(pid) // a handle, which a later owner of the number does not share
		must(t, err)
		ranks[rank] = found
		t.Cleanup(func() { _ = found.Kill() })
	}
	return ranks
}

// holdRank stops one rank of a running job. The others soon wait for it, so the job cannot finish
// before the test has acted, however fast the machine.
func holdRank(t *testing.T, dir string, rank int) *os.Process {
	t.Helper()
	p := ranksOf(t, dir)[rank]
	if p == nil {
		t.Fatalf("rank %d of the job in %s is not running", rank, dir)
	}
	must(t, p.Signal(syscall.SIGSTOP))
	await(t, "the rank to stop", func() bool { return strings.HasPrefix(status(p, "State"), "T") })
	return p
}

// signalled reports whether a signal is waiting for a held rank, or it has exited. Open MPI's mpirun
// sends CONT some time before TERM, so the rank is stopped again meanwhile.
func signalled(p *os.Process, signal syscall.Signal) bool {
	pending, err := strconv.ParseUint(status(p, "ShdPnd"), 16, 64)
	return err != nil || pending&(1<<(signal-1)) != 0 || p.Signal(syscall.SIGSTOP) != nil
}

// releaseOnSignal lets a held rank go on once it is signalled.
func releaseOnSignal(t *testing.T, p *os.Process, signal syscall.Signal) {
	t.Helper()
	await(t, fmt.Sprintf("the signal %q to reach the rank", signal), func() bool { return signalled(p, signal) })
	must(t, p.Signal(syscall.SIGCONT))
}

func status(p *os.Process, field string) string {
	data, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Pid))
	_, rest, _ := bytes.Cut(data, []byte("\n"+field+":\t"))
	value, _, _ := bytes.Cut(rest, []byte("\n"))
	return string(value)
}

// startRig runs a script of rig/ in namespaces of its own, and returns once it is ready. The end
// of its PID namespace ends all that it started.
func startRig(t *testing.T, name string, args ...string) *process {
	t.Helper()
	need(t, "unshare", "nsenter", "mount")
	unshare := []string{"unshare", "--net", "--mount", "--pid", "--mount-proc", "--kill-child"}
	if os.Geteuid() != 0 || start(t, unshare, []string{"true"}).wait() != 0 {
		lack(t, "root, with the right to make namespaces")
	}
	input, keep, err := os.Pipe()
	must(t, err)
	rig := startFor(t, 10*patience, input, slices.Concat(unshare, []string{"rig/" + name}, args))
	must(t, input.Close())
	t.Cleanup(func() {
		_ = keep.Close()
		if <-rig.ended; t.Failed() {
			t.Logf("%s:\n%s", name, rig.output())
		}
	})
	rig.until("it was ready", func() bool { return strings.Contains(rig.output(), "rig is ready") })
	return rig
}

// enter returns the words that run a command in a rig.
func (p *process) enter() []string {
	ns := fmt.Sprintf("/proc/%d/ns/", p.cmd.Process.Pid)
	return []string{"nsenter", "--net=" + ns + "net", "--mount=" + ns + "mnt", "--pid=" + ns + "pid_for_children", "--wd=" + scratch}
}
