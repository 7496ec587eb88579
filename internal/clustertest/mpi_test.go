//go:build linux

package clustertest

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

type launcher struct{ command, otherLibrary string }

var (
	openMPI   = launcher{"mpirun.openmpi", "libmpich.so.12"}
	mpich     = launcher{"mpiexec.mpich", "libmpi.so.40"}
	launchers = []launcher{openMPI, mpich}
)

func (l launcher) ranks(n int) []string { return []string{l.command, "-n", strconv.Itoa(n)} }

func forEachLauncher(t *testing.T, test func(*testing.T, launcher)) {
	t.Parallel()
	for _, l := range launchers {
		t.Run(l.command, func(t *testing.T) {
			t.Parallel()
			need(t, l.command)
			test(t, l)
		})
	}
}

func TestThreadsGiveTheSameBytes(t *testing.T) {
	t.Parallel()
	for _, p := range methods {
		dir := t.TempDir()
		start(t, p.run(dir, "--threads", "2")).expect(0)
		if threads := p.checkResult(t, dir).Threads; threads != 2 {
			t.Errorf("%s ran on %d threads", p.name, threads)
		}
	}
}

func TestLaunchersGiveTheSameBytes(t *testing.T) {
	forEachLauncher(t, func(t *testing.T, l launcher) {
		for _, p := range share(methods, l == mpich) {
			dir, ranks := t.TempDir(), map[launcher]int{openMPI: 8, mpich: 5}[l]
			start(t, l.ranks(ranks), p.run(dir)).expect(0, "Results are in")
			p.checkRanks(t, dir, ranks)
		}
	})
}

func TestOnlyRankZeroNeedsFiles(t *testing.T) {
	forEachLauncher(t, func(t *testing.T, l launcher) {
		first, others := t.TempDir(), t.TempDir()
		start(t, []string{ddsolve, "example", "aquifer", "-o", first}).expect(0, "aquifer.msh", "aquifer-boreholes.csv")
		// The second name leads each rank to a folder of its own, as containers would.
		for _, dir := range []string{"out", "/proc/self/cwd/hidden"} {
			run := aquifer.run(dir)
			run[2] = "aquifer.toml"
			start(t, l.ranks(1), []string{"-wdir", first}, run, []string{":", "-n", "2", "-wdir", others}, run).expect(0)
			aquifer.checkRanks(t, filepath.Join(first, filepath.Base(dir)), 3)
			holdsOnly(t, others)
		}
	})
}

func TestBadInputGivesOneMessage(t *testing.T) {
	forEachLauncher(t, func(t *testing.T, l launcher) {
		dir := t.TempDir()
		runs := map[string][]string{
			"absent.toml": {ddsolve, "run", filepath.Join(dir, "absent.toml"), "-o", dir},
			"absent.msh":  aquifer.run(dir, "--set", "mesh.file=absent.msh"),
			"samples":     qmc.run(dir, "--set", "method.sampels=8"),
			"--threads":   qmc.run(dir, "--threads", "0"),
			"--resum":     qmc.run(dir, "--resum"),
			"start fewer ranks or ask for more subdomains": condensed.run(dir, "--set", "method.subdomains=2"),
		}
		for _, message := range share(slices.Sorted(maps.Keys(runs)), l == mpich) {
			t.Run(message, func(t *testing.T) {
				if output := start(t, l.ranks(3), runs[message]).expect(2, "ddsolve: "); !strings.Contains(output, message) {
					t.Errorf("the message lacks %q:\n%s", message, output)
				}
				holdsOnly(t, dir)
			})
		}
	})
}

func TestBadLibrariesAreRefused(t *testing.T) {
	forEachLauncher(t, func(t *testing.T, l launcher) {
		need(t, openMPI.command, mpich.command)
		dir := t.TempDir()
		for library, cause := range map[string]string{
			filepath.Join(dir, "libmpi.so"): "the MPI library did not load",
			l.otherLibrary:                  "started 2 ranks, but " + l.otherLibrary + " connected 1",
		} {
			start(t, []string{"env", "DDSOLVE_MPI_LIB=" + library}, l.ranks(2), qmc.run(dir)).expect(2, cause, "set DDSOLVE_MPI_LIB to the path")
			holdsOnly(t, dir)
		}
	})
}

func TestTwoHostsOverTCP(t *testing.T) {
	forEachLauncher(t, func(t *testing.T, l launcher) {
		need(t, "ip", "hostname")
		rig := startRig(t, "hosts.sh")
		const network, hosts = "10.77.0.0/24", "10.77.0.1:2,10.77.0.2:2"
		agent, err := filepath.Abs("rig/agent.sh")
		must(t, err)
		options := []string{"-launcher", "rsh", "-launcher-exec", agent, "-iface", "switch", "-hosts", hosts, "-genv", "UCX_TLS", "tcp,self"}
		if l == openMPI {
			options = []string{"--mca", "plm_rsh_agent", agent, "--mca", "plm_rsh_no_tree_spawn", "1", "--host", hosts, "--mca", "pml", "ob1",
				"--mca", "btl", "self,tcp", "--mca", "btl_tcp_if_include", network, "--mca", "oob_tcp_if_include", network}
		}
		for _, p := range share(methods, l == openMPI) {
			dir, before := t.TempDir(), bytesFromSecondHost(t, rig)
			start(t, rig.enter(), l.ranks(4), options, p.run(dir)).expect(0)
			sent := p.checkRanks(t, dir, 4).ByRank
			// Most bytes go to a neighbour on the same host. A launcher's own traffic is far less than this.
			if crossed, least := bytesFromSecondHost(t, rig)-before, (sent[2].SentBytes+sent[3].SentBytes)/10; crossed < least {
				t.Errorf("%s: %d bytes crossed the bridge, want %d or more", p.name, crossed, least)
			}
		}
	})
}

func bytesFromSecondHost(t *testing.T, rig *process) (received int64) {
	t.Helper()
	_, counters, _ := strings.Cut(contents(fmt.Sprintf("/proc/%d/net/dev", rig.cmd.Process.Pid)), "port2:")
	_, err := fmt.Sscan(counters, &received)
	must(t, err)
	return received
}

func TestScalingStudy(t *testing.T) {
	sweep := func(t *testing.T, options ...string) {
		dir := t.TempDir()
		start(t, []string{ddsolve, "study", "scaling", "--ranks", "1,3", "-o", dir}, tiny.options(), options).expect(0, "# Strong scaling")
		tiny.checkRanks(t, filepath.Join(dir, "ranks-1"), 1)
		tiny.checkRanks(t, filepath.Join(dir, "ranks-3"), 3)
		table := contents(filepath.Join(dir, "scaling.csv"))
		saysOnce(t, table, "\n1,1,", "\n3,1,")

		must(t, os.Remove(filepath.Join(dir, "scaling.csv")))
		start(t, []string{ddsolve, "study", "scaling", "--gather", dir, "-o", dir}).expect(0)
		if gathered := contents(filepath.Join(dir, "scaling.csv")); gathered != table {
			t.Errorf("gathering gave\n%s\nand the sweep gave\n%s", gathered, table)
		}
	}
	t.Run("goroutines", func(t *testing.T) { sweep(t) })
	forEachLauncher(t, func(t *testing.T, l launcher) { sweep(t, "--launcher", l.command+" -n {ranks}") })
}
