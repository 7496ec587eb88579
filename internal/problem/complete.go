package problem

import (
	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/stochastic"
)

// SetComplete gives the problem the complete field of a prior from [Problem.Prior], with so many
// leading modes, or for 0 with as many as suit the case.
func (p *Problem) SetComplete(prior stochastic.Field, modes int) error {
	whole, err := prior.Complete()
	if err != nil {
		return p.blame("field.length", err)
	}
	_, cells := p.Mesh.WholeSize()
	p.Complete = field.NewComplete(whole, cells)
	if p.Complete.Factors = len(p.Factors); modes > 0 {
		err = p.Complete.SetModes(modes)
	} else {
		err = p.chooseModes()
	}
	if err != nil {
		return p.blame("field", err)
	}
	return nil
}

// chooseModes takes enough for Sobol points, which gain little from more. A surrogate is a
// function of the modes alone, so it gets more where they soon hold nearly all of the field.
func (p *Problem) chooseModes() error {
	const fewest, most, enough = 64, 256, 1e-3
	c, settings := p.Complete, &p.Case.Method
	asked := settings.Name == casefile.Condensed || len(settings.SurrogateKeys()) > 0
	for count := max(fewest, settings.Dimension.Value); ; count *= 2 {
		if err := c.SetModes(count); err != nil {
			return err
		}
		rest, fall := restOf(c.Variances)
		wanted := asked || settings.Name == casefile.Auto && fall < 0.5 && p.Case.Equation.Kind == casefile.Diffusion
		if !wanted || rest <= enough || len(c.Variances) < count || 2*count > most {
			return nil
		}
	}
}

// restOf extrapolates the variance beyond some modes, from how much less their last half holds than
// the quarter before. It is a share of all but the first mode, which may be a level that moves no head.
func restOf(variances []float64) (share, fall float64) {
	const slowest = 0.9 // a spectrum that has not begun to fall has most of its variance beyond
	n := len(variances)
	last, before := floats.Sum(variances[n/2:]), floats.Sum(variances[n/4:n/2])
	if n < 8 || before == 0 {
		return max(1-floats.Sum(variances), 0), 1
	}
	fall = min(last/before, slowest)
	rest := last * fall / (1 - fall)
	return rest / (rest + floats.Sum(variances[1:])), fall
}

// Rest estimates the share of the field's variance that a point's ξ leaves open: 0 for a series.
func (p *Problem) Rest() float64 {
	if p.Complete == nil {
		return 0
	}
	share, _ := restOf(p.Complete.Variances)
	return max(share, p.Case.Field.Nugget)
}

// Dim is the dimension of a point: the modes, and then the factors.
func (p *Problem) Dim() int { return p.Modes() + len(p.Factors) }

// Modes counts those of the series, or the leading ones of a complete field.
func (p *Problem) Modes() int {
	if p.Complete != nil {
		return len(p.Complete.Variances)
	}
	return p.Expansion.Modes()
}

// Energy is the share of the field's variance that is kept.
func (p *Problem) Energy() float64 {
	if p.Case.Field.Complete() {
		return 1
	}
	return p.Expansion.Energy()
}

// Eigenvalues are those of the modes that Modes counts.
func (p *Problem) Eigenvalues() []float64 {
	if p.Complete == nil {
		return p.Expansion.Eigenvalues()
	}
	volume := p.volume()
	return floats.ScaleTo(make([]float64, p.Modes()), volume, p.Complete.Variances)
}
