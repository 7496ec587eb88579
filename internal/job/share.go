package job

import (
	"bytes"
	"encoding/gob"
	"os"
	"slices"
	"strconv"

	"github.com/ddsolve/ddsolve/internal/simulate"
	"github.com/ddsolve/ddsolve/parallel"
)

// openOn gives every rank the job that rank 0 opens. The input goes first, so that the others build
// their problem while rank 0 prepares.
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
	if err := broadcast(comm, &j.input); err != nil {
		return nil, err
	}
	if err := j.prepare(); err != nil {
		return nil, err
	}
	if err := broadcast(comm, &j.preparation); err != nil {
		j.close()
		return nil, err
	}
	return j, nil
}

// follow rebuilds rank 0's job. The plan comes out the same, since it is made from rank 0's resources.
func (j *job) follow(comm *parallel.Comm) error {
	if err := broadcast(comm, &j.input); err != nil {
		return err
	}
	if err := j.build(); err != nil {
		return BadInput(err)
	}
	if err := broadcast(comm, &j.preparation); err != nil {
		return err
	}
	if err := j.followField(); err != nil {
		return err
	}
	if err := j.makePlan(); err != nil {
		return err
	}
	if j.plan.Threads == j.Resources.Threads {
		j.plan.Threads = j.Threads // memory did not limit them, so this rank's binding does
	}
	return nil
}

// broadcast copies rank 0's value to the other ranks.
func broadcast[T input | preparation](comm *parallel.Comm, value *T) error {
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
