package stochastic

import "github.com/ddsolve/ddsolve/linalg"

// ReadingAll returns the patch with the whole field's kriging. The octaves that a patch leaves out
// average out between its places, but what they add to a measurement is kriged far and wide.
func (p *Patch) ReadingAll() *Patch {
	all := *p
	all.readsAll = p.field.measured != nil && p.limit < len(p.field.octaves)
	return &all
}

// Covariance returns that of the patch's draws between each two places. It takes about as long as
// two samples for each place, and as clearing the Noise of the patch's last [Octave] once for each.
func (p *Patch) Covariance() linalg.Matrix {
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
