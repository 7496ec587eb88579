package stochastic

import "github.com/ddsolve/ddsolve/linalg"

// Covariance returns that of the patch's draws between each two places. It takes about as long as
// two samples for each place, and as clearing the Noise of the patch's last [Octave] once for each.
func (p *Patch) Covariance() linalg.Matrix {
	covariance := linalg.NewMatrix(p.places, p.places)
	y, noise, work := linalg.Make(p.places), linalg.Make(p.field.noiseOf(p.limit)), linalg.Make(p.Work())
	for first := 0; first < p.places; first += linalg.Lanes {
		clear(y)
		clear(noise)
		for l := range min(linalg.Lanes, p.places-first) {
			y[first+l][l] = 1
		}
		p.addTransposed(noise, y)
		p.Draw(y, &Noise{field: p.field, leading: noise, silent: true}, work)
		lanesToRows(covariance, first, y)
	}
	return covariance
}
