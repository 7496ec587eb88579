package unsaturated

import (
	"fmt"
	"math"
)

// Model names a law for conductivity and water content below saturation.
type Model int

const (
	// Gardner is K/Ks = θ/θs = exp(αψ).
	Gardner Model = iota + 1
	// VanGenuchten is van Genuchten's retention curve with Mualem's conductivity.
	VanGenuchten
)

// Soil holds everything about a soil but its saturated conductivity, which
// changes from solve to solve. Gardner soils ignore N and ThetaR.
type Soil struct {
	Model  Model
	Alpha  float64 // 1/length
	N      float64
	ThetaR float64 // residual water content
	ThetaS float64 // saturated water content
}

// Validate names the first parameter that is out of range.
func (s Soil) Validate() error {
	switch {
	case s.Model != Gardner && s.Model != VanGenuchten:
		return fmt.Errorf("unknown soil model %d", s.Model)
	case !positive(s.Alpha):
		return fmt.Errorf("alpha must be positive and finite, not %g", s.Alpha)
	case !(s.ThetaS > 0 && s.ThetaS <= 1):
		return fmt.Errorf("theta_s must be above 0 and at most 1, not %g", s.ThetaS)
	case s.Model == Gardner:
		return nil
	case !positive(s.N - 1):
		return fmt.Errorf("n must be above 1 and finite, not %g", s.N)
	case !(s.ThetaR >= 0 && s.ThetaR < s.ThetaS):
		return fmt.Errorf("theta_r must be at least 0 and below theta_s (%g), not %g", s.ThetaS, s.ThetaR)
	}
	return nil
}

// saturation returns θ/θs at the pressure head psi.
func (s *Soil) saturation(psi float64) float64 {
	if psi >= 0 {
		return 1
	}
	if s.Model == Gardner {
		return math.Exp(s.Alpha * psi)
	}
	t := math.Exp(s.N * math.Log(-s.Alpha*psi))
	effective := math.Exp((1/s.N - 1) * math.Log(1+t))
	return 1 - (1-effective)*(1-s.ThetaR/s.ThetaS)
}

// logConductivity returns ln(K/Ks) at the pressure head psi.
func (s *Soil) logConductivity(psi float64) float64 {
	if psi >= 0 {
		return 0
	}
	if s.Model == Gardner {
		return s.Alpha * psi
	}
	k, _ := s.mualem(psi)
	return math.Log(k)
}

// minConductivity is a floor under van Genuchten's K/Ks that keeps q/K finite.
const minConductivity = 1e-200

// mualem returns k = K/Ks and d(ln k)/dψ of a van Genuchten soil, for psi < 0.
// With t = (α|ψ|)ⁿ and w = (t/(1+t))ᵐ, k = √Se·(1−w)².
func (s *Soil) mualem(psi float64) (k, slope float64) {
	m := 1 - 1/s.N
	suction := -s.Alpha * psi
	logT := s.N * math.Log(suction)
	if logT < 4 {
		t := math.Exp(logT)
		rootSe := math.Exp(-m / 2 * math.Log(1+t))
		w := t / suction * rootSe * rootSe
		return rootSe * (1 - w) * (1 - w), (1 - s.N) * (t/2 + 2*w/(1-w)) / ((1 + t) * psi)
	}
	// In dry soil 1−w cancels, so expand in 1/t.
	inverse := math.Exp(-logT)
	logRatio := math.Log1p(inverse)
	gap := -math.Expm1(-m * logRatio)
	k = math.Exp(-m/2*(logT+logRatio)) * gap * gap
	if k < minConductivity {
		return minConductivity, 0
	}
	return k, (1 - s.N) * (0.5 + 2*(1-gap)*inverse/gap) / ((1 + inverse) * psi)
}

func positive(v float64) bool { return v > 0 && v <= math.MaxFloat64 }

func finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }
