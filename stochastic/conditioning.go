package stochastic

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/filter"
	"github.com/ddsolve/ddsolve/linalg"
)

// A conditioning makes a field honour its measurements: it draws what they would have read in
// the same sample, and takes the kriged field of those readings off.
type conditioning struct {
	*cloud
	// atSites draws what the sites share with the cells.
	atSites scatter
	// rest turns the noise of the last octave into all that the readings have besides.
	rest   linalg.Matrix
	last   *octave
	cellOf []int // by site: the cell whose centre it is at, or −1
}

func (c *Complete) condition(cellOf []int) (*conditioning, error) {
	// The cloud refuses measurements that force a wild mean, which a sample of the cells shows.
	const mostProbes = 4096
	m := &conditioning{cloud: &cloud{kernel: c.kernel, threads: c.threads}, last: c.octaves[c.resolved+1], cellOf: cellOf}
	cells := c.domain.count()
	for i := range min(cells, mostProbes) {
		if cells > mostProbes {
			i = int(mix(uint64(i)*golden) % uint64(cells))
		}
		m.points, m.shares = append(m.points, c.centre(i)), append(m.shares, 1/float64(min(cells, mostProbes)))
	}
	if err := m.condition(c.sites); err != nil {
		return nil, err
	}
	n := len(c.sites)
	rest := make([]float64, n*n)
	for i, s := range c.sites {
		rest[i*n+i] = s.noise + c.kernel.Nugget
	}
	for _, o := range c.octaves[:c.resolved+1] {
		var all []tap
		bySite := make([][]tap, n)
		for i := range c.sites {
			bySite[i] = c.siteTaps(i, cellOf[i], o)
			all = append(all, bySite[i]...)
		}
		m.atSites.addLayer(o, all)
		c.addMissing(rest, o, bySite)
	}
	for i, cell := range cellOf {
		// A site at a centre reads that cell, and nothing else but its own error.
		if cell >= 0 {
			for j := range n {
				rest[i*n+j], rest[j*n+i] = 0, 0
			}
			rest[i*n+i] = c.sites[i].noise
		}
	}
	m.rest = semidefiniteFactor(rest, n)
	return m, nil
}

// siteTaps returns a site's share of an octave. If cell is not negative, the site is at the
// centre of that cell.
func (c *Complete) siteTaps(i, cell int, o *octave) []tap {
	at, found, scattered := &c.sites[i].at, taps{}, cell >= 0 && !c.aligned
	switch white := o.number == c.resolved; {
	case white && c.aligned:
		return c.whiteTapsNear(i, o)
	case white && scattered:
		return []tap{c.whiteTap(i, cell)}
	case white || !o.covers(at) || scattered && !c.needs(cell, o):
		return nil
	}
	var views [3]view
	if scattered && o.number >= c.background.octaves {
		views = c.viewsOf(cell, o)
	}
	for _, t := range o.terms {
		found.add(i, t, at, views)
	}
	return found.list
}

// whiteTapsNear correlates a site with the white rest of the cells around it, in a box.
func (c *Complete) whiteTapsNear(i int, white *octave) (list []tap) {
	if white.variance == 0 {
		return nil
	}
	at, total := &c.sites[i].at, 0.0
corners:
	for corner := range 8 {
		centre, entry := point{}, tap{place: i}
		for slot, axis := range white.terms[0].axes {
			upper := float64(corner >> slot & 1)
			if c.used[slot] {
				centre[slot] = c.low[slot] + (math.Floor((at[slot]-c.low[slot])/c.pitch[slot])+upper)*c.pitch[slot]
			}
			if entry.rows[slot] = axis.row(nil, centre[slot], view{}); len(entry.rows[slot].Weights) != 1 || upper == 1 && !c.used[slot] {
				continue corners
			}
		}
		shared := 0.0
		if c.kernel.Kind != SeparableExponential {
			shared = covarianceAt(white.covariance, at, &centre)
		}
		if squaredDistance(at, &centre) < sameSite*sameSite {
			entry.rows[0].Weights[0] = math.Sqrt(white.variance)
			return []tap{entry}
		}
		if shared > 0 {
			entry.rows[0].Weights[0] = shared / math.Sqrt(white.variance)
			list, total = append(list, entry), total+shared*shared/white.variance
		}
	}
	// The cells' rests are not quite independent, which could give the site more than it has.
	for _, entry := range list {
		entry.rows[0].Weights[0] *= math.Sqrt(min(1, white.variance/total))
	}
	return list
}

// addMissing adds what an octave should give each pair of sites, less what their taps give, to
// the lower triangle of rest.
func (c *Complete) addMissing(rest []float64, o *octave, bySite [][]tap) {
	inParallel(c.threads, len(bySite), func(i int) {
		for j := range i + 1 {
			if o.smooth && len(bySite[i]) > 0 && len(bySite[j]) > 0 {
				continue
			}
			rest[i*len(bySite)+j] += covarianceAt(o.covariance, &c.sites[i].at, &c.sites[j].at) - sharedBy(bySite[i], bySite[j])
		}
	})
}

// semidefiniteFactor overwrites the lower triangle of a matrix that is nearly semidefinite with
// L, where L·Lᵀ is close to it. No row of L gets more variance than its diagonal entry has.
func semidefiniteFactor(a []float64, n int) linalg.Matrix {
	var below []int
	for k := range n {
		pivot := math.Sqrt(max(a[k*n+k], 0))
		a[k*n+k], below = pivot, below[:0]
		for i := k + 1; i < n; i++ {
			entry, most := &a[i*n+k], math.Sqrt(max(a[i*n+i], 0))
			if pivot == 0 || math.Abs(*entry) <= 1e-6*pivot*most {
				*entry = 0
				continue
			}
			*entry, below = min(max(*entry/pivot, -most), most), append(below, i)
			for _, j := range below {
				a[i*n+j] -= *entry * a[j*n+k]
			}
		}
	}
	return matrix(a, n)
}

func (m *conditioning) work() int { return max(m.atSites.total.work, len(m.sites)+1) }

func (m *conditioning) flops() float64 {
	return m.atSites.total.flops + 6*float64(len(m.sites)*len(m.sites))
}

// solve replaces readings by minus their kriging weights.
func (m *conditioning) solve(readings, work []linalg.Vec) {
	whitener, white, minusOne := matrix(m.whitener, len(m.sites)), work[:len(m.sites)], linalg.Splat(-1)
	linalg.Apply(white, whitener, readings)
	linalg.Scale(white, &minusOne, white)
	linalg.Apply(readings, whitener.T(), white)
}

// weigh sets the weights of the sites' correlations that cancel a sample's readings.
func (m *conditioning) weigh(weights []linalg.Vec, n *Noise, limit int, work []linalg.Vec) {
	m.atSites.draw(weights, n, limit, work)
	if limit > m.last.number {
		source := n.of(m.last)
		source.fill(work, filter.Window{Size: [3]int{1, 1, evenUp(len(weights))}})
		linalg.AddApplied(weights, m.rest, work[:len(weights)])
	}
	m.solve(weights, work)
}

// addTransposed is the transpose of weigh. It overwrites y.
func (m *conditioning) addTransposed(noise, y []linalg.Vec, limit int) {
	m.solve(y, linalg.Make(len(y)))
	m.atSites.addTransposed(noise, y, limit)
	if limit > m.last.number {
		linalg.AddApplied(noise[m.last.offset:], m.rest.T(), y)
	}
}
