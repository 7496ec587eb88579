package nonlinear

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// depth is how many earlier steps an extrapolation draws on. More gain little, and each takes two vectors.
const depth = 5

// Vectors is about how many an iteration keeps beside its solver's, for forecasts of memory.
func Vectors(newton bool) int {
	if newton {
		return 4
	}
	return 6 + 2*depth
}

// A mixer chooses the values at which to linearize next. With x those of the last time and g the
// solution that they gave, the residual is r = g − x. Anderson's method finds the mixture of the last
// few steps with the least residual, and goes from there a share β of the way to its g.
type mixer struct {
	x, r []linalg.Vec
	// The rest is nil for a mixer that only damps. The changes are from one step to the next, in a ring.
	lastG, lastR       []linalg.Vec
	changesG, changesR [depth][]linalg.Vec
	products           [depth][depth]linalg.Vec // of changesR

	steps int
	lanes [lane.Count]course
}

// A course is one lane's damping.
type course struct {
	share        float64 // β
	kept         int     // of the last changes, that count
	best         float64 // the least squared residual since the last restart
	stale, gains int     // steps in a row that have not improved on it, and that have
}

func newMixer(x []linalg.Vec, extrapolate bool, arena *scratch.Arena) *mixer {
	m := &mixer{x: x, r: arena.Take(len(x))}
	for l := range m.lanes {
		m.lanes[l] = course{share: 1, best: math.Inf(1)}
	}
	if extrapolate {
		m.lastG, m.lastR = arena.Take(len(x)), arena.Take(len(x))
		for k := range depth {
			m.changesG[k], m.changesR[k] = arena.Take(len(x)), arena.Take(len(x))
		}
	}
	return m
}

// tookWholeStep reports whether a lane's x is its last g.
func (m *mixer) tookWholeStep(l int) bool { return m.lanes[l].share == 1 && m.lanes[l].kept == 0 }

var minusOne = linalg.Splat(-1)

// advance moves x in the open lanes, and leaves it to the last bit in the others.
func (m *mixer) advance(g []linalg.Vec, open lane.Mask) {
	copy(m.r, g)
	linalg.AddScaled(m.r, &minusOne, m.x)
	held, squares := m.remember(g), linalg.Dot(m.r, m.r)
	var along, weightsG, weightsR [depth]linalg.Vec
	for k := range held {
		along[k] = linalg.Dot(m.changesR[k], m.r)
	}
	var shares linalg.Vec
	for l := range m.lanes {
		if !open.Has(l) {
			continue
		}
		c := &m.lanes[l]
		c.kept = min(c.kept+1, held)
		c.steer(squares[l])
		shares[l] = c.share
		for k, weight := range m.mixture(l, c.kept, &along) {
			weightsG[k][l], weightsR[k][l] = -weight, (1-c.share)*weight
		}
	}
	linalg.AddScaled(m.x, &shares, m.r)
	for k := range held {
		linalg.AddScaled(m.x, &weightsG[k], m.changesG[k])
		if weightsR[k] != (linalg.Vec{}) {
			linalg.AddScaled(m.x, &weightsR[k], m.changesR[k])
		}
	}
}

// remember adds the last step to the ring, and returns how many changes that holds.
func (m *mixer) remember(g []linalg.Vec) (held int) {
	if m.lastG == nil {
		return 0
	}
	if held = min(m.steps, depth); held > 0 {
		newest := (m.steps - 1) % depth
		copy(m.changesG[newest], g)
		copy(m.changesR[newest], m.r)
		linalg.AddScaled(m.changesG[newest], &minusOne, m.lastG)
		linalg.AddScaled(m.changesR[newest], &minusOne, m.lastR)
		for k := range held {
			m.products[newest][k] = linalg.Dot(m.changesR[newest], m.changesR[k])
			m.products[k][newest] = m.products[newest][k]
		}
	}
	copy(m.lastG, g)
	copy(m.lastR, m.r)
	m.steps++
	return held
}

// steer halves the steps of a lane that goes round in circles, and lengthens them again once it gains.
func (c *course) steer(square float64) {
	const (
		gain       = 0.98 // a step that cuts the squared residual by less has gained nothing
		patience   = 6    // steps, since the residual may rise for a few while a front moves on
		leastShare = 1.0 / 32
		// A residual this many times the best is from an extrapolation across a kink.
		overshoot = 10
	)
	switch {
	case square < gain*c.best:
		if c.best, c.stale, c.gains = square, 0, c.gains+1; c.gains >= patience {
			c.share, c.gains = min(2*c.share, 1), 0
		}
	case c.stale+1 >= patience:
		*c = course{share: max(c.share/2, leastShare), best: square}
	default:
		if c.stale, c.gains = c.stale+1, 0; square > overshoot*overshoot*c.best {
			c.kept = 0
		}
	}
}

// mixture solves a lane's least squares problem in its last few changes, and returns their weights by
// place in the ring. It takes the newest first, and ends at one that adds no new direction.
func (m *mixer) mixture(l, count int, along *[depth]linalg.Vec) (weights [depth]float64) {
	const independent = 1e-10 // of a change's square; the normal equations then keep six digits
	var factor [depth][depth]float64
	var y [depth]float64
	place := func(i int) int { return (m.steps - 2 - i) % depth }
	for i := range count {
		for j := 0; j <= i; j++ {
			sum := m.products[place(i)][place(j)][l]
			for k := range j {
				sum -= factor[i][k] * factor[j][k]
			}
			if factor[i][j] = sum; j < i {
				factor[i][j] /= factor[j][j]
			}
		}
		if !(factor[i][i] > independent*m.products[place(i)][place(i)][l]) {
			count = i
			break
		}
		factor[i][i], y[i] = math.Sqrt(factor[i][i]), along[place(i)][l]
		for k := range i {
			y[i] -= factor[i][k] * y[k]
		}
		y[i] /= factor[i][i]
	}
	for i := count - 1; i >= 0; i-- {
		for k := i + 1; k < count; k++ {
			y[i] -= factor[k][i] * y[k]
		}
		y[i] /= factor[i][i]
		weights[place(i)] = y[i]
	}
	return weights
}
