//go:build linux

package clustertest

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// patience bounds every wait, and every process but a rig. Only a hang should reach it.
const patience = 3 * time.Minute

var (
	repository string
	scratch    string // lasts as long as the tests
	ddsolve    string
)

func TestMain(m *testing.M) {
	code := 1
	// Much of the time goes in waiting for launchers, so more tests than CPUs can run at once.
	if err := errors.Join(flag.Set("test.parallel", "6"), build()); err != nil {
		fmt.Fprintln(os.Stderr, err)
	} else {
		code = m.Run()
	}
	_ = os.RemoveAll(scratch)
	os.Exit(code)
}

func build() (err error) {
	if repository, err = filepath.Abs("../.."); err != nil {
		return err
	}
	if scratch, err = os.MkdirTemp("", "ddsolve"); err != nil {
		return err
	}
	ddsolve = filepath.Join(scratch, "ddsolve")
	ctx, cancel := context.WithTimeout(context.Background(), 3*patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, "go", "build", "-o", ddsolve, "./cmd/ddsolve")
	cmd.Dir, cmd.Env = repository, append(os.Environ(), "CGO_ENABLED=0")
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("cannot build ddsolve: %w\n%s", err, output)
	}
	return nil
}

func lack(t *testing.T, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal("needs " + what)
	}
	t.Skip("needs " + what)
}

func need(t *testing.T, tools ...string) {
	t.Helper()
	for _, tool := range tools {
		if _, err := exec.LookPath(tool); err != nil {
			lack(t, tool)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// shortDir leaves room for the names of sockets, which t.TempDir may not.
func shortDir(t *testing.T) string {
	t.Helper()
	dir, err := os.MkdirTemp(scratch, "")
	must(t, err)
	return dir
}

// environment leaves out whatever ties this process to a real cluster.
func environment(t *testing.T) []string {
	own := slices.DeleteFunc(os.Environ(), func(setting string) bool {
		return slices.ContainsFunc([]string{"SLURM", "SBATCH_", "SRUN_", "OMPI_", "PMI", "HYDRA_", "UCX_", "PBS_", "LSB_", "DDSOLVE"},
			func(prefix string) bool { return strings.HasPrefix(setting, prefix) })
	})
	return append(own, "OMPI_ALLOW_RUN_AS_ROOT=1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1",
		"OMPI_MCA_rmaps_base_oversubscribe=1", "OMPI_MCA_mpi_yield_when_idle=1",
		"OMPI_MCA_hwloc_base_binding_policy=none", // or tests that run together share the first cores
		"OMPI_MCA_orte_tmpdir_base="+shortDir(t))  // jobs that start together race to create a shared one
}

func TestScriptsPassShellcheck(t *testing.T) {
	t.Parallel()
	need(t, "shellcheck")
	for _, pattern := range []string{script("*"), "rig/*"} {
		files, err := filepath.Glob(pattern)
		must(t, err)
		start(t, append([]string{"shellcheck"}, files...)).expect(0)
	}
}
