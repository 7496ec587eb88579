package casefile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// A Boundary has exactly one of Value and Flux. With a Conductance, the inflow per unit area is
// Conductance × (Value − max(u, Floor)).
type Boundary struct {
	Name string `json:"name,omitempty"`
	// On is xmin … zmax, or a Gmsh group's name or number. It is empty for a line or plane inside a box.
	On          string            `json:"on,omitempty"`
	Min         []float64         `json:"min,omitempty"` // the corners of a part, if it is one
	Max         []float64         `json:"max,omitempty"`
	Value       Optional[float64] `json:"value,omitzero"`
	Flux        Optional[float64] `json:"flux,omitzero"` // inflow per unit area
	Conductance Optional[float64] `json:"conductance,omitzero"`
	Floor       Optional[float64] `json:"floor,omitzero"`
}

// Label is what results, factors and overrides call the boundary.
func (b Boundary) Label() string { return cmp.Or(b.Name, b.On) }

// A Source has At and Rate, or else Density and perhaps the name of a Zone. Several may share a Name.
type Source struct {
	Name    string            `json:"name,omitempty"`
	At      []float64         `json:"at,omitempty"`
	Rate    Optional[float64] `json:"rate,omitzero"`
	Density Optional[float64] `json:"density,omitzero"`
	Zone    string            `json:"zone,omitempty"`
}

// A Factor is an independent log-normal multiplier with median 1.
type Factor struct {
	On     string  `json:"on"` // the name of some sources, or a boundary's label
	LogStd float64 `json:"log_std"`
}

// NoFactor is the index of the factor on what has none.
const NoFactor = -1

// FactorOn returns the index of the factor on a name or a label.
func (c *Case) FactorOn(name string) int {
	return slices.IndexFunc(c.Factors, func(f Factor) bool { return f.On == name })
}

// Leaky reports whether a boundary has a conductance.
func (c *Case) Leaky() bool {
	return slices.ContainsFunc(c.Boundaries, func(b Boundary) bool { return b.Conductance.Set })
}

// Floored reports whether a boundary has a floor.
func (c *Case) Floored() bool {
	return slices.ContainsFunc(c.Boundaries, func(b Boundary) bool { return b.Floor.Set })
}

func readBoundary(t table, _ int) Boundary {
	b := Boundary{Name: t.label("name"), On: t.label("on"), Min: t.axisReals("min", anyNumber), Max: t.axisReals("max", anyNumber)}
	if t.has("min") || t.has("max") {
		t.require("a part of a boundary needs both corners, min and max", "min", "max")
	}
	if !t.has("min") || !t.has("name") {
		t.require("name a side (xmin … zmax) or a Gmsh group; a line inside a box has name, min and max instead", "on")
	}
	for a := range min(len(b.Min), len(b.Max)) {
		if b.Max[a] < b.Min[a] {
			t.refuse("max", "must not be below min on any axis, but %g is below %g", b.Max[a], b.Min[a])
		}
	}
	if t.usesSecond([]string{"value"}, []string{"flux"}) {
		t.forbid("flux", "goes with a value, not with a flux: the inflow is conductance × (value − u)", "conductance", "floor")
	} else if t.has("conductance") {
		t.require("a conductance needs the level behind it, such as a river's stage", "value")
	} else {
		t.require("a boundary needs a value or a flux", "value")
	}
	b.Value, b.Flux = t.real("value", anyNumber), t.real("flux", anyNumber)
	b.Conductance = t.real("conductance", rule{func(x float64) bool { return x >= 1/MaxMagnitude }, "positive"})
	if b.Floor = t.real("floor", anyNumber); b.Floor.Set {
		t.require("a floor is that of a river bed or a drain, which has a conductance", "conductance")
		if b.Floor.Value > b.Value.Value {
			t.fail(t.blame(t.key("floor"), t.key("value")), "the floor %g is above the value %g; a river's bed lies below its stage, and a drain has the two equal", b.Floor.Value, b.Value.Value)
		}
	}
	return b
}

func readSource(t table, _ int) Source {
	const advice = "a source needs at and rate, or a density"
	if t.usesSecond([]string{"at", "rate"}, []string{"density", "zone"}) {
		t.require(advice, "density")
		return Source{Name: t.label("name"), Density: t.real("density", anyNumber), Zone: t.label("zone")}
	}
	t.require(advice, "at", "rate")
	return Source{Name: t.label("name"), At: t.axisReals("at", anyNumber), Rate: t.real("rate", anyNumber)}
}

func readFactor(t table, index int) Factor {
	if index == MaxFactors {
		t.fail(t.path, "is one more than the limit of %d factors", MaxFactors)
	}
	key := t.oneOf(spreadKeys)
	t.require("name the source or the boundary that the factor multiplies", "on")
	t.require("give the std of the factor's logarithm: 0.3 is about ±30%", key)
	f := Factor{On: t.label("on"), LogStd: t.real(key, nonNegative).Value}
	if key == "log10_std" {
		f.LogStd *= math.Ln10
	}
	if f.LogStd > MaxFactorLogStd {
		t.refuse(key, "the factor's logarithm would have a std of %.4g, above the limit of %d; 0.3 is about ±30%%", f.LogStd, MaxFactorLogStd)
	}
	return f
}

func readAnisotropy(t table) []float64 {
	within := func(x float64) bool { return x >= 1/MaxAnisotropy && x <= MaxAnisotropy }
	return t.axisReals("anisotropy", rule{within, fmt.Sprintf("a positive factor, from %g to %g", 1/MaxAnisotropy, MaxAnisotropy)})
}

// checkBoundaries wants a label of its own for each, and one that fixes the level.
func (r *reader) checkBoundaries() {
	c, seen := r.c, map[string]int{}
	for i, b := range c.Boundaries {
		if first, taken := seen[b.Label()]; taken && b.Name != "" {
			r.fail(entry("boundary", i, "name"), "%q is already taken by boundary[%d]", b.Name, first)
		} else if taken {
			r.fail(entry("boundary", i, "on"), "%q is already taken by boundary[%d]; to use it more than once, give each a name", b.On, first)
		}
		if seen[b.Label()] = i; b.On == "" && c.Mesh.File != "" {
			r.fail(entry("boundary", i, "on"), "missing; a line inside a Gmsh mesh is a group, embedded as in `Curve{5} In Surface{1};`")
		}
	}
	if !slices.ContainsFunc(c.Boundaries, func(b Boundary) bool { return b.Value.Set }) {
		r.fail("boundary", "no boundary has a value, so the solution is not unique; add a [[boundary]] with on and value")
	}
}

// checkFactors wants each to be on one thing that can be multiplied.
func (r *reader) checkFactors() {
	c := r.c
	distinct(r, "factor", c.Factors, func(f Factor) string { return f.On })
	for i, f := range c.Factors {
		key := entry("factor", i, "on")
		source := slices.IndexFunc(c.Sources, func(s Source) bool { return s.Name == f.On })
		switch b := slices.IndexFunc(c.Boundaries, func(b Boundary) bool { return b.Label() == f.On }); {
		case b >= 0 && source >= 0:
			r.fail(key, "%q is both source[%d] and boundary[%d]; rename one of them", f.On, source, b)
		case b >= 0 && !c.Boundaries[b].Flux.Set && !c.Boundaries[b].Conductance.Set:
			r.fail(key, "boundary %q has a fixed value, and a factor multiplies a flux or a conductance", f.On)
		case b < 0 && source < 0:
			r.fail(key, "no source or boundary is called %q; %s", f.On, c.factorTargets())
		}
	}
}

func (c *Case) factorTargets() string {
	var names []string
	for _, s := range c.Sources {
		if s.Name != "" && !slices.Contains(names, s.Name) {
			names = append(names, s.Name)
		}
	}
	for _, b := range c.Boundaries {
		if b.Flux.Set || b.Conductance.Set {
			names = append(names, b.Label())
		}
	}
	if names == nil {
		return "a factor is on a [[source]] with a name, or on a [[boundary]] with a flux or a conductance"
	}
	return "it may be on " + join(names) + ", or on any source that is given a name"
}

// checkColumn refuses what only the diffusion equation has.
func (r *reader) checkColumn() {
	const cause = "is for the diffusion equation, and this is richards"
	c := r.c
	if c.Equation.Kind != Richards {
		return
	}
	for i, b := range c.Boundaries {
		if b.Conductance.Set {
			r.fail(entry("boundary", i, "conductance"), cause)
		} else if b.Min != nil {
			r.fail(entry("boundary", i, "min"), cause)
		} else if first := slices.IndexFunc(c.Boundaries, func(other Boundary) bool { return other.On == b.On }); first < i {
			r.fail(entry("boundary", i, "on"), "%q is already taken by boundary[%d]", b.On, first)
		}
	}
	for i, z := range c.Zones {
		if z.Anisotropy != nil {
			r.fail(entry("zone", i, "anisotropy"), cause)
		}
	}
	if c.Field.Anisotropy != nil {
		r.fail("field.anisotropy", cause)
	}
	if len(c.Factors) > 0 {
		r.fail("factor[0]", cause)
	}
}
