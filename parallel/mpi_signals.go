package parallel

import (
	"sync"
	"syscall"
	"time"
	"unsafe"
)

// signalAction is room for a struct sigaction of any system, never looked into.
type signalAction [32]uint64

// keepSignals runs f and undoes what it does to the process's signal handlers.
// MPICH takes SIGUSR1 and UCX takes SIGHUP and the fault signals, with handlers
// that crash on a goroutine's stack. MPI_Init can wait a long time for other
// ranks, and Slurm's warning can come meanwhile, so the handlers are also put
// back while f runs.
func (c libc) keepSignals(f func()) {
	saved := map[syscall.Signal]*signalAction{}
	for _, signal := range []syscall.Signal{
		syscall.SIGHUP, syscall.SIGINT, syscall.SIGTERM, syscall.SIGUSR1, syscall.SIGUSR2, syscall.SIGURG,
		syscall.SIGILL, syscall.SIGBUS, syscall.SIGFPE, syscall.SIGSEGV, syscall.SIGABRT,
	} {
		action := new(signalAction)
		if c.sigaction.call(uintptr(signal), 0, uintptr(unsafe.Pointer(action))) == nil {
			saved[signal] = action
		}
	}
	restore := func() {
		for signal, action := range saved {
			// It cannot fail for a signal whose action could be read.
			_ = c.sigaction.call(uintptr(signal), uintptr(unsafe.Pointer(action)), 0)
		}
	}

	finished := make(chan struct{})
	var keeper sync.WaitGroup
	keeper.Go(func() {
		for {
			select {
			case <-finished:
				restore()
				return
			case <-time.After(time.Millisecond):
				restore()
			}
		}
	})
	f()
	close(finished)
	keeper.Wait()
}
