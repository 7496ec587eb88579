package parallel

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"time"
	"unsafe"
)

const mpiPieceBytes = 1 << 30 // MPI's counts are 32-bit

// How long a waiting rank polls before it starts to sleep between polls.
const (
	// With a core to itself, a rank harms nobody by polling.
	patienceAlone = 20 * time.Millisecond
	// With more ranks than cores, the rank it waits for may need this core.
	patienceCrowded = 200 * time.Microsecond
	// Once all ranks have arrived, it is polling that moves the data.
	patienceTransfer = 100 * time.Millisecond

	busyPolling  = 50 * time.Microsecond // after this, a rank offers its core between polls
	longestSleep = time.Millisecond
)

// mpiLink moves bytes with nonblocking MPI calls and does its own waiting,
// because MPI's spins however many ranks share a core. Errors inside MPI are
// left at their default, which ends the whole job.
type mpiLink struct {
	*mpiLibrary
	libc       libc
	rank, size int
	crowded    bool // this rank has less than a CPU to itself
	broken     bool // a call has failed, so the ranks may be out of step

	pinner   runtime.Pinner // holds buffers that MPI uses after a call returns
	requests []uint64       // each slot fits a request of either family
	done     int32
	status   [8]uint64
}

func startMPI(launch Launch, names []string) (*mpiLink, error) {
	c, err := loadLibc()
	if err != nil {
		return nil, err
	}
	l := &mpiLink{libc: c, crowded: true}
	var provided, rank, size int32
	c.keepSignals(func() {
		if l.mpiLibrary, err = loadMPI(names); err == nil {
			for name, value := range launch.settings(l.version) {
				_ = os.Setenv(name, value) // it fails only for a malformed name
			}
			err = l.initThread.call(0, 0, l.serialized, uintptr(unsafe.Pointer(&provided)))
		}
	})
	if err != nil {
		return nil, err
	}
	if err := l.commRank.call(l.world, uintptr(unsafe.Pointer(&rank))); err != nil {
		return nil, err
	}
	if err := l.commSize.call(l.world, uintptr(unsafe.Pointer(&size))); err != nil {
		return nil, err
	}
	l.rank, l.size = int(rank), int(size)
	return l, nil
}

// finalize drops MPI's error: the work is done, and must not be reported as failed.
func (l *mpiLink) finalize() {
	if mpichVersion.MatchString(l.version) && l.size > 1 {
		time.Sleep(mpichFinalizeDelay)
	}
	l.libc.keepSignals(func() { _ = l.finalizeMPI.call() })
}

func (l *mpiLink) highest(dst, values []int64) error {
	l.reserve(1)
	err := l.iAllReduce.call(l.pin(viewAs[byte](values)), l.pin(viewAs[byte](dst)), uintptr(len(values)), l.int64Type, l.maximum,
		l.world, uintptr(unsafe.Pointer(&l.requests[0])))
	if err != nil {
		return l.fail(err)
	}
	if l.crowded {
		return l.wait(patienceCrowded)
	}
	return l.wait(patienceAlone)
}

func (l *mpiLink) transfer(sends, receives []parcel) error {
	l.reserve(len(receives) + len(sends))
	// Receives go first, so that data lands in place and not in MPI's buffers.
	if err := l.post(l.iReceive, receives, l.requests); err != nil {
		return l.fail(err)
	}
	if err := l.post(l.iSend, sends, l.requests[len(receives):]); err != nil {
		return l.fail(err)
	}
	return l.wait(patienceTransfer)
}

func (l *mpiLink) post(start cFunction, parcels []parcel, requests []uint64) error {
	const tag = 0
	for i, p := range parcels {
		err := start.call(l.pin(p.data), uintptr(len(p.data)), l.byteType, uintptr(p.peer), tag,
			l.world, uintptr(unsafe.Pointer(&requests[i])))
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *mpiLink) reserve(requests int) {
	l.requests = slices.Grow(l.requests[:0], requests)[:requests]
}

func (l *mpiLink) pin(buffer []byte) uintptr {
	l.pinner.Pin(&buffer[0])
	return uintptr(unsafe.Pointer(&buffer[0]))
}

// wait completes the requests. Testing one makes progress on them all.
func (l *mpiLink) wait(patience time.Duration) error {
	start := time.Now()
	for i := 0; i < len(l.requests); {
		err := l.test.call(uintptr(unsafe.Pointer(&l.requests[i])),
			uintptr(unsafe.Pointer(&l.done)), uintptr(unsafe.Pointer(&l.status)))
		switch {
		case err != nil:
			return l.fail(err)
		case l.done != 0:
			i++
		default:
			l.pause(time.Since(start), patience)
		}
	}
	l.pinner.Unpin()
	return nil
}

// pause sleeps for a small share of the time already waited, which bounds the
// delay that sleeping adds. A signal may cut it short, which does no harm.
func (l *mpiLink) pause(waited, patience time.Duration) {
	switch {
	case waited > patience:
		_ = l.libc.sleep.call(uintptr(min(waited/64, longestSleep).Microseconds()))
	case l.crowded || waited > busyPolling:
		_ = l.libc.yield.call()
	}
}

// brokenLinks keeps buffers pinned for ever, as MPI may still write to them.
var brokenLinks []*mpiLink

func (l *mpiLink) fail(err error) error {
	l.broken = true
	brokenLinks = append(brokenLinks, l)
	return fmt.Errorf("parallel: rank %d: %w", l.rank, err)
}
