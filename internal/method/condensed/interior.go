package condensed

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ddsolve/ddsolve/internal/dense"
	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/surrogate"
	"github.com/ddsolve/ddsolve/linalg"
)

// A sketch finds a small basis for a subdomain's solution, and the response of its coordinates to
// each driver, without ever storing nodes × drivers × points numbers.
//
// The basis spans some pilots: realizations of the fitted response, with drivers like those of the
// snapshots. Coordinates come from least squares on a random hashing of the nodes into a few sums.
type sketch struct {
	*localModel
	nodes, drivers int
	sizes          []float64     // each driver's root mean square
	pilotDrivers   linalg.Matrix // drivers by pilots
	pilotTerms     linalg.Matrix // chaos terms by pilots
	pilots         linalg.Matrix // nodes by pilots
	buckets        int
	hashes         []int32        // two signed buckets for each node, or nil if each has its own
	hashed         [][]linalg.Vec // by batch: buckets by drivers
}

const (
	mostPilots    = 256 // a larger basis would cost more a sample than it gains
	bucketsAPilot = 6   // a hashing this much larger than the basis keeps lengths to about a tenth
)

func (c *program) newSketch(m *localModel, arena *scratch.Arena) *sketch {
	s := &sketch{localModel: m, nodes: m.Subdomain.Interior + m.Subdomain.Interface, drivers: len(m.moving)}
	if m.reduced.Loaded() {
		s.drivers += m.loads()
	}
	terms := m.design.Outputs
	count := lane.Count * lane.Batches(max(1, min(s.drivers+terms, s.drivers*terms+lane.Count, s.nodes+lane.Count, mostPilots)))
	s.pilotDrivers, s.pilotTerms, s.pilots = arena.Matrix(s.drivers, count), arena.Matrix(count, terms).T(), arena.Matrix(s.nodes, count)
	stream := field.StreamOf(c.Settings.Seed.Value, field.ForPilots, m.Index)
	random := rand.New(rand.NewPCG(stream.Seed, stream.Number))
	s.drawPilots(c.snapshotDrivers(m, arena), random)
	if s.buckets = min(s.nodes, bucketsAPilot*count); s.buckets < s.nodes {
		s.hashes = make([]int32, 2*s.nodes)
		for i := range s.hashes {
			s.hashes[i] = random.Int32N(int32(2 * s.buckets))
		}
	}
	for range lane.Batches(m.design.Count) {
		s.hashed = append(s.hashed, arena.Zeros(s.buckets*s.drivers))
	}
	return s
}

// snapshotDrivers returns each driver's values in the snapshots, as a row.
func (c *program) snapshotDrivers(m *localModel, arena *scratch.Arena) linalg.Matrix {
	points, width := c.RandomPoints(field.ForSnapshots, c.snapshots), m.Subdomain.Interface
	drivers := arena.Matrix(len(m.moving)+m.loads(), points.Count)
	defer arena.Rewind(arena.Mark())
	for batch := range lane.Batches(points.Count) {
		kept, xi := arena.Take(len(m.anchors)+1), points.Batch(batch, arena).Xi
		c.skeleton.SetKnown(kept, c.skeleton.Touches[m.Index])
		nodes, ports := m.snapshots[batch*width:], kept
		for _, face := range m.ports {
			share := linalg.Splat(1 / float64(face.Rows))
			linalg.Apply(ports[:face.Cols], face.T(), nodes[:face.Rows])
			linalg.Scale(ports[:face.Cols], &share, ports[:face.Cols])
			nodes, ports = nodes[face.Rows:], ports[face.Cols:]
		}
		for j, v := range m.variables.LoadDrivers(m.anchors.Differences(nil, kept), xi, m.variables.Excesses(xi, arena)) {
			linalg.Vecs(drivers.Row(j))[batch] = v
		}
	}
	return drivers
}

// drawPilots draws drivers with the snapshots' mean and covariance, and a little independent
// noise for the directions that so few snapshots miss.
func (s *sketch) drawPilots(snapshots linalg.Matrix, random *rand.Rand) {
	const noise = 0.2 // of each driver's std: seen by the basis, but not leading it
	count := float64(snapshots.Cols)
	means, stds := make([]float64, s.drivers), make([]float64, s.drivers)
	for j := range s.drivers {
		row := snapshots.Row(j)
		for _, v := range row {
			means[j] += v / count
		}
		for k := range row {
			row[k] = (row[k] - means[j]) / math.Sqrt(count)
		}
		stds[j] = math.Sqrt(dense.Dot(row, row))
		s.sizes = append(s.sizes, math.Hypot(means[j], stds[j]))
	}
	mixture, eta := make([]float64, snapshots.Cols), make([]float64, s.design.Dim)
	for i := range s.pilots.Cols {
		for _, normals := range [][]float64{mixture, eta} {
			for k := range normals {
				normals[k] = random.NormFloat64()
			}
		}
		for j := range s.drivers {
			s.pilotDrivers.Row(j)[i] = means[j] + dense.Dot(snapshots.Row(j), mixture) + noise*stds[j]*random.NormFloat64()
		}
		s.design.Chaos.Eval(s.pilotTerms.T().Row(i), eta)
	}
}

func (s *sketch) flops() float64 {
	return 2 * float64(s.drivers) * float64(s.reduced.Entries()+len(s.pilots.Data))
}

// responses returns, for each node, its value under a unit of each driver.
func (s *sketch) responses(l []linalg.Vec, arena *scratch.Arena) []linalg.Vec {
	d, interior, n := s.reduced, s.Subdomain.Interior, s.drivers
	x := arena.Take(max(s.nodes, interior+d.Kept()) * n)
	clear(x[interior*n:])
	for j := range n {
		port := len(s.anchors) + j - len(s.moving) // a load's
		if j < len(s.moving) {
			port = s.moving[j]
		}
		x[(interior+s.slots[port])*n+j] = linalg.Splat(1)
	}
	d.Extend(x, n, l)
	rows, first := x[interior*n:], 0
	clear(rows)
	for _, face := range s.ports {
		for j, port := range s.moving {
			for i := 0; port >= first && port < first+face.Cols && i < face.Rows; i++ {
				rows[i*n+j] = linalg.Splat(face.At(i, port-first))
			}
		}
		rows, first = rows[face.Rows*n:], first+face.Cols
	}
	return x[:s.nodes*n]
}

// add takes the factor at one batch of the design.
func (s *sketch) add(batch int, l []linalg.Vec, arena *scratch.Arena) {
	x := s.responses(l, arena)
	s.hash(s.hashed[batch], x, s.drivers)
	// A pilot is Σ driver · term · weight · response, over drivers, terms and points.
	shares := dense.Product(s.design.BatchWeights(batch, 1, arena), s.pilotTerms, arena)
	mixture := arena.Matrix(s.drivers*lane.Count, s.pilots.Cols)
	for k := range mixture.Rows {
		driver, share := s.pilotDrivers.Row(k/lane.Count), shares.Row(k%lane.Count)
		for i := range share {
			mixture.Row(k)[i] = driver[i] * share[i]
		}
	}
	linalg.Product(s.pilots, linalg.View(s.nodes, mixture.Rows, linalg.Numbers(x)), mixture)
}

// hash adds each node's row, with a sign, to two buckets. That keeps lengths on average.
func (s *sketch) hash(dst, rows []linalg.Vec, width int) {
	if s.hashes == nil {
		copy(dst, rows)
	}
	signs := [2]linalg.Vec{linalg.Splat(math.Sqrt(0.5)), linalg.Splat(-math.Sqrt(0.5))}
	for i, h := range s.hashes {
		linalg.AddScaled(dst[int(h/2)*width:][:width], &signs[h%2], rows[i/2*width:][:width])
	}
}

// finish drops the modes and features that move a node by less than cut, and returns the surrogate.
func (s *sketch) finish(cut float64, arena *scratch.Arena) (*surrogate.Part, error) {
	count, terms := s.pilots.Cols, s.design.Outputs
	small := arena.Matrix(s.buckets, count)
	s.hash(linalg.Vecs(small.Data), linalg.Vecs(s.pilots.Data), count/lane.Count)
	mixtures, squares, err := dense.Principal(small, count, arena)
	if err != nil {
		return nil, err
	}
	size := 0
	for ; size < count && squares[size] > max(cut*cut*float64(s.nodes*count), 1e-14*squares[0]); size++ {
		for i := range count {
			mixtures.Row(size)[i] /= math.Sqrt(squares[size])
		}
	}
	mixtures = mixtures.Block(0, 0, size, count)
	projector, response := dense.Product(mixtures, small.T(), arena), arena.Matrix(size*s.drivers, terms)
	for batch, hashed := range s.hashed {
		coordinates := dense.Product(projector, linalg.View(s.buckets, s.drivers*lane.Count, linalg.Numbers(hashed)), arena)
		linalg.Product(response, linalg.View(response.Rows, lane.Count, coordinates.Data), s.design.BatchWeights(batch, 1, arena))
	}
	part := s.exactRows(size)
	linalg.Product(part.Basis.Block(0, part.Basis.Cols-size, s.nodes, size), s.pilots, mixtures.T())
	s.Subdomain.Interpolate(part.Basis)
	s.Subdomain.Interpolate(linalg.View(len(part.Offset), 1, part.Offset))
	part.Response = s.prune(linalg.View(size, s.drivers*terms, response.Data), cut)
	return part, nil
}

// exactRows makes a part with what needs no fit: given values, the level of each piece, and the flows.
func (s *sketch) exactRows(modes int) *surrogate.Part {
	d := s.Subdomain
	pieces := len(s.anchors) - len(s.moving)
	part := &surrogate.Part{Variables: s.variables, Offset: make([]float64, d.Count()), Basis: linalg.NewMatrix(d.Count(), pieces+d.Boundaries()+len(d.Scaled)+modes)}
	copy(part.Offset[s.nodes:], d.Given())
	column, next := make([]int, pieces), 0
	for i := range s.anchors {
		if s.anchors.IsGround(i) {
			column[s.pieceOf[d.Interior+i]], next = next, next+1
		}
	}
	nodePiece, port := slices.Clone(s.pieceOf[:d.Interior]), d.Interior
	for _, face := range s.ports {
		nodePiece, port = append(nodePiece, slices.Repeat(s.pieceOf[port:port+1], face.Rows)...), port+face.Cols
	}
	for node, piece := range nodePiece {
		part.Basis.Row(node)[column[piece]] = 1
	}
	for b := range d.Boundaries() {
		part.Basis.Row(d.Count() - d.Boundaries() + b)[pieces+b] = 1
	}
	for k, load := range d.Scaled {
		if load.Share != discrete.NoShare {
			part.Basis.Row(load.Share)[pieces+d.Boundaries()+k] = load.Total
		}
	}
	return part
}

// prune drops the last terms of each driver: a weak port needs few.
func (s *sketch) prune(response linalg.Matrix, cut float64) *surrogate.Response {
	terms, r := s.design.Outputs, &surrogate.Response{Anchors: s.anchors}
	var features []int
	for j, size := range s.sizes {
		count, dropped := terms, 0.0
		for ; count > 0; count-- {
			for k := range response.Rows {
				effect := size * response.At(k, j*terms+count-1)
				dropped += effect * effect
			}
			if dropped > cut*cut*float64(s.nodes) {
				break
			}
		}
		r.Counts = append(r.Counts, int32(count))
		for t := range count {
			features = append(features, j*terms+t)
		}
	}
	r.Matrix = linalg.NewMatrix(response.Rows, len(features))
	for k := range response.Rows {
		for i, feature := range features {
			r.Matrix.Row(k)[i] = response.At(k, feature)
		}
	}
	return r
}
