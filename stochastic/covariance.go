package stochastic

import (
	"github.com/ddsolve/ddsolve/internal/filter"
	"github.com/ddsolve/ddsolve/linalg"
)

// ReadingAll returns the patch with the whole field's kriging. The octaves that a patch leaves out
// average out between its places, but what they add to a measurement is kriged far and wide.
func (p *Patch) ReadingAll() *Patch {
	all := *p
	all.readsAll = p.field.measured != nil && p.limit < len(p.field.octaves)
	return &all
}

// Covariance returns that of the patch's draws between each two places. Off a lattice, or with
// measurements, it takes about as long as two samples for each place, and as clearing the Noise of
// the patch's last [Octave] once for each.
func (p *Patch) Covariance() linalg.Matrix {
	if g, ok := p.prior.(*grid); ok && p.field.measured == nil {
		return g.covariance(p.places, p.limit)
	}
	covariance, m := linalg.NewMatrix(p.places, p.places), p.field.measured
	y, noise, work := linalg.Make(p.places), linalg.Make(p.field.noiseOf(p.limit)), linalg.Make(p.Work())
	var fine linalg.Matrix
	if p.readsAll {
		fine = p.field.fineReadings(p.limit)
	}
	weights, readings := linalg.Make(fine.Rows), linalg.Make(fine.Rows)
	for first := 0; first < p.places; first += linalg.Lanes {
		clear(y)
		clear(noise)
		for l := range min(linalg.Lanes, p.places-first) {
			y[first+l][l] = 1
		}
		if p.addTransposed(noise, y); p.readsAll {
			linalg.Apply(weights, p.cross.T(), y)
			m.solve(weights, work)
			linalg.Apply(readings, fine, weights)
			m.solve(readings, work)
		}
		if p.Draw(y, &Noise{field: p.field, leading: noise, silent: true}, work); p.readsAll {
			linalg.AddApplied(y, p.cross, readings)
		}
		lanesToRows(covariance, first, y)
	}
	return covariance
}

// covariance uses that of two layers on the same noise is a product over the axes.
func (g *grid) covariance(places, limit int) linalg.Matrix {
	nodes := make([][3]int, places)
	for slab, runs := range g.slabs {
		for _, run := range runs {
			for k := range int(run.count) {
				plane, at := (int(run.from)+k)/g.stride, (int(run.from)+k)%g.stride
				nodes[int(run.to)+k] = [3]int{slab*filter.BlockRows + plane, at / g.size[2], at % g.size[2]}
			}
		}
	}
	covariance := linalg.NewMatrix(places, places)
	for _, a := range g.layers {
		for _, b := range g.layers {
			if a.octave != b.octave || a.number >= limit {
				continue
			}
			x, y, z := overlaps(a.bands[0], b.bands[0]), overlaps(a.bands[1], b.bands[1]), overlaps(a.bands[2], b.bands[2])
			for i, here := range nodes {
				dst, x, y, z := covariance.Row(i), x.Row(here[0]), y.Row(here[1]), z.Row(here[2])
				for j, there := range nodes {
					dst[j] += x[there[0]] * y[there[1]] * z[there[2]]
				}
			}
		}
	}
	return covariance
}

// overlaps returns a·bᵀ.
func overlaps(a, b *filter.Band) linalg.Matrix {
	products, rows := linalg.NewMatrix(a.Rows, b.Rows), make([]filter.Row, b.Rows)
	for j := range rows {
		rows[j] = b.Row(j)
	}
	for i := range a.Rows {
		own := a.Row(i)
		for j, other := range rows {
			for k := max(own.First, other.First); k < min(own.End(), other.End()); k++ {
				products.Row(i)[j] += own.Weights[k-own.First] * other.Weights[k-other.First]
			}
		}
	}
	return products
}

// fineReadings returns the covariance of what the sites read from an octave on.
func (c *Complete) fineReadings(from int) linalg.Matrix {
	m, n := c.measured, len(c.sites)
	covariance, bySite := linalg.NewMatrix(n, n), make([][]tap, n)
	linalg.Product(covariance, m.rest, m.rest.T())
	for _, o := range c.octaves[from : c.resolved+1] {
		for i := range bySite {
			bySite[i] = c.siteTaps(i, m.cellOf[i], o)
		}
		inParallel(c.threads, n, func(i int) {
			for j := range n {
				covariance.Row(i)[j] += sharedBy(bySite[i], bySite[j])
			}
		})
	}
	return covariance
}

// sharedBy is the covariance that two sites' taps of one octave give them.
func sharedBy(one, other []tap) (sum float64) {
	for a := range one {
		for b := range other {
			sum += one[a].dot(&other[b])
		}
	}
	return sum
}
