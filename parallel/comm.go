// Package parallel runs one program on several ranks that talk through
// collective operations, and packs numbers into compressed frames.
//
// The same program runs unchanged on goroutines ([Run]), on the MPI library of
// a cluster ([Detect], [Connect]) and on any blocking point-to-point transport
// ([RunOver]).
//
// # Collectives
//
// Every rank calls the same collectives in the same order. Each one waits for
// all ranks, so a rank must not hold a lock that another needs to get there.
// Messages may be empty, which costs nothing and arrives as nil, or larger
// than 2 GB. [Comm.Exchange] is for work in which only neighbours talk, and
// [Comm.InTeams] for work that some ranks do apart from the others. Between
// processes a collective takes about log₂(ranks) steps, and only ranks that
// have data for each other talk besides.
//
// # Who owns a message
//
// Between goroutines, and from a rank to itself on every transport, nothing is
// copied: a received message is the sender's own memory. Receivers must not
// write to it, and the sender must not either while they may still read it. A
// program that reuses its buffers lets receivers finish with them before their
// next collective, and rewrites them only once that collective has returned.
// The outer [][]byte, sent or received, always belongs to the caller.
//
// Messages from another process arrive in new buffers aligned to 8 bytes, so a
// message that was aligned when sent can always be viewed as []float64.
//
// # Failure
//
// When a rank's program returns an error, panics or calls [Comm.Abort], the
// pending or next collective of every rank fails with that error, as do all
// later ones, and the run returns it on every rank. If several ranks fail
// between the same two collectives, the lowest rank's error wins, whatever the
// timing. An error that crosses to another process keeps its text, and its
// code if it has a method ExitCode() int, but not its type.
package parallel

import (
	"errors"
	"fmt"
)

// transport carries one rank's collectives. Each method meets all other ranks
// exactly once in a call, and fails on all of them if [verdict] objects.
type transport interface {
	allToAll(c call, send [][]byte) ([][]byte, error)
	// gather serves both Gather and AllGather.
	gather(c call, message []byte) ([][]byte, error)
	broadcast(c call, message []byte) ([]byte, error)
	reduce(c call, values []float64) ([]float64, error)
	setNeighbours(ranks []int)
	// swap serves Exchange, and need meet only the neighbours.
	swap(send [][]byte) ([][]byte, error)
	// team meets all ranks, and returns a transport among so many members from first on.
	team(c call, first, members int) (transport, error)
	// leave is a rank's last call; failure is nil if its program succeeded.
	leave(failure error) error
}

// Comm is one rank's connection to the others. It must be used by one
// goroutine at a time, and not after the program has returned.
type Comm struct {
	rank, size int
	transport  transport
	*circle
	sent    int64
	failure error // this rank's own, not yet told to the others
	outcome error // what the ranks agreed on; ends all communication
}

// A circle is whom a rank talks to apart from all. It is behind a pointer, so that a Comm stays comparable.
type circle struct {
	neighbours []int
	teams      map[int]*Comm // by their size
}

// Rank returns this rank's number, from 0 to Size()-1.
func (c *Comm) Rank() int { return c.rank }

// Size returns the number of ranks.
func (c *Comm) Size() int { return c.size }

// Sent returns the payload bytes that this rank has addressed to other ranks in
// successful collectives. A message counts once for each rank that gets it,
// and Reduce counts as an AllGather of its values, however the transport
// routes them, so the number is the same on every transport.
func (c *Comm) Sent() int64 { return c.sent }

// AllToAll delivers send[j] to rank j and returns what each rank sent to this
// one. send must have Size() entries.
func (c *Comm) AllToAll(send [][]byte) ([][]byte, error) {
	if len(send) != c.size {
		c.Abort(fmt.Errorf("parallel: rank %d gave AllToAll %d messages for %d ranks", c.rank, len(send), c.size))
	}
	if err := c.ready(); err != nil {
		return nil, err
	}
	bytes := -len(send[c.rank])
	for _, message := range send {
		bytes += len(message)
	}
	received, err := c.transport.allToAll(call{kind: callAllToAll}, send)
	return received, c.record(bytes, err)
}

// AllGather returns every rank's message, in rank order, on every rank.
func (c *Comm) AllGather(message []byte) ([][]byte, error) {
	if err := c.ready(); err != nil {
		return nil, err
	}
	received, err := c.transport.gather(call{kind: callAllGather}, nilIfEmpty(message))
	return received, c.record(len(message)*(c.size-1), err)
}

// Gather returns every rank's message, in rank order, on root, and nil on the
// other ranks.
func (c *Comm) Gather(root int, message []byte) ([][]byte, error) {
	c.checkRoot(root)
	if err := c.ready(); err != nil {
		return nil, err
	}
	received, err := c.transport.gather(call{kind: callGather, root: root}, nilIfEmpty(message))
	if c.rank == root {
		return received, c.record(0, err)
	}
	return nil, c.record(len(message), err)
}

// Broadcast returns root's message on every rank. The other ranks' messages
// are ignored.
func (c *Comm) Broadcast(root int, message []byte) ([]byte, error) {
	c.checkRoot(root)
	if err := c.ready(); err != nil {
		return nil, err
	}
	if c.rank != root {
		message = nil
	}
	received, err := c.transport.broadcast(call{kind: callBroadcast, root: root}, nilIfEmpty(message))
	return received, c.record(len(message)*(c.size-1), err)
}

// Reduce combines the ranks' values entry by entry and returns the result, in
// a new slice, on every rank. The values are folded in rank order, so the
// result has the same bits on every transport. All ranks must give the same
// number of values; they are free to change them once Reduce returns.
func (c *Comm) Reduce(values []float64, op Op) ([]float64, error) {
	if op < Sum || op > Min {
		c.Abort(fmt.Errorf("parallel: rank %d gave Reduce the unknown operation %d", c.rank, int(op)))
	}
	if err := c.ready(); err != nil {
		return nil, err
	}
	result, err := c.transport.reduce(call{kind: callReduce, op: op, count: len(values)}, values)
	return result, c.record(8*len(values)*(c.size-1), err)
}

// Abort fails the run with err, whatever the program goes on to return. It does
// not wait: the other ranks are told when this one returns or calls a
// collective. Only a rank's first error counts.
func (c *Comm) Abort(err error) {
	if err == nil {
		err = fmt.Errorf("parallel: rank %d aborted", c.rank)
	}
	if c.failure == nil {
		c.failure = err
	}
}

func (c *Comm) checkRoot(root int) {
	if root < 0 || root >= c.size {
		c.Abort(fmt.Errorf("parallel: rank %d named root %d, but the ranks are 0 to %d", c.rank, root, c.size-1))
	}
}

// ready returns the error that has ended the run, if any, after telling the
// others of this rank's own.
func (c *Comm) ready() error {
	if c.outcome == nil && c.failure != nil {
		c.outcome = c.transport.leave(c.failure)
	}
	return c.outcome
}

func (c *Comm) record(bytes int, err error) error {
	if err == nil {
		c.sent += int64(bytes)
	}
	c.outcome = err
	return err
}

var errReturned = errors.New("parallel: the Comm was used after its program returned")

// execute runs program and passes the outcome that all ranks agree on to
// report. It is a callback because runtime.Goexit allows no return.
func (c *Comm) execute(program func(*Comm) error, report func(error)) {
	returned := false
	defer func() {
		if !returned {
			c.Abort(crashError(c.rank, recover()))
		}
		outcome := c.outcome
		if outcome == nil {
			outcome = c.transport.leave(c.failure)
		}
		c.outcome = errReturned
		report(outcome)
	}()
	if err := program(c); err != nil {
		c.Abort(err)
	}
	returned = true
}

func nilIfEmpty(message []byte) []byte {
	if len(message) == 0 {
		return nil
	}
	return message
}
