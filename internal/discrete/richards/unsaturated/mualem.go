package unsaturated

import "math"

// stepMualem tries one step through unsaturated van Genuchten soil, and returns
// the reach of the next try.
//
// The scheme is the fourth-order exponential Rosenbrock method exprb43
// (Hochbruck, Ostermann and Schweitzer 2009), which lands on the equilibrium
// K(ψ) = |q| however stiff it is. Steps are sized by their reach, the change in
// ψ, and not by length: once the equilibrium is in reach, one step ends the cell.
func (p *path) stepMualem(reach, tolerance float64) (float64, outcome) {
	k, slope := p.conductivity(p.psi)
	drive := p.against * p.ratio / k
	gradient, jacobian := drive+p.gravity, -drive*slope
	speed, suction := math.Abs(gradient), -p.psi
	if p.against < 0 && gradient < 0 && p.Alpha*suction > 1 && suction < 1e-8*speed*p.remaining {
		// K falls faster than 1/ψ², so −∞ is within about suction/speed.
		return 0, driedOut
	}

	// K is smooth over a change in ψ of about 1/roughness.
	roughness := max(slope, p.N/suction)
	// Towards saturation K turns ever more sharply, so a step that way is the shorter.
	if gradient > 0 {
		reach = min(reach, 0.7/roughness)
	} else {
		reach = min(reach, 2/roughness)
	}
	h := min(p.remaining, lengthOfChange(reach, speed, jacobian, p.remaining))
	z := h * jacobian
	phi1, phi2, phi3, phi4 := phi(z)
	change := h * phi1 * gradient

	// The scheme works on k/k(ψ), whose integral gives both ψ and the resistance
	// and so stays accurate at zero flux. Errors in it are lengths.
	headScale := max(p.headScale, suction)
	allowed := min(max(headScale, speed*p.remaining)/math.Abs(drive), headScale, p.columnHeight)
	if z < -1 {
		// At an equilibrium K sets the flux, so K too must be right.
		allowed = min(allowed, -1/jacobian)
	}
	allowed = min(tolerance*allowed, 0.02*h*phi1)
	// Bounds on the terms that an error estimate misses where it changes sign.
	share := math.Abs(change) * roughness
	cubic := h * phi1 * math.Abs(change) * slope * share * share / 24

	halfPhi1, _, _, _ := phi(z / 2)
	half := h / 2 * halfPhi1 * gradient
	halfK, halfSlope := p.conductivity(p.psi + half)
	halfDefect := k/halfK - 1 + slope*half
	correction := 8 * h * phi3 * halfDefect
	estimate := math.Abs(correction) + cubic
	if !(estimate <= allowed/4) { // else third order is enough
		full := change + h*phi1*drive*halfDefect
		fullK, _ := p.conductivity(p.psi + full)
		fullDefect := k/fullK - 1 + slope*full
		last := h * phi4 * (12*fullDefect - 48*halfDefect)
		correction = h*phi3*(16*halfDefect-2*fullDefect) + last
		estimate = math.Abs(last) + cubic*share/8
	}
	end := p.psi + change + drive*correction
	if !(end < 0) {
		return math.Abs(change) / 4, arrived
	}
	if estimate <= allowed {
		halfDrive := drive * k / halfK
		halfZ := -h * halfDrive * halfSlope
		spread, _, _, _ := phi(halfZ)
		resistance := (h - h*phi2*h*gradient*slope + correction) / (k * p.ks)
		p.advance(stretch{h, end, resistance, 1 + halfZ*spread, h * spread * halfDrive})
		if p.remaining <= 0 {
			return 0, arrived
		}
	}
	// The usual control of a fourth-order step: aim a little short, and bound the change either way.
	return math.Abs(change) * min(4, max(0.1, 0.85*math.Sqrt(math.Sqrt(allowed/estimate)))), arrived
}

// lengthOfChange returns the distance over which the linearized equation changes
// ψ by reach. It may return limit in place of any greater distance.
func lengthOfChange(reach, speed, jacobian, limit float64) float64 {
	if speed == 0 || jacobian*limit < 1 && 2*speed*limit < reach {
		return limit
	}
	length := reach / speed
	switch x := jacobian * length; {
	case x <= -1:
		return limit
	case x == 0:
		return length
	default:
		return math.Log1p(x) / jacobian
	}
}

// phi returns φ₁ to φ₄, where φⱼ(z) = Σ zⁱ/(i+j)!.
func phi(z float64) (phi1, phi2, phi3, phi4 float64) {
	// The recurrence below cancels for a small z, where six terms of the series suffice.
	if math.Abs(z) < 0.1 {
		zz := z * z
		phi4 = 1.0/24 + z*(1.0/120) + zz*(1.0/720+z*(1.0/5040)) + zz*zz*(1.0/40320+z*(1.0/362880))
		phi3 = 1.0/6 + z*phi4
		phi2 = 0.5 + z*phi3
		return 1 + z*phi2, phi2, phi3, phi4
	}
	// Only a path at rest on an unstable equilibrium reaches this cap.
	z = min(z, 300)
	phi1 = (math.Exp(z) - 1) / z
	phi2 = (phi1 - 1) / z
	phi3 = (phi2 - 0.5) / z
	return phi1, phi2, phi3, (phi3 - 1.0/6) / z
}
