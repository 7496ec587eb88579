package parallel

import (
	"io"
	"os/exec"
)

// stepGuard ends this rank's Slurm step if the rank dies. Unless srun was
// given -K1, the other ranks would wait until the time limit: always with
// --mpi=pmi2, and with --mpi=pmix if the rank was alone on its node. A killed
// process cannot act, so the guard is a shell that waits on a pipe from it.
//
// If the rank was alone on its node and Slurm tracks processes by cgroup or
// group, the guard is killed first. Only srun's --wait helps then.
type stepGuard struct {
	shell *exec.Cmd
	pipe  io.WriteCloser
}

// The guard ignores the signals that ask all processes of a step to save.
//
// It sends HUP, which ends the other ranks and their guards. KILL is a request of another kind
// in Slurm, and must not come just as the dead rank's node ends the step: in Slurm 22.05 that
// can deadlock slurmstepd, and the node is drained with "Kill task failed".
const guardScript = `trap '' INT TERM USR1 USR2; read -r dismissed || exec scancel --signal=HUP "$1"`

// guardStep returns nil if step is empty or no guard can be started; the job
// then runs all the same.
func guardStep(step string) *stepGuard {
	if step == "" {
		return nil
	}
	shell := exec.Command("/bin/sh", "-c", guardScript, "step-guard", step)
	pipe, err := shell.StdinPipe()
	if err != nil || shell.Start() != nil {
		return nil
	}
	return &stepGuard{shell, pipe}
}

// dismiss lets the rank exit. Errors mean that the guard has gone already.
func (g *stepGuard) dismiss() {
	if g != nil {
		_, _ = io.WriteString(g.pipe, "\n")
		_ = g.shell.Wait()
	}
}
