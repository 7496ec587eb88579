package stochastic

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// KernelKind is a family of correlation functions of r, the distance in units of
// the kernel's lengths.
type KernelKind int

// The kinds of kernel.
const (
	Gaussian             KernelKind = iota // exp(−r²)
	Exponential                            // exp(−r)
	SeparableExponential                   // exp(−Σ|rᵢ|)
	Matern                                 // 2^(1−ν)/Γ(ν) · s^ν · K_ν(s) with s = √(2ν)·r
	Spherical                              // 1 − 3r/2 + r³/2 up to r = 1, and 0 beyond
)

// Kernel is a stationary correlation function.
type Kernel struct {
	Kind KernelKind
	// Lengths has one length for all axes, or one an axis.
	Lengths []float64
	// Nu is the smoothness of a Matern kernel, at least 0.001.
	Nu float64
	// Angle turns the kernel's first axis from x towards y, in degrees. 2D only.
	Angle float64
}

// Formula returns the kernel as one line of text.
func (k Kernel) Formula() string {
	var scaled []string
	for axis, length := range k.Lengths[:min(3, len(k.Lengths))] {
		name := "Δ" + "xyz"[axis:axis+1]
		if k.Angle != 0 {
			name += "′"
		}
		scaled = append(scaled, fmt.Sprintf("%s/%g", name, length))
	}
	distance := "r² = (" + strings.Join(scaled, ")² + (") + ")²"
	steps := "|" + strings.Join(scaled, "| + |") + "|"
	if len(k.Lengths) == 1 {
		distance, steps = fmt.Sprintf("r = distance/%g", k.Lengths[0]), fmt.Sprintf("Σ|Δxᵢ|/%g", k.Lengths[0])
	}
	var text string
	switch k.Kind {
	case Gaussian:
		text = "exp(−r²), " + distance
	case Exponential:
		text = "exp(−r), " + distance
	case SeparableExponential:
		text = "exp(−(" + steps + "))"
	case Matern:
		text = fmt.Sprintf("2^(1−ν)/Γ(ν)·s^ν·K_ν(s), s = √(2ν)·r, ν = %g, %s", k.Nu, distance)
	case Spherical:
		text = "1 − 3r/2 + r³/2 up to r = 1, " + distance
	}
	if k.Angle != 0 {
		text += fmt.Sprintf(", axes turned by %g°", k.Angle)
	}
	return text
}

// IntegralScales returns, for each of Lengths, the integral of the correlation
// along that axis of the kernel from 0 to infinity.
func (k Kernel) IntegralScales() []float64 {
	ratio := 1.0
	switch k.Kind {
	case Gaussian:
		ratio = math.Sqrt(math.Pi) / 2
	case Spherical:
		ratio = 3.0 / 8
	case Matern:
		// Beyond the cap the ratio is constant to 7 digits, and the logarithms cancel.
		nu := min(k.Nu, 1e6)
		above, _ := math.Lgamma(nu + 0.5)
		below, _ := math.Lgamma(nu)
		ratio = math.Exp(above-below) * math.Sqrt(math.Pi/(2*nu))
	}
	scales := slices.Clone(k.Lengths)
	for i := range scales {
		scales[i] *= ratio
	}
	return scales
}

func (k Kernel) validate(dim int) error {
	switch {
	case k.Kind < Gaussian || k.Kind > Spherical:
		return fmt.Errorf("unknown kind of kernel %d", k.Kind)
	case len(k.Lengths) != 1 && len(k.Lengths) != dim:
		return fmt.Errorf("the kernel has %d lengths in %d dimensions", len(k.Lengths), dim)
	case !allFinite(k.Lengths) || slices.Min(k.Lengths) <= 0:
		return fmt.Errorf("the kernel's lengths %v must be positive and finite", k.Lengths)
	case k.Kind == Matern && (!finite(k.Nu) || k.Nu < 1e-3):
		return fmt.Errorf("the Matérn kernel's nu is %g; it must be finite and at least 0.001", k.Nu)
	case !finite(k.Angle):
		return errors.New("the kernel's angle is not finite")
	case k.Angle != 0 && dim != 2:
		return fmt.Errorf("the kernel has an angle, which needs 2 dimensions, not %d", dim)
	}
	return nil
}

// simplified returns the same function in the form that is cheapest to expand.
func (k Kernel) simplified(dim int) Kernel {
	if k.Kind == Matern && k.Nu == 0.5 {
		k.Kind = Exponential
	}
	round := k.Kind != SeparableExponential && slices.Min(k.Lengths) == slices.Max(k.Lengths)
	if round || math.Mod(k.Angle, 180) == 0 {
		k.Angle = 0
	}
	if k.Kind == Exponential && dim == 1 {
		k.Kind = SeparableExponential
	}
	return k
}

// A point has unused coordinates zero. Inside the package it is measured from the
// domain's anchor, along the kernel's axes and in the kernel's lengths.
type point [3]float64

// A frame takes offsets from the domain's anchor to points.
type frame struct {
	lengths  point
	sin, cos float64
}

func (k Kernel) frame() frame {
	var f frame
	for axis := range f.lengths {
		f.lengths[axis] = k.Lengths[min(axis, len(k.Lengths)-1)]
	}
	f.sin, f.cos = math.Sincos(k.Angle * math.Pi / 180)
	return f
}

func (f frame) place(offset point) point {
	x, y := f.cos*offset[0]+f.sin*offset[1], f.cos*offset[1]-f.sin*offset[0]
	return point{x / f.lengths[0], y / f.lengths[1], offset[2] / f.lengths[2]}
}
