package casefile

import (
	"fmt"
	"math"
)

// DefaultEnergy is the share of the field's variance that adapted and collocation keep when a case
// states neither modes nor energy. They are a chaos in all modes, so they need a cut.
const DefaultEnergy = 0.95

func (r *reader) readCase(top table) {
	c := r.c
	// All tables are opened first, so that a misspelt key is reported before the gap that it leaves.
	mesh, equation, field, method := top.table("mesh"), top.table("equation"), top.table("field"), top.table("method")
	zones, boundaries, sources, probes := top.tables("zone"), top.tables("boundary"), top.tables("source"), top.tables("probe")
	factors := top.tables("factor")

	c.Title = top.text("title")
	c.Mesh = readMesh(mesh)
	if c.Mesh.Modflow == "" {
		c.Equation.Kind = choice(equation, "kind", r.choices.Equations...).Or(Diffusion)
	} else {
		c.Equation.Kind = choice(equation, "kind", Groundwater).Or(Groundwater)
		r.leaveToModel(top, field)
	}
	if c.Equation.Kind == Diffusion && equation.overridden("kind") {
		for _, t := range append([]table{top}, zones...) {
			t.dropFromFile("soil")
		}
	}
	c.Field = readField(field)
	c.Soil = readSoil(top)
	c.Zones = readEach(zones, readZone)
	c.Boundaries = readEach(boundaries, readBoundary)
	c.Sources = readEach(sources, readSource)
	c.Factors = readEach(factors, readFactor)
	c.Probes = readEach(probes, readProbe)
	c.Method = readMethod(method)
	if c.Field.Complete() && (c.Method.Name == Adapted || c.Method.Name == Collocation) {
		c.Field.Energy = DefaultEnergy
	}
}

func readEach[T any](tables []table, read func(t table, index int) T) []T {
	var all []T
	for i, t := range tables {
		all = append(all, read(t, i))
	}
	return all
}

func readMesh(t table) Mesh {
	if t.usesSecond([]string{"size", "cells", "origin", "file"}, []string{"modflow", "period"}) {
		return readModflow(t)
	}
	if t.usesSecond([]string{"size", "cells", "origin"}, []string{"file"}) {
		return Mesh{File: t.file("file")}
	}
	t.require("[mesh] needs size and cells, or a Gmsh file", "size", "cells")
	m := Mesh{Size: t.axisReals("size", positive), Cells: t.axisCounts("cells", MaxCells), Origin: t.axisReals("origin", anyNumber)}
	if m.Origin == nil {
		m.Origin = make([]float64, len(m.Size))
	}
	for _, name := range []string{"cells", "origin"} {
		if n := len(t.items(name)); t.has(name) && n != len(m.Size) {
			t.refuse(name, "has %s, but size has %d", numbers(n), len(m.Size))
		}
	}
	return m
}

func numbers(n int) string {
	if n == 1 {
		return "1 number"
	}
	return fmt.Sprintf("%d numbers", n)
}

func readField(t table) Field {
	var logMean, logStd Optional[float64]
	var byCell *CellMoments
	if t.c.Mesh.Modflow != "" {
		logStd.Value = readSpread(t)
	} else if logMean, logStd, byCell = readMoments(t); !logMean.Set {
		t.require("[field] needs mean and std, or log_mean and log_std, or median and log_std", "mean")
	}
	kernels := []Kernel{Gaussian, Exponential, SeparableExponential, Matern, Spherical}
	t.require("choose one of "+join(kernels), "kernel")
	t.require("give the correlation length: one number, or one an axis", "length")
	f := Field{
		LogMean:          logMean.Value,
		LogStd:           logStd.Value,
		ByCell:           byCell,
		Kernel:           choice(t, "kernel", kernels...).Value,
		Length:           t.axisReals("length", rule{func(x float64) bool { return x >= 1/MaxMagnitude }, "positive"}),
		Angle:            t.real("angle", rule{func(x float64) bool { return math.Abs(x) <= 360 }, "from -360 to 360 degrees"}).Value,
		Nugget:           t.real("nugget", rule{func(x float64) bool { return x >= 0 && x <= 1 }, "a share of the variance, from 0 to 1"}).Value,
		Anisotropy:       readAnisotropy(t),
		MeasurementsFile: t.file("measurements"),
	}
	if f.Kernel == Matern {
		t.require("the matern kernel needs its smoothness, such as nu = 1.5", "nu")
		f.Nu = t.real("nu", rule{func(x float64) bool { return x >= MinNu && x <= MaxNu }, fmt.Sprintf("from %g to %d", MinNu, MaxNu)}).Value
	} else {
		t.forbid("kernel", "only the matern kernel has nu", "nu")
	}
	if t.usesSecond([]string{"energy"}, []string{"modes"}) {
		f.Modes = t.integer("modes", 1, MaxModes).Value
	} else {
		f.Energy = t.real("energy", share).Value
	}
	return f
}

// forbid refuses keys that do not go with the value of selector. If that value
// is an override, the file's keys were meant for another, and are dropped.
func (t table) forbid(selector, cause string, names ...string) {
	if t.overridden(selector) {
		t.dropFromFile(names...)
	}
	for _, name := range names {
		if t.has(name) {
			t.refuse(name, "%s", cause)
		}
	}
}

func readSoil(owner table) Optional[Soil] {
	if !owner.has("soil") {
		return Optional[Soil]{}
	}
	t := owner.table("soil")
	t.require("choose gardner or van-genuchten", "model")
	model := choice(t, "model", Gardner, VanGenuchten).Value
	if model == Gardner {
		t.forbid("model", "the gardner model takes only alpha and theta_s", "n", "theta_r")
		t.require("the gardner model needs alpha and theta_s", "alpha", "theta_s")
	} else {
		t.require("the van-genuchten model needs alpha, n, theta_r and theta_s", "alpha", "n", "theta_r", "theta_s")
	}
	s := Soil{
		Model:  model,
		Alpha:  t.real("alpha", positive).Value,
		N:      t.real("n", rule{func(x float64) bool { return x > 1 }, "above 1"}).Value,
		ThetaR: t.real("theta_r", belowOne).Value,
		ThetaS: t.real("theta_s", share).Value,
	}
	if s.ThetaR >= s.ThetaS {
		t.refuse("theta_r", "must be below theta_s, which is %g", s.ThetaS)
	}
	return Some(s)
}

// name returns the table's name, or one made from its index.
func (t table) name(prefix string, index int) string {
	if t.has("name") {
		return t.label("name")
	}
	return fmt.Sprintf("%s%d", prefix, index)
}

func readZone(t table, index int) Zone {
	z := Zone{Name: t.name("zone", index), Soil: readSoil(t), Anisotropy: readAnisotropy(t)}
	if t.usesSecond([]string{"min", "max"}, []string{"group"}) {
		z.Group = t.label("group")
	} else {
		t.require("a zone needs the corners min and max, or a Gmsh group", "min", "max")
		z.Min, z.Max = t.axisReals("min", anyNumber), t.axisReals("max", anyNumber)
		for a := range min(len(z.Min), len(z.Max)) {
			// A flat mesh has no extent along one of three axes.
			if flat := t.c.Mesh.File != "" && len(z.Min) == 3; z.Max[a] < z.Min[a] || z.Max[a] == z.Min[a] && !flat {
				t.refuse("max", "must be above min on every axis, but %g is not above %g", z.Max[a], z.Min[a])
			}
		}
	}
	z.LogMean, z.LogStd, z.ByCell = readMoments(t)
	return z
}

func readProbe(t table, index int) Probe {
	if t.c.Mesh.Modflow != "" {
		return Probe{Name: t.name("probe", index), Cell: readCell(t), Thresholds: t.reals("thresholds", anyNumber)}
	}
	if t.has("cell") {
		t.refuse("cell", "only a MODFLOW model has numbered cells; give the probe's coordinates as at")
	}
	t.require("a probe needs its coordinates", "at")
	return Probe{Name: t.name("probe", index), At: t.axisReals("at", anyNumber), Thresholds: t.reals("thresholds", anyNumber)}
}
