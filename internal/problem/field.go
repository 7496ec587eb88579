package problem

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/linalg"
	"github.com/ddsolve/ddsolve/stochastic"
)

var kernelKinds = map[casefile.Kernel]stochastic.KernelKind{
	casefile.Gaussian:             stochastic.Gaussian,
	casefile.Exponential:          stochastic.Exponential,
	casefile.SeparableExponential: stochastic.SeparableExponential,
	casefile.Matern:               stochastic.Matern,
	casefile.Spherical:            stochastic.Spherical,
}

// Kernel returns the correlation function of a case.
func Kernel(c *casefile.Case) stochastic.Kernel {
	return stochastic.Kernel{Kind: kernelKinds[c.Field.Kernel], Lengths: c.Field.Length, Nu: c.Field.Nu, Angle: c.Field.Angle}
}

// Prior describes the field of unit variance behind g = ln a, with the measurements in its units.
// A measurement where log_std is zero says nothing about that field, and is left out.
func (p *Problem) Prior(threads int) stochastic.Field {
	c, m := p.Case, p.Mesh
	prior := stochastic.Field{Kernel: Kernel(c), Nugget: c.Field.Nugget, Modes: c.Field.Modes, Energy: c.Field.Energy, MaxModes: casefile.MaxModes, Threads: threads}
	if p.FieldCertain() && prior.Modes == 0 {
		_, cells := m.WholeSize()
		prior.Modes, prior.Energy = min(max(1, c.Method.Dimension.Value), cells), 0
	}
	if m.Box != nil {
		prior.Domain = stochastic.Box{Origin: m.Box.Origin, Size: m.Box.Size, Cells: m.Box.Cells}
	} else if p.Modflow != nil {
		prior.Domain = p.modflowDomain()
	} else {
		prior.Domain = stochastic.Cells{Dim: m.Dim, Centres: m.Centres(), Volumes: m.Volumes()}
	}
	if len(c.Field.Measurements) == 0 {
		return prior
	}
	locator := m.Locator()
	for _, measured := range c.Field.Measurements {
		if g := p.momentsAt(locator, measured.At); g.std > 0 {
			prior.Measurements = append(prior.Measurements, stochastic.Measurement{
				At: measured.At, Value: (math.Log(measured.Value) - g.mean) / g.std, Error: measured.LogError / g.std,
			})
		}
	}
	return prior
}

// Expand computes the KL series of a field from [Problem.Prior].
func (p *Problem) Expand(prior stochastic.Field) (*stochastic.Expansion, error) {
	expansion, err := prior.Expand()
	if err != nil {
		key := "field.energy"
		if p.Case.Field.Modes > 0 {
			key = "field.modes"
		}
		return nil, p.blame(key, err)
	}
	return expansion, nil
}

// Field prepares g in the listed cells only.
func (p *Problem) Field(cells []int32) field.Field {
	numbers, mean := make([]int, len(cells)), make([]float64, len(cells))
	for i, cell := range cells {
		numbers[i] = p.expansionCell(int(cell))
	}
	if p.Complete != nil {
		std := make([]float64, len(cells))
		for i, cell := range cells {
			g := p.moments[p.momentsOf[cell]]
			mean[i], std[i] = g.mean, g.std
		}
		return p.Complete.In(numbers, mean, std).With(p.Factors)
	}
	f := field.Field{Mean: mean, Modes: linalg.NewMatrix(len(cells), p.Expansion.Modes())}
	p.Expansion.Eval(f.Modes.Data, f.Mean, numbers)
	for i, cell := range cells {
		g, row := p.moments[p.momentsOf[cell]], f.Modes.Row(i)
		f.Mean[i] = g.mean + g.std*f.Mean[i]
		for k := range row {
			row[k] *= g.std
		}
	}
	return f.With(p.Factors)
}

// LogStd is the std of g in a cell, as it would be without measurements or a cut.
func (p *Problem) LogStd(cell int) float64 { return p.moments[p.momentsOf[cell]].std }

// expansionCell renumbers a box's cell: x is slowest in the mesh and fastest in the expansion.
func (p *Problem) expansionCell(cell int) (number int) {
	if cell = p.Mesh.WholeCell(cell); p.Mesh.Box == nil {
		return cell
	}
	for axis := p.Mesh.Dim - 1; axis >= 0; axis-- {
		n := p.Mesh.Box.Cells[axis]
		number, cell = number*n+cell%n, cell/n
	}
	return number
}
