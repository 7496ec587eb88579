package main

import (
	"os"
	"path/filepath"
	"runtime"

	"github.com/ddsolve/ddsolve/internal/study/paper"
)

type paperCommand struct {
	Output string `short:"o" default:"results/paper" placeholder:"DIR" help:"The folder for the tables and figures (default: results/paper)."`
	Quick  bool   `help:"Run a few cells against coarse references, in seconds."`
	threadFlag
}

func (c paperCommand) Run() error {
	findings, err := paper.Run(paper.Options{Dir: c.Output, Quick: c.Quick, Threads: c.threads(runtime.GOMAXPROCS(0)), Progress: os.Stderr})
	if err != nil {
		return err
	}
	return output(findings + "The tables and figures are in " + filepath.Join(c.Output, paper.IndexFile) + "\n")
}
