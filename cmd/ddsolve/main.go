// Command ddsolve solves steady flow and diffusion through materials of uncertain conductivity.
package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/machine"
	"github.com/ddsolve/ddsolve/linalg"
)

type commands struct {
	Run     runCommand     `cmd:"" help:"Solve a case and write its result folder."`
	Check   checkCommand   `cmd:"" help:"Validate a case, and print its plan and a memory estimate."`
	Example exampleCommand `cmd:"" help:"List the built-in cases, print one, or write it with its files."`
	Init    initCommand    `cmd:"" help:"Print a starting case for a MODFLOW 6 model."`
	Compare compareCommand `cmd:"" help:"Print a result's errors against a reference."`
	Eval    evalCommand    `cmd:"" help:"Draw realizations of a result's solution or coefficient."`
	Study   studyCommand   `cmd:"" help:"Run a set of experiments."`
	Version versionCommand `cmd:"" help:"Print the version."`
}

type versionCommand struct{}

func (versionCommand) Run() error {
	return output(fmt.Sprintf("ddsolve %s (%s, %s/%s, %s kernels)\n", job.Version, runtime.Version(), runtime.GOOS, runtime.GOARCH, linalg.Kernels()))
}

func output(text string) error {
	_, err := io.WriteString(os.Stdout, text)
	return err
}

// A reported error has been shown to the user already, or is another rank's to show.
type reported struct{ error }

func (r reported) Unwrap() error { return r.error }

func report(err error) {
	if err != nil && !errors.As(err, new(reported)) {
		fmt.Fprintln(os.Stderr, "ddsolve:", err)
	}
}

func main() {
	limited := machine.SpareAddressSpace()
	if os.Getenv("GOGC") == "" {
		// The heap is a few large arrays without pointers: cheap to collect, costly to double.
		debug.SetGCPercent(25)
		// The ballast spares small runs a collection every megabyte. It is never touched, but ulimit counts it.
		if !limited {
			defer runtime.KeepAlive(make([]byte, 128<<20))
		}
	}
	err := dispatch(os.Args[1:])
	report(err)
	os.Exit(job.ExitCode(err))
}

func dispatch(args []string) error {
	parser, err := kong.New(&commands{}, kong.Name("ddsolve"), kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
		kong.Description("Steady flow and diffusion through materials of uncertain conductivity."))
	if err != nil {
		return err
	}
	args = usualSpelling(args)
	context, err := parser.Parse(args)
	if err != nil {
		return refuseFlags(fmt.Errorf("%w; %s", err, remedy(err, args)))
	}
	return context.Run()
}

// usualSpelling lets help and the version be asked for as in other programs.
func usualSpelling(args []string) []string {
	switch {
	case len(args) == 0:
		return []string{"--help"}
	case args[0] == "help":
		return slices.Concat(args[1:], []string{"--help"})
	case args[0] == "--version":
		return []string{"version"}
	}
	return args
}

// remedy points to the help that lists the flags of the command that was meant.
func remedy(err error, args []string) string {
	if strings.EqualFold(filepath.Ext(args[0]), ".toml") {
		return "a command comes first, as in ddsolve run " + args[0]
	}
	if failure, ok := errors.AsType[*kong.ParseError](err); ok && failure.Context != nil && failure.Context.Selected() != nil {
		return "see " + failure.Context.Selected().FullPath() + " --help"
	}
	return "see ddsolve --help"
}
