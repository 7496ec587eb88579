package unsaturated

import (
	"math"

	"gonum.org/v1/gonum/integrate/quad"
)

// The oracle shares no numerics with the solver. It takes ψ as the variable and
// finds distances by quadrature of dx = dψ/(−q/K − 1).

func oracleK(s Soil, psi float64) float64 {
	if psi >= 0 {
		return 1
	}
	if s.Model == Gardner {
		return math.Exp(s.Alpha * psi)
	}
	m, t := 1-1/s.N, math.Pow(-s.Alpha*psi, s.N)
	gap := math.Expm1(-m * math.Log1p(1/t))
	return math.Pow(1+t, -m/2) * gap * gap
}

func oracleSaturation(s Soil, psi float64) float64 {
	if psi >= 0 || s.Model == Gardner {
		return oracleK(s, psi)
	}
	effective := math.Pow(1+math.Pow(-s.Alpha*psi, s.N), 1/s.N-1)
	return (s.ThetaR + (s.ThetaS-s.ThetaR)*effective) / s.ThetaS
}

var gaussNodes, gaussWeights = func() (x, w [6]float64) {
	quad.Legendre{}.FixedLocations(x[:], w[:], 0, 1)
	return x, w
}()

func gauss(f func(float64) float64, a, b float64) (sum float64) {
	for i, x := range gaussNodes {
		sum += gaussWeights[i] * f(a+x*(b-a))
	}
	return sum * (b - a)
}

// integrate is adaptive Gauss quadrature, to an absolute error a panel.
func integrate(f func(float64) float64, a, b, tolerance float64) float64 {
	if a*b < 0 {
		return integrate(f, a, 0, tolerance) + integrate(f, 0, b, tolerance)
	}
	var split func(a, b, whole float64, depth int) float64
	split = func(a, b, whole float64, depth int) float64 {
		mid := (a + b) / 2
		left, right := gauss(f, a, mid), gauss(f, mid, b)
		if depth == 0 || !(math.Abs(left+right-whole) > tolerance+1e-8*math.Abs(whole)) {
			return left + right
		}
		return split(a, mid, left, depth-1) + split(mid, b, right, depth-1)
	}
	return split(a, b, gauss(f, a, b), 30)
}

// oracleHead returns ψ at dx from a point with head psi, or −∞ if the soil dries
// out first. It walks in ψ, halving its stride when it would go too far.
func oracleHead(s Soil, ks, q, psi, dx float64) float64 {
	if q == 0 {
		return psi - dx
	}
	gradient := func(p float64) float64 { return math.Copysign(1, dx) * (-q/ks/oracleK(s, p) - 1) }
	sign, left := math.Copysign(1, gradient(psi)), math.Abs(dx)
	scale := min(left, 1/s.Alpha)
	limit := math.Inf(1)
	for limit > 1e-10*(scale+math.Abs(psi)) {
		if s.Alpha*psi < -1e12 {
			return math.Inf(-1)
		}
		stride := min(limit, (scale+math.Abs(psi))/2)
		if psi*sign < 0 {
			stride = min(stride, math.Abs(psi))
		}
		if s.Model == Gardner && psi <= 0 && oracleK(s, psi) > 1e-15*math.Abs(q)/ks {
			stride = min(stride, 4/s.Alpha)
		}
		next, distance := psi+sign*stride, math.Inf(1)
		if gradient(next)*sign > 1e-7 {
			distance = integrate(func(p float64) float64 { return 1 / gradient(p) }, psi, next, 1e-12*scale)
		} else if math.Abs(gradient(psi)) < 2e-7 && psi >= 0 {
			return psi + gradient(psi)*left
		}
		if distance <= left {
			psi, left = next, left-distance
		} else {
			limit = stride / 2
		}
	}
	return psi
}

// problem is a column with the arguments of one solve.
type problem struct {
	Column
	ks          []float64
	bottom, top End
}

type layer struct {
	soil      Soil
	ks, depth float64
	cells     int
}

// stack builds a column from x = 0 up.
func stack(bottom, top End, layers ...layer) problem {
	p := problem{Column: Column{X: []float64{0}}, bottom: bottom, top: top}
	for _, l := range layers {
		base := p.X[len(p.X)-1]
		for i := range l.cells {
			p.X = append(p.X, base+l.depth*float64(i+1)/float64(l.cells))
			p.Soils, p.ks = append(p.Soils, l.soil), append(p.ks, l.ks)
		}
	}
	p.Load = make([]float64, len(p.X))
	return p
}

func (p problem) solve() (*Solution, error) {
	solver, err := NewSolver(p.Column)
	if err != nil {
		return nil, err
	}
	solution := solver.NewSolution()
	return solution, solver.Solve(solution, p.ks, p.bottom, p.top)
}

// fluxes returns the upward flux in each cell and then above the top node.
func (p problem) fluxes(q float64) []float64 {
	fluxes := make([]float64, len(p.X))
	for i, load := range p.Load {
		q += load
		fluxes[i] = q
	}
	return fluxes
}

// outside returns the pressure head that an end gives its node.
func outside(e End, x, inflow float64) float64 {
	if e.kind == pressureEnd {
		return e.value
	}
	return (e.value - x) - inflow*e.resistance
}

// oracleUp returns the head at the top, given the bottom's inflow, or −∞ and the
// cell that dries out.
func (p problem) oracleUp(inflow float64) (psi float64, dry int) {
	psi, q := outside(p.bottom, p.X[0], inflow), p.fluxes(inflow)
	for i := 0; i < len(p.ks) && finite(psi); i++ {
		psi, dry = oracleHead(p.Soils[i], p.ks[i], q[i], psi, p.X[i+1]-p.X[i]), i
	}
	return psi, dry
}

// oracleDown is oracleUp from the top end to the bottom.
func (p problem) oracleDown(inflow float64) (psi float64, dry int) {
	q, n := p.fluxes(inflow), len(p.ks)
	psi = outside(p.top, p.X[n], -q[n])
	for i := n - 1; i >= 0 && finite(psi); i-- {
		psi, dry = oracleHead(p.Soils[i], p.ks[i], q[i], psi, p.X[i]-p.X[i+1]), i
	}
	return psi, dry
}

// oracleDriesOut reports whether it can prove that there is no steady state.
// Between two heads the proof is a flux with which the soil dries out from both
// ends before they meet: a greater one dries it from below too, and a smaller
// one from above.
func (p problem) oracleDriesOut() bool {
	n := len(p.ks)
	if p.top.kind == inflowEnd {
		top, _ := p.oracleUp(-p.top.value - p.fluxes(0)[n])
		return !finite(top)
	}
	if p.bottom.kind == inflowEnd {
		bottom, _ := p.oracleDown(p.bottom.value)
		return !finite(bottom)
	}
	var high float64
	for _, load := range p.Load {
		high += math.Abs(load)
	}
	low := -high
	for range 60 {
		q := (low + high) / 2
		top, lower := p.oracleUp(q)
		bottom, upper := p.oracleDown(q)
		if !finite(top) && !finite(bottom) && lower < upper {
			return true
		}
		if top < outside(p.top, p.X[n], -p.fluxes(q)[n]) {
			high = q
		} else {
			low = q
		}
	}
	return false
}
