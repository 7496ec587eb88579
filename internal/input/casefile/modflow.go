package casefile

import "slices"

// readModflow reads a [mesh] that names a MODFLOW simulation.
func readModflow(t table) Mesh {
	t.require("a period is one of a MODFLOW model: name its mfsim.nam", "modflow")
	return Mesh{Modflow: t.file("modflow"), Period: t.integer("period", 1, MaxSamples).Value}
}

// leaveToModel refuses what a MODFLOW model brings along, and what cannot be laid over one.
func (r *reader) leaveToModel(top, field table) {
	for _, name := range []string{"boundary", "source", "zone", "soil"} {
		if top.has(name) {
			top.refuse(name, "does not go with mesh.modflow: the model gives the boundaries, the sources and the conductivity")
		}
	}
	for _, name := range slices.Concat([]string{"mean", "std", "anisotropy"}, levelKeys) {
		// A result's own settings have log_mean = 0, which is so.
		if field.has(name) && (name != "log_mean" || field.real(name, anyNumber).Value != 0) {
			field.refuse(name, "does not go with mesh.modflow: the model's K, K22 and K33 are the medians, so give only log_std")
		}
	}
	if field.has("measurements") {
		field.refuse("measurements", "are not supported with mesh.modflow")
	}
}

// readSpread returns log_std, for a field whose median is a model's.
func readSpread(t table) float64 {
	key := t.oneOf(spreadKeys)
	t.require("with mesh.modflow, [field] needs log_std: the standard deviation of ln K about the model's own", key)
	moments := CellMoments{}
	moments.Level.Key, moments.Spread.Key = "log_mean", key
	_, std := moments.Logarithmic(0, t.real(key, nonNegative).Value)
	// The reader of models allows a K up to e¹⁴⁰.
	const most = (MaxLogCoefficient - 140) / 8
	if std > most {
		t.refuse(key, "ln K would have a std of %.4g, and it may be at most %d", std, most)
	}
	return std
}

func readCell(t table) (index []int) {
	t.require("with mesh.modflow, a probe needs its cell: [layer, row, column] or [layer, cell], from 1", "cell")
	if t.has("at") {
		t.refuse("at", "with mesh.modflow, a probe has a cell in place of coordinates")
	}
	for _, n := range t.items("cell") {
		index = append(index, t.integerValue("cell", n, 1, MaxCells))
	}
	return index
}

// checkModflow leaves two lengths for a field in each layer, or three for one field in all.
func (r *reader) checkModflow() {
	c, f := r.c, &r.c.Field
	if len(f.Length) == 1 {
		f.Length = slices.Repeat(f.Length, 2)
	}
	if f.Angle != 0 && len(f.Length) == 3 {
		r.fail("field.angle", "turns the axes of a field in each layer; give one or two lengths, or no angle")
	}
	if len(c.Method.Subdomains.Value) > 1 {
		r.fail("method.subdomains", "a MODFLOW model is solved whole, and ranks share out its realizations; leave this out")
	}
	distinct(r, "probe", c.Probes, func(p Probe) string { return p.Name })
}
