package condensed

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/dense"
	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/lq"
	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/skeleton"
	"github.com/ddsolve/ddsolve/internal/solve"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/linalg"
)

// The shares of the aim that one dropped mode of a face, and of an interior, may cost.
const (
	portCut     = 0.3
	interiorCut = 0.1
)

// findPorts solves exactly at a few random points, and keeps the leading POD modes of each face.
// It takes more points while some face needs nearly as many modes as there are points.
func (c *program) findPorts() error {
	const mostSnapshots = 48 // for the first surrogate; a face that needs more is better left to the checks
	for {
		c.Phase("snapshots")
		// The surrogate sees the leading modes alone, so its ports need no shapes for the rest.
		points := c.RandomPoints(field.ForSnapshots, c.snapshots)
		points.Stream = field.Stream{}
		err := c.Sweep(spmd.Step{Name: "snapshots"}, points, func(_ *scratch.Arena, place int, x solve.Solution) error {
			p := c.parts[place]
			p.snapshots = append(p.snapshots, x.Rows[p.Subdomain.Interior:][:p.Subdomain.Interface]...)
			p.moments.Add(x.Rows, x.Valid)
			return nil
		}, nil)
		if err != nil {
			return err
		}
		c.Phase("ports")
		if err := c.measureSpread(); err != nil {
			return err
		}
		if err := c.reduceFaces(); err != nil {
			return err
		}
		if 3*c.mostPorts() <= 2*c.snapshots || c.snapshots >= mostSnapshots<<c.rebuilds {
			c.Work.Ports = c.skeleton.Unknowns()
			return nil
		}
		c.snapshots += lane.Count
	}
}

// mostPorts is the most that any face has.
func (c *program) mostPorts() int { return slices.Max(append([]int{0}, c.skeleton.Faces...)) }

func (c *program) measureSpread() error {
	err := c.eachSubdomain(func(_ *scratch.Arena, p *part) error {
		p.variances = make([]float64, len(p.Nodes))
		for i := range p.Nodes {
			mean, variance := p.moments.Row(i)
			p.variances[i] = max(variance.Value, estimate.Rounding*estimate.Rounding*mean.Value*mean.Value)
		}
		return nil
	})
	if err != nil {
		return err
	}
	most, err := c.Max(func(place int) float64 { return slices.Max(c.parts[place].variances) })
	c.spread = math.Sqrt(most)
	return err
}

// cut is the change at some nodes that is too small to keep. Where they vary far less than the rest,
// as sand does beside clay, it goes with their own spread, since a probe there is judged on that.
func (c *program) cut(share float64, variances []float64) float64 {
	const slack = 4 // an output may have four times the field's error by default
	if !c.localCuts {
		return share * c.aim * c.spread
	}
	return share * c.aim * min(c.spread, slack*math.Sqrt(slices.Max(variances)))
}

// reduceFaces finds the ports. Subdomains that share a face have the same snapshots of it to the
// last bit, so they find the same ports without a message.
func (c *program) reduceFaces() error {
	nodal := c.Layout.Skeleton
	err := c.eachSubdomain(func(arena *scratch.Arena, p *part) error {
		faces, _ := nodal.Split(nodal.Touches[p.Index])
		first := 0
		p.ports = nil
		for _, face := range faces {
			cut := c.cut(portCut, p.variances[p.Subdomain.Interior+first:][:nodal.Faces[face]])
			ports, err := c.portsOf(p.snapshotsOf(first, nodal.Faces[face], arena), cut, arena)
			if err != nil {
				return err
			}
			p.ports, first = append(p.ports, ports), first+ports.Rows
		}
		return nil
	})
	if err != nil {
		return err
	}
	counts, err := c.Collect(func(place int) []byte {
		var counts []int32
		for _, ports := range c.parts[place].ports {
			counts = append(counts, int32(ports.Cols))
		}
		return npy.Bytes(counts)
	})
	if err != nil {
		return err
	}
	c.skeleton, err = spmd.Shared(c.Rank, "skeleton of ports", func(*scratch.Arena) (*skeleton.Skeleton, error) {
		reduced := *nodal
		reduced.Faces = make([]int, len(nodal.Faces))
		for s, message := range counts {
			for i, count := range npy.View[int32](message) {
				reduced.Faces[nodal.Touches[s][i]] = int(count)
			}
		}
		return &reduced, nil
	})
	return err
}

// snapshotsOf returns some interface nodes' values, a column for each snapshot.
func (p *part) snapshotsOf(first, nodes int, arena *scratch.Arena) linalg.Matrix {
	count := len(p.snapshots) / p.Subdomain.Interface
	m := arena.Matrix(nodes, count*lane.Count)
	for i := range nodes {
		for b := range count {
			linalg.Vecs(m.Row(i))[b] = p.snapshots[b*p.Subdomain.Interface+first+i]
		}
	}
	return m
}

// portsOf returns the constant and the POD modes as orthogonal columns with a root mean square of 1.
func (c *program) portsOf(snapshots linalg.Matrix, cut float64, arena *scratch.Arena) (linalg.Matrix, error) {
	nodes, count := snapshots.Rows, snapshots.Cols
	most := min(nodes, count+1, c.Stated().Ports.Or(nodes))
	modes := arena.Matrix(most, nodes)
	for i := range nodes {
		modes.Data[i] = 1
	}
	found := 1
	if most > 1 {
		levels := dense.Product(modes.Block(0, 0, 1, nodes), snapshots, arena).Data
		for i := range snapshots.Data {
			snapshots.Data[i] -= levels[i%count] / float64(nodes)
		}
		mixtures, squares, err := dense.Principal(snapshots, most-1, arena)
		if err != nil {
			return modes, err
		}
		for found < most && squares[found-1] > max(cut*cut*float64(nodes*count), 1e-14*squares[0]) {
			found++
		}
		linalg.Product(modes.Block(1, 0, found-1, nodes), mixtures.Block(0, 0, found-1, count), snapshots.T())
	}
	modes = modes.Block(0, 0, found, nodes)
	lq.Factor(modes)
	ports := dense.Keep(modes.T())
	for i := range ports.Data {
		if ports.Data[i] *= math.Sqrt(float64(nodes)); i%found == 0 {
			ports.Data[i] = 1
		}
	}
	return ports, nil
}
