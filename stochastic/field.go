package stochastic

import (
	"cmp"
	"errors"
	"fmt"
)

const defaultMaxModes = 1000

// Field describes a Gaussian field of mean 0 and variance 1, and where to cut its
// Karhunen-Loève series. [Field.Expand] needs exactly one of Modes and Energy, and
// [Field.Complete] reads neither.
type Field struct {
	Kernel Kernel
	Domain Domain
	// Measurements condition the field by simple kriging before the series is
	// cut. There may be up to 5,000 distinct locations.
	Measurements []Measurement
	// Modes is the number of modes to keep.
	Modes int
	// Energy asks for the fewest modes that keep this share of the variance.
	Energy float64
	// MaxModes limits either choice. 0 means 1,000.
	MaxModes int
	// Threads limits the goroutines at work; 0 means 1. It changes no result.
	Threads int
	// Nugget is the share of the variance, from 0 to 1, that is independent from cell to cell.
	// A measurement has a nugget of its own, unless it is at a cell's centre.
	Nugget float64
}

// Measurement is an observation of the field, inside the domain or not. Value and
// Error, the standard deviation of its noise, are in units of the field's standard
// deviation. At a repeated location, exact values are averaged and override noisy
// ones, and noisy ones are weighted by their precision.
type Measurement struct {
	At           []float64
	Value, Error float64
}

// Expand computes the leading eigenpairs of the covariance between cell centres,
// weighted by volume.
//
// Separable kernels on a [Box] without measurements, and all fields of up to
// 4,096 cells, are solved to rounding. Others are projected on a spline grid that
// resolves the modes, and need no cells × cells or cells × modes array.
func (f Field) Expand() (*Expansion, error) {
	f, err := f.checked()
	if err != nil {
		return nil, err
	}
	solver, err := f.solver()
	if err != nil {
		return nil, err
	}
	var found spectrum
	keep := f.Modes
	if keep > 0 {
		found, err = solver.leading(keep)
	} else {
		found, keep, err = f.reachEnergy(solver)
	}
	if err != nil {
		return nil, err
	}
	parts := found.cut(keep)
	parts.Cells, parts.Energy = f.Domain.count(), 1
	if variance := solver.variance(); variance > noVariance {
		parts.Energy = min(1, sum(found.values[:keep])/variance)
	}
	volume := f.Domain.volume()
	for _, value := range found.values[:keep] {
		parts.Eigenvalues = append(parts.Eigenvalues, value*volume)
	}
	return &Expansion{parts}, nil
}

// Solvers work on a domain of unit volume, so eigenvalues add up to the mean
// variance, which is 1 without measurements. Smaller ones than noEigenvalue are
// rounding, and a field below noVariance is fixed by its measurements.
const (
	noEigenvalue = 1e-13
	noVariance   = 1e-10
)

type eigenSolver interface {
	leading(count int) (spectrum, error)
	variance() float64
}

// A spectrum has falling eigenvalues, and builds the modes of the first few.
type spectrum struct {
	values []float64
	cut    func(keep int) expansionParts
}

func (f Field) solver() (eigenSolver, error) {
	if box, ok := f.separableBox(); ok {
		return boxSolver{box, f.Kernel}, nil
	}
	cells, err := newCloud(f)
	if err != nil {
		return nil, err
	}
	if len(cells.points) <= maxDenseCells {
		return newDenseSolver(cells), nil
	}
	return newSplineSolver(cells), nil
}

func (f Field) box() (Box, bool) {
	if pointer, indirect := f.Domain.(*Box); indirect {
		return *pointer, true
	}
	box, ok := f.Domain.(Box)
	return box, ok
}

func (f Field) separableBox() (Box, bool) {
	box, ok := f.box()
	separable := f.Kernel.Kind == Gaussian || f.Kernel.Kind == SeparableExponential
	return box, ok && separable && f.Kernel.Angle == 0 && f.Nugget == 0 && len(f.Measurements) == 0
}

// checked validates the field and fills in its defaults.
func (f Field) checked() (Field, error) {
	if f.Domain == nil {
		return f, errors.New("the field has no domain")
	}
	if err := f.Domain.validate(); err != nil {
		return f, err
	}
	dim, cells := len(f.Domain.anchor()), f.Domain.count()
	if err := f.Kernel.validate(dim); err != nil {
		return f, err
	}
	f.Kernel, f.MaxModes = f.Kernel.simplified(dim), cmp.Or(f.MaxModes, defaultMaxModes)
	low, high := f.Domain.bounds(f.Kernel.frame())
	switch {
	case !(squaredDistance(&low, &high) < 1e100):
		return f, fmt.Errorf("the kernel's lengths %v are too small for the domain", f.Kernel.Lengths)
	case (f.Modes != 0) == (f.Energy != 0):
		return f, errors.New("the field needs either a number of modes or an energy")
	case !(f.Energy >= 0 && f.Energy <= 1):
		return f, fmt.Errorf("the energy is %g; it must be above 0 and at most 1", f.Energy)
	case !(f.Nugget >= 0 && f.Nugget <= 1):
		return f, fmt.Errorf("the nugget is %g; it must be from 0 to 1", f.Nugget)
	case f.Modes < 0 || f.MaxModes < 0:
		return f, errors.New("a number of modes cannot be negative")
	case f.Modes > cells:
		return f, fmt.Errorf("%d modes are more than the %d cells", f.Modes, cells)
	case f.Modes > f.MaxModes:
		return f, fmt.Errorf("%d modes are more than the limit of %d", f.Modes, f.MaxModes)
	}
	f.MaxModes = min(f.MaxModes, cells)
	for i, m := range f.Measurements {
		if len(m.At) != dim || !allFinite(m.At) || !finite(m.Value) || !finite(m.Error) || m.Error < 0 {
			return f, fmt.Errorf("the measurement at %v (index %d) needs %d finite coordinates, a finite value and an error of 0 or more", m.At, i, dim)
		}
	}
	return f, nil
}

// Forecast estimates, without computing any, the modes that Expand would keep and their energy.
// It errs towards too few modes, and gives zeros for a field that Expand would refuse at once.
func (f Field) Forecast() (modes int, energy float64) {
	f, err := f.checked()
	if err != nil {
		return 0, 0
	}
	tails := newForecast(f)
	if modes = f.Modes; modes == 0 {
		modes = tails.modesFor(1 - f.Energy)
	}
	if modes == f.Domain.count() {
		return modes, 1
	}
	return modes, 1 - tails[modes]
}

// Memory returns a rough estimate of the bytes that Expand needs at its peak, or
// 0 for a field that it would refuse at once. It allocates nothing large.
func (f Field) Memory() int {
	f, err := f.checked()
	if err != nil {
		return 0
	}
	modes := float64(f.Modes)
	if modes == 0 {
		modes = float64(newForecast(f).modesFor(1 - f.Energy))
	}
	cells, sites := float64(f.Domain.count()), float64(min(len(f.Measurements), maxSites))
	krylov := float64(firstCheck(int(modes)))
	words := 3*sites*sites + 3*krylov*krylov
	box, separable := f.separableBox()
	switch {
	case separable:
		words = 16 * modes
		for axis, n := range box.Cells {
			words += min(float64(n)*modes, maxCachedValues)
			if f.Kernel.Kind == Gaussian {
				size := min(float64(n), box.Size[axis]/f.Kernel.frame().lengths[axis]/bumpSpacing+bumps)
				words += size * (2*bumps + min(2*krylov, 4*size))
			}
		}
	case cells <= maxDenseCells:
		words += cells * (2*cells + 3*modes + sites)
	default:
		nodes := min(maxNodes, 2*targetOccupancy(len(f.Domain.anchor()), int(modes+sites)))
		words += 10*cells + nodes*(3*krylov+4*modes+2*sites+400)
	}
	return int(min(8*words, 1<<62))
}
