package main

type studyCommand struct {
	Paper   paperCommand   `cmd:"" help:"Rerun the paper's experiments, and write their tables and figures."`
	Scaling scalingCommand `cmd:"" help:"Run or gather a scaling sweep, and write its table and plot."`
}
