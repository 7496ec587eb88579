package job

import (
	"bytes"
	"encoding/gob"
	"os"
	"slices"
	"strconv"

	"github.com/ddsolve/ddsolve/internal/catalog"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/simulate"
	"github.com/ddsolve/ddsolve/parallel"
	"github.com/ddsolve/ddsolve/stochastic"
)

// openOn gives every rank the job that rank 0 opens. The others get their problem later, from a [supplier].
func openOn(comm *parallel.Comm, o Options) (*job, error) {
	host, _ := os.Hostname() // without names, all ranks count as one host
	host += strconv.Itoa(simulate.Host())
	hosts, err := comm.Gather(0, []byte(host))
	if err != nil {
		return nil, err
	}
	j := &job{Options: o}
	if comm.Rank() > 0 {
		return j, j.follow(comm)
	}
	onHost := slices.DeleteFunc(hosts, func(other []byte) bool { return string(other) != host })
	if err := j.read(comm.Size(), len(onHost)); err != nil {
		return nil, err
	}
	if err := j.shareCase(comm); err != nil {
		return nil, err
	}
	if err := j.prepare(); err != nil {
		return nil, err
	}
	sent := j.preparation
	sent.Request.Case, sent.Request.Equation = nil, nil
	if err := broadcast(comm, &sent); err != nil {
		j.close()
		return nil, err
	}
	return j, nil
}

// An opening is the case, without the values that it has for each cell.
type opening struct {
	Case     casefile.Case
	PlainBox bool
}

func (j *job) shareCase(comm *parallel.Comm) error {
	var o opening
	if c := j.Case; comm.Rank() == 0 {
		o = opening{*c, c.Mesh.File == "" && len(c.Mesh.Cells) > 1 && c.ByCell() == nil}
		o.Case.Field.ByCell, o.Case.Zones = nil, slices.Clone(c.Zones)
		for i := range o.Case.Zones {
			o.Case.Zones[i].ByCell = nil
		}
	}
	if err := broadcast(comm, &o); err != nil {
		return err
	}
	if j.plainBox = o.PlainBox; comm.Rank() > 0 {
		j.Case = &o.Case
	}
	return j.surveyBox(comm)
}

// follow rebuilds rank 0's plan. It comes out the same, since it is made from rank 0's request and resources.
func (j *job) follow(comm *parallel.Comm) error {
	if err := j.shareCase(comm); err != nil {
		return err
	}
	j.foreseeField()
	if err := broadcast(comm, &j.preparation); err != nil {
		return err
	}
	if j.complete != nil && (j.Field.Expansion != nil || len(j.complete.Variances) != j.Field.Modes) {
		j.complete = nil
	}
	// Simulated ranks keep one copy of the series between them.
	j.Field.Expansion, _ = simulate.Shared("series", func() (*stochastic.Expansion, error) { return j.Field.Expansion, nil })
	if j.Field.CutAt > 0 {
		j.Case.Field.Energy = j.Field.CutAt
	}
	j.Request.Case, j.Request.Equation = j.Case, catalog.Equation(j.Case)
	if err := j.planRequest(); err != nil {
		return err
	}
	if j.plan.Threads == j.Resources.Threads {
		j.plan.Threads = j.Threads // memory did not limit them, so this rank's binding does
	}
	return nil
}

// broadcast copies rank 0's value to the other ranks.
func broadcast[T opening | input | preparation | stochastic.Field](comm *parallel.Comm, value *T) error {
	var message bytes.Buffer
	if comm.Rank() == 0 {
		if err := gob.NewEncoder(&message).Encode(value); err != nil {
			return err
		}
	}
	received, err := comm.Broadcast(0, message.Bytes())
	if err != nil || comm.Rank() == 0 {
		return err
	}
	return gob.NewDecoder(bytes.NewReader(received)).Decode(value)
}

func init() {
	// A field's domain is one of these.
	gob.Register(stochastic.Box{})
	gob.Register(stochastic.Cells{})
}
