package parallel

import "fmt"

// InTeams is a collective that cuts the ranks into teams of so many in a row, and runs program on
// each team apart. The last team may be smaller. The program must talk through team alone, which
// is the same Comm in every call with that size.
//
// It returns when this rank's team has finished. A failure there is returned, and fails the whole
// run as [Comm.Abort] does.
func (c *Comm) InTeams(size int, program func(team *Comm) error) (outcome error) {
	if size < 1 {
		c.Abort(fmt.Errorf("parallel: rank %d gave InTeams the size %d", c.rank, size))
	}
	if err := c.ready(); err != nil {
		return err
	}
	first := c.rank / size * size
	members := min(size, c.size-first)
	transport, err := c.transport.team(call{kind: callTeams, count: size}, first, members)
	if c.record(0, err) != nil {
		return err
	}
	if c.teams == nil {
		c.teams = map[int]*Comm{}
	}
	if c.teams[size] == nil {
		c.teams[size] = new(Comm)
	}
	team := c.teams[size]
	*team = Comm{circle: new(circle), rank: c.rank - first, size: members, transport: transport}
	team.execute(program, func(err error) {
		if c.sent, outcome = c.sent+team.sent, err; err != nil {
			c.Abort(err)
		}
	})
	return outcome
}

func (m *member) team(c call, first, _ int) (transport, error) {
	met := m.hub.meet(m.rank, c)
	if met.err != nil {
		return nil, met.err
	}
	return &member{hub: met.teams[first/c.count], rank: m.rank - first}, nil
}

func (w *wire) team(c call, first, members int) (transport, error) {
	team := newWire(teamLink{w.link, first}, w.rank-first, members, w.pieceBytes)
	team.blocking = w.blocking
	return team, w.meet(c, 0, nil)
}

// A teamLink numbers the ranks from its team's first. Two ranks of a team enter and leave it
// together, so their messages never mix with those of the whole.
type teamLink struct {
	whole link
	first int
}

func (l teamLink) transfer(sends, receives []parcel) error {
	for _, parcels := range [][]parcel{sends, receives} {
		for i := range parcels {
			parcels[i].peer += l.first
		}
	}
	return l.whole.transfer(sends, receives)
}
