package method

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/skeleton"
	"github.com/ddsolve/ddsolve/linalg"
)

// The shares of the aim that one dropped mode of a face, and of an interior, may cost.
const (
	portCut     = 0.3
	interiorCut = 0.1
)

// findPorts solves exactly at a few random points, and keeps the leading POD modes of each face.
// It takes more points while some face needs nearly as many modes as there are points.
func (c *condensation) findPorts() error {
	s := &c.state
	for {
		c.phase("snapshots")
		err := c.sweep(step{name: "snapshots"}, c.randomPoints(forSnapshots, s.Snapshots), func(_ *scratch.Arena, p *part, _ int, rows []linalg.Vec) error {
			p.Snapshots = append(p.Snapshots, rows[p.subdomain.Interior:][:p.subdomain.Interface]...)
			p.Moments.add(rows, lanes)
			return nil
		}, nil)
		if err != nil {
			return err
		}
		c.phase("ports")
		if err := c.measureSpread(); err != nil {
			return err
		}
		if err := c.reduceFaces(); err != nil {
			return err
		}
		most := slices.Max(append([]int{0}, c.skeleton.Faces...))
		if 3*most <= 2*s.Snapshots || s.Snapshots >= 48<<s.Generation {
			s.Work.Ports, s.Settings.Ports.Value = c.skeleton.Unknowns(), most
			return nil
		}
		s.Snapshots += lanes
	}
}

func (c *condensation) measureSpread() error {
	spreads := make([]float64, len(c.parts))
	err := c.eachPart(func(_ *scratch.Arena, p *part) error {
		for i := range p.Nodes {
			mean, variance := p.Moments.statistics(i)
			spreads[p.place] = max(spreads[p.place], variance.value, rounding*rounding*mean.value*mean.value)
		}
		return nil
	})
	if err != nil {
		return err
	}
	most, err := c.fold(func(p *part) []float64 { return spreads[p.place:][:1] }, largest)
	if err == nil {
		c.spread = math.Sqrt(most[0])
	}
	return err
}

// reduceFaces finds the ports. Subdomains that share a face have the same snapshots of it to the
// last bit, so they find the same ports without a message.
func (c *condensation) reduceFaces() error {
	nodal := c.layout.Skeleton
	c.faces = make([][]linalg.Matrix, len(c.parts))
	err := c.eachPart(func(arena *scratch.Arena, p *part) error {
		faces, _ := nodal.Split(nodal.Touches[p.index])
		first := 0
		for _, face := range faces {
			ports, err := c.portsOf(p.snapshotsOf(first, nodal.Faces[face], arena), arena)
			if err != nil {
				return err
			}
			c.faces[p.place], first = append(c.faces[p.place], ports), first+ports.Rows
		}
		return nil
	})
	if err != nil {
		return err
	}
	counts, err := c.collect(true, func(p *part) []byte {
		var counts []int32
		for _, ports := range c.faces[p.place] {
			counts = append(counts, int32(ports.Cols))
		}
		return npy.Bytes(counts)
	})
	if err != nil {
		return err
	}
	c.skeleton, err = shared(c.rank, func(*scratch.Arena) (*skeleton.Skeleton, error) {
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
	count := len(p.Snapshots) / p.subdomain.Interface
	m := arena.Matrix(nodes, count*lanes)
	for i := range nodes {
		for b := range count {
			linalg.Vecs(m.Row(i))[b] = p.Snapshots[b*p.subdomain.Interface+first+i]
		}
	}
	return m
}

// portsOf returns the constant and the POD modes as orthogonal columns with a root mean square of 1.
func (c *condensation) portsOf(snapshots linalg.Matrix, arena *scratch.Arena) (linalg.Matrix, error) {
	nodes, count := snapshots.Rows, snapshots.Cols
	most := min(nodes, count+1, c.plan.Stated.Ports.Or(nodes))
	modes := arena.Matrix(most, nodes)
	for i := range nodes {
		modes.Data[i] = 1
	}
	found := 1
	if most > 1 {
		levels := product(modes.Block(0, 0, 1, nodes), snapshots, arena).Data
		for i := range snapshots.Data {
			snapshots.Data[i] -= levels[i%count] / float64(nodes)
		}
		mixtures, squares, err := principal(snapshots, most-1, arena)
		if err != nil {
			return modes, err
		}
		cut := portCut * c.aim * c.spread
		for found < most && squares[found-1] > max(cut*cut*float64(nodes*count), 1e-14*squares[0]) {
			found++
		}
		linalg.Product(modes.Block(1, 0, found-1, nodes), mixtures.Block(0, 0, found-1, count), snapshots.T())
	}
	modes = modes.Block(0, 0, found, nodes)
	orthonormalize(modes, modes)
	ports := keep(modes.T())
	for i := range ports.Data {
		if ports.Data[i] *= math.Sqrt(float64(nodes)); i%found == 0 {
			ports.Data[i] = 1
		}
	}
	return ports, nil
}
