package parallel

import (
	"fmt"
	"runtime/debug"
)

type callKind uint8

const (
	callAllToAll callKind = iota + 1
	callAllGather
	callGather
	callBroadcast
	callReduce
	callReturn
	callFail
	callClose
	callNeighbours
	callExchange
	callTeams
)

// call is what a rank came to do. Returning and failing are calls like the
// collectives, which is why no rank is ever left waiting for one that is gone.
type call struct {
	kind  callKind
	op    Op
	root  int
	count int // of the values to reduce, or of the ranks in a team
}

// code tells apart calls that differ in more than their counts.
func (c call) code() int { return c.root<<16 | int(c.op)<<8 | int(c.kind) }

func leaveCall(failure error) call {
	if failure != nil {
		return call{kind: callFail}
	}
	return call{kind: callReturn}
}

func (c call) String() string {
	switch c.kind {
	case callAllToAll:
		return "called AllToAll"
	case callAllGather:
		return "called AllGather"
	case callGather:
		return fmt.Sprintf("called Gather to root %d", c.root)
	case callBroadcast:
		return fmt.Sprintf("called Broadcast from root %d", c.root)
	case callReduce:
		return fmt.Sprintf("called Reduce with %v of %d values", c.op, c.count)
	case callNeighbours:
		return "called SetNeighbours"
	case callExchange:
		return "called Exchange"
	case callTeams:
		return fmt.Sprintf("called InTeams with %d ranks", c.count)
	case callReturn:
		return "returned"
	case callClose:
		return "closed its World"
	}
	return "made an unknown call"
}

// verdict judges the calls of all ranks. It returns the lowest rank that has
// failed, or else -1 and an error if the calls differ.
func verdict(calls []call) (failed int, mismatch error) {
	odd := 0
	for rank, c := range calls {
		if c.kind == callFail {
			return rank, nil
		}
		if odd == 0 && c != calls[0] {
			odd = rank
		}
	}
	if odd != 0 {
		return -1, fmt.Errorf("parallel: mismatched collectives: rank 0 %v while rank %d %v", calls[0], odd, calls[odd])
	}
	return -1, nil
}

// crashError describes a program that did not return; panicked is what recover gave.
func crashError(rank int, panicked any) error {
	if panicked == nil {
		return fmt.Errorf("parallel: the goroutine of rank %d exited before its program returned", rank)
	}
	return fmt.Errorf("parallel: rank %d panicked: %v\n%s", rank, panicked, debug.Stack())
}
