package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"ddsolve": main})
}

// Each script starts with case.toml in its folder, and $PROJECT names the checkout.
func TestScripts(t *testing.T) {
	project, err := filepath.Abs(filepath.Join("..", ".."))
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir:  filepath.Join("testdata", "script"),
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits, "refuses": refuses, "edit": edit, "hollow": hollow},
		Setup: func(env *testscript.Env) error {
			env.Setenv("PROJECT", project)
			text, err := os.ReadFile(filepath.Join("testdata", "case.toml"))
			return errors.Join(err, os.WriteFile(filepath.Join(env.WorkDir, "case.toml"), text, 0o600))
		},
	})
}

// exits CODE ARGUMENT... runs ddsolve and checks its exit code.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	code, err := 0, ts.Exec("ddsolve", args[1:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code, err = exit.ExitCode(), nil
	}
	if ts.Check(err); strconv.Itoa(code) != args[0] {
		ts.Fatalf("the exit code is %d; want %s", code, args[0])
	}
}

// refuses PATTERN ARGUMENT... wants exit code 2 and one line of output. Heavy work would have
// shown as a line of progress.
func refuses(ts *testscript.TestScript, _ bool, args []string) {
	exits(ts, false, append([]string{"2"}, args[1:]...))
	message := ts.ReadFile("stderr")
	if ts.ReadFile("stdout") != "" || strings.Count(message, "\n") != 1 || !regexp.MustCompile("^ddsolve: .*"+args[0]).MatchString(message) {
		ts.Fatalf("want one message that matches %q, and nothing else", args[0])
	}
}

// edit FROM TO OLD NEW copies a file with its first OLD replaced. \n is a line end.
func edit(ts *testscript.TestScript, _ bool, args []string) {
	text, lines := ts.ReadFile(args[0]), strings.NewReplacer(`\n`, "\n")
	old := lines.Replace(args[2])
	if !strings.Contains(text, old) {
		ts.Fatalf("%s has no %q", args[0], old)
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[1]), []byte(strings.Replace(text, old, lines.Replace(args[3]), 1)), 0o600))
}

// hollow FILE GIGABYTES makes a long file that takes no room on the disk.
func hollow(ts *testscript.TestScript, _ bool, args []string) {
	size, err := strconv.ParseInt(args[1], 10, 64)
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), nil, 0o600))
	ts.Check(os.Truncate(ts.MkAbs(args[0]), size<<30))
}
