package unsaturated

import "math"

// crossFringe follows the closed form for K = Ks·exp(βψ) until the path ends or
// leaves the fringe.
func (p *path) crossFringe() outcome {
	whole := p.exponential(p.remaining)
	if whole.end <= 0 && whole.end > p.fringe {
		p.advance(whole)
		return arrived
	}
	edge := p.fringe
	switch {
	case whole.end > 0:
		edge = 0
	case math.IsNaN(whole.end):
		return stalled
	case p.logRatio() == p.beta*p.psi && p.against != p.gravity:
		// K = |q| exactly: an unstable equilibrium, but a steady state.
		p.advance(p.between(p.psi, p.remaining))
		return arrived
	case p.Model == Gardner:
		p.remaining -= min(p.remaining, p.distanceTo(edge))
		return driedOut
	}
	length := p.remaining
	// Rounding alone can carry ψ over an edge that it only tends to.
	if gradient := p.against*p.fluxOverK(edge) + p.gravity; gradient*(edge-p.psi) > 0 {
		length = min(length, p.distanceTo(edge))
	}
	if p.beta*math.Abs(edge-p.psi-p.gravity*length) > 0.5 {
		p.advance(p.between(edge, length))
		return arrived
	}
	part := p.exponential(length)
	part.end = edge
	p.advance(part)
	return arrived
}

// exponential returns the stretch of the given length, as if K = Ks·exp(βψ) held
// for every ψ. Its end is −∞ if the soil dries out first. With g for gravity,
//
//	ψ(s) = ψ₀ + g·s + ln(1+x)/β,  x = ±|q|/K(ψ₀) · |exp(−gβs) − 1|.
func (p *path) exponential(length float64) stretch {
	q, span := math.Abs(p.flux.q), p.beta*length
	// Outside these bounds the products below could overflow, vanish or cancel.
	if q < tiny || span > 30 || span < tiny || p.beta*p.psi < -200 {
		return p.exponentialByLogs(length)
	}
	growth := p.growthUp
	if length != p.width {
		growth = math.Abs(math.Expm1(-p.gravity * span))
	} else if p.gravity > 0 {
		growth = p.growthDown
	}
	x := p.against * p.ratio * growth * math.Exp(-p.beta*p.psi)
	if x <= -1 {
		return stretch{end: math.Inf(-1)}
	}
	gain, damping := math.Log1p(x)*(1/p.beta), 1/(1+x)
	return stretch{length, p.psi + p.gravity*length + gain, math.Abs(gain) / q, damping, x * damping / p.beta}
}

// exponentialByLogs is exponential where q, K or exp(βs) leave float64's range.
func (p *path) exponentialByLogs(length float64) stretch {
	span := p.beta * length
	logRise := math.Log(-math.Expm1(-span))
	logGrowth := logRise - p.beta*p.psi // ln|x| less ln(|q|/Ks)
	if p.gravity < 0 {
		logGrowth += span
	}
	logX := p.logRatio() + logGrowth
	if logX >= 0 && p.against < 0 {
		return stretch{end: math.Inf(-1)}
	}
	if logX >= 0 {
		// ψ₀ is all but forgotten, so it is left out of the sum.
		end := (p.logRatio() + logRise + math.Log1p(math.Exp(-logX))) / p.beta
		return p.between(end+max(0, p.gravity)*length, length)
	}
	x := p.against * math.Exp(logX)
	gain, resistance := math.Log1p(x), math.Exp(logGrowth-math.Log(p.beta*p.ks))
	if x != 0 {
		resistance *= gain / x
	}
	return stretch{length, p.psi + p.gravity*length + gain/p.beta, resistance, 1 / (1 + x), x / (1 + x) / p.beta}
}

// between returns the stretch with a known end and length. It takes the
// resistance from the loss of total head, so that loss must not be small.
func (p *path) between(end, length float64) stretch {
	gain := end - p.psi - p.gravity*length
	damping := math.Exp(-p.beta * gain)
	resistance := math.Exp(math.Log(math.Abs(gain)/p.ks) - p.logRatio())
	return stretch{length, end, resistance, damping, (1 - damping) / p.beta}
}

// distanceTo returns how far the path goes before its head is psi, which may be
// −∞. It uses that K·dψ/ds grows as exp(gβs).
func (p *path) distanceTo(psi float64) float64 {
	change := math.Expm1(p.beta*(p.psi-psi)) / (1 + p.against*p.gravity*p.fluxOverK(psi))
	// Log1p keeps the digits of a small change, and the difference of logarithms those of a large one.
	if math.Abs(change) < 0.5 {
		return math.Abs(math.Log1p(change)) / p.beta
	}
	return math.Abs(p.logDrive(psi)-p.logDrive(p.psi)) / p.beta
}

// logDrive returns ln|K/Ks·dψ/ds| at the head psi.
func (p *path) logDrive(psi float64) float64 {
	a, b := p.logRatio(), p.beta*psi
	if p.against != p.gravity {
		return max(a, b) + math.Log(-math.Expm1(-math.Abs(a-b)))
	}
	return max(a, b) + math.Log1p(math.Exp(-math.Abs(a-b)))
}

func (p *path) fluxOverK(psi float64) float64 { return math.Exp(p.logRatio() - p.beta*psi) }

// logRatio returns ln(|q|/Ks).
func (p *path) logRatio() float64 {
	if math.Abs(p.flux.q) < tiny {
		return p.flux.logAbs - math.Log(p.ks)
	}
	return math.Log(p.ratio)
}
