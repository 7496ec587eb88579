package parallel

import (
	"errors"
	"fmt"
	"math"
	"testing"
)

// teamRounds gives each team another amount of work, with collectives of the whole in between.
func teamRounds(c *Comm) error {
	for _, size := range []int{1, 2, 3, 2} {
		first := c.Rank() / size * size
		err := c.InTeams(size, func(team *Comm) error {
			if team.Rank() != c.Rank()-first || team.Size() != min(size, c.Size()-first) {
				return fmt.Errorf("rank %d is %d of %d in teams of %d", c.Rank(), team.Rank(), team.Size(), size)
			}
			if first > 0 {
				return errors.Join(exchangeRounds(team), reduceRounds(team))
			}
			highest, err := team.Reduce([]float64{float64(c.Rank())}, Max)
			if err == nil && int(highest[0]) != team.Size()-1 {
				err = fmt.Errorf("the first team heard of rank %g", highest[0])
			}
			return err
		})
		if err := errors.Join(err, barrier(c)); err != nil {
			return err
		}
	}
	return nil
}

// failInTeam has the last rank fail while its team waits for it, and the others have gone on.
func failInTeam(c *Comm) error {
	_ = c.InTeams(2, func(team *Comm) error {
		if c.Rank() == c.Size()-1 {
			return errBoom
		}
		return barrier(team)
	})
	return barrier(c)
}

func inPairs(c *Comm) error { return c.InTeams(2, barrier) }

// reduceEdges checks the values whose order as integers is not plain.
func reduceEdges(c *Comm) error {
	edges := []float64{math.Inf(-1), -1, -math.SmallestNonzeroFloat64, math.Copysign(0, -1), 0, 2, math.Inf(1)}
	for _, op := range []Op{Max, Min} {
		rows := make([][]float64, c.Size())
		for rank := range rows {
			for i := range edges {
				rows[rank] = append(rows[rank], edges[min(i+rank%2, len(edges)-1)])
			}
		}
		got, err := c.Reduce(rows[c.Rank()], op)
		if err != nil {
			return err
		}
		for i, want := range op.fold(rows) {
			if math.Float64bits(got[i]) != math.Float64bits(want) {
				return fmt.Errorf("%v gave %g, want %g", op, got[i], want)
			}
		}
	}
	return nil
}

// countingLink counts the parcels that a rank sends and receives.
type countingLink struct {
	link
	parcels int
}

func (l *countingLink) transfer(sends, receives []parcel) error {
	l.parcels += len(sends) + len(receives)
	return l.link.transfer(sends, receives)
}

func TestNoRankTalksToAll(t *testing.T) {
	const ranks, steps = 64, 6
	collectives := map[string]func(c *Comm) error{
		"AllGather": func(c *Comm) error { return errorOf(c.AllGather(make([]byte, c.Rank()))) },
		"Gather":    func(c *Comm) error { return errorOf(c.Gather(5, make([]byte, c.Rank()))) },
		"Broadcast": func(c *Comm) error { return errorOf(c.Broadcast(5, []byte{1})) },
		"Sum":       reducing(8, Sum),
		"Max":       reducing(100, Max),
		"AllToAll": func(c *Comm) error {
			send := make([][]byte, ranks)
			send[(c.Rank()*7+3)%ranks] = []byte{1}
			return errorOf(c.AllToAll(send))
		},
	}
	for name, collective := range collectives {
		outcomes := runOverAll(newMessengers(ranks), func(c *Comm) error {
			w := c.transport.(*wire)
			counter := &countingLink{link: w.link}
			w.link = counter
			// A step is a send and a receive, and a collective has up to three rounds of them.
			if err := collective(c); err != nil || counter.parcels > 3*2*steps+2 {
				return errors.Join(err, fmt.Errorf("rank %d had %d parcels", c.Rank(), counter.parcels))
			}
			return nil
		})
		if outcomes[0] != nil {
			t.Errorf("%s: %v", name, outcomes[0])
		}
	}
}
