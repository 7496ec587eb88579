package parallel

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"sync/atomic"
	"time"
)

// ErrLaunch is wrapped by the errors of [Connect] that the user cures by
// starting the job differently: the MPI library is missing or does not suit
// the launcher, or the launcher started unconnected copies. The text gives the remedy.
var ErrLaunch = errors.New("cannot start MPI")

const (
	// MPICH over TCP sometimes hangs in MPI_Finalize.
	finalizeTimeout = 5 * time.Second
	// It does so when one rank begins to finalize while another still polls its last call: that one
	// answers the first rank's goodbye, which then stops listening. A pause keeps the two apart.
	mpichFinalizeDelay = 100 * time.Millisecond
	// How long a rank that cannot connect lets rank 0 go first.
	refusalDelay = time.Second
)

// MPI can be initialized once in the life of a process.
var mpiStarted atomic.Bool

// World is this process's place among the ranks of an MPI job. Its methods
// must not be called concurrently, nor Run and Close from inside a program.
type World struct {
	tasks   chan func() // run in turn on the thread that owns MPI
	link    *mpiLink    // nil for a lone task of srun
	wire    *wire
	guard   *stepGuard
	threads int
	closed  bool
}

// Connect loads the MPI library that suits the launch, or the file named by
// the environment variable DDSOLVE_MPI_LIB, and joins the other ranks. Libraries
// with the binary interface of Open MPI, of MPICH or of MPI 5 work, and cgo is not
// needed. The process's signal handlers are kept. A process can connect once.
// A lone task of srun has nobody to join, and loads no library.
// Under srun it also starts a small shell, which sends SIGHUP to all ranks if this
// process ends without [World.Close], so a program should not catch that signal.
// If Open MPI's mpirun has put all ranks on one host, and none of OMPI_MCA_pml,
// OMPI_MCA_btl and OMPI_MCA_mtl is set, it sets the first two to shared memory,
// which starts faster.
//
// Ranks that fail to connect cannot agree on who reports it, and a launcher may
// kill them all when the first exits. So they return their error a second late,
// except where [Launch.Speaks], which gives that rank time to print its own.
func Connect(launch Launch) (*World, error) {
	w := &World{tasks: make(chan func())}
	go w.serve()
	joined := make(chan error)
	w.tasks <- func() { joined <- w.join(launch) }
	if err := <-joined; err != nil {
		close(w.tasks)
		if !launch.Speaks() {
			time.Sleep(refusalDelay)
		}
		return nil, err
	}
	return w, nil
}

// Rank returns this process's rank.
func (w *World) Rank() int { return w.wire.rank }

// Size returns the number of ranks.
func (w *World) Size() int { return w.wire.size }

// Threads returns how many threads this rank should compute on: its share of
// the CPUs it is bound to, given the other ranks on the node that may use
// them. It is at least 1 and at most GOMAXPROCS.
func (w *World) Threads() int { return w.threads }

// Run runs program as this process's rank and returns when all ranks have
// finished: nil, or the error that ended the run. It may be called again, by
// all ranks, even after an error.
func (w *World) Run(program func(*Comm) error) error {
	if w.closed {
		return errors.New("parallel: the World is closed")
	}
	outcome := make(chan error)
	// The program runs on MPI's own thread, which spares each collective two thread switches.
	w.tasks <- func() { w.wire.comm().execute(program, func(err error) { outcome <- err }) }
	return <-outcome
}

// Close waits until every rank has called it, then shuts MPI down, giving up on
// that after five seconds. Launchers kill all ranks when one exits with an
// error, so write results and print messages before Close, and exit after it.
func (w *World) Close() {
	if w.closed {
		return
	}
	w.closed = true
	if w.link == nil {
		close(w.tasks)
		return
	}
	met, finalized := make(chan struct{}), make(chan struct{})
	w.tasks <- func() {
		// A rank that is still in a Run is told of the mismatch and comes back here.
		for !w.link.broken && w.wire.meet(call{kind: callClose}, 0, nil) != nil {
		}
		close(met)
		// Without Finalize, the launcher sees a broken rank's exit and ends the job.
		if !w.link.broken {
			w.guard.dismiss()
			w.link.finalize()
		}
		close(finalized)
	}
	close(w.tasks)
	<-met
	select {
	case <-finalized:
	case <-time.After(finalizeTimeout):
	}
}

func (w *World) serve() {
	runtime.LockOSThread()
	drained := false
	defer func() {
		runtime.UnlockOSThread()
		if !drained { // a program called runtime.Goexit
			go w.serve()
		}
	}()
	for task := range w.tasks {
		task()
	}
	drained = true
}

func (w *World) join(launch Launch) error {
	names := launch.family.libraryNames()
	switch name := os.Getenv(libraryVariable); {
	case launch.slurmStep != "" && launch.Size == 1:
		// A step lets MPI start only once, and its lone task may be a script of several runs.
		w.wire, w.threads = newWire(messengerLink{}, 0, 1, mpiPieceBytes), runtime.GOMAXPROCS(0)
		return nil
	case name != "" && launch.Launcher != ptyLauncher:
		names = []string{name}
	case launch.family == noFamily:
		return fmt.Errorf("%w: srun started %d unconnected copies; %s, or start one task", ErrLaunch, launch.Size, useMPI)
	}
	if mpiStarted.Swap(true) {
		return errors.New("parallel: this process has already started MPI")
	}
	link, err := startMPI(launch, names)
	if err == nil {
		err = launch.checkPlace(link.name, link.size)
	}
	if err != nil {
		return fmt.Errorf("%w: %w; %s", ErrLaunch, err, launch.remedy())
	}
	w.link, w.wire = link, newWire(link, link.rank, link.size, mpiPieceBytes)
	w.guard = guardStep(launch.slurmStep)

	places, err := w.wire.gather(call{kind: callAllGather}, ownPlace().marshal())
	if err != nil {
		return err
	}
	share := cpuShare(places, link.rank)
	link.crowded = share == 0
	w.threads = min(max(share, 1), runtime.GOMAXPROCS(0))
	return nil
}
