package casefile

import (
	"math"
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/mesh"
)

// noteMesh says what of a mesh file is not used as its maker may expect.
func (r *reader) noteMesh(m *mesh.Mesh) {
	r.c.Notes = slices.Clip(r.c.Notes) // a copy of the case may share them
	if m.Order > 1 {
		r.note("mesh.file", "the mesh has %s-order elements, which are read by their corners: the solution is that of first-order cells with straight edges",
			[]string{2: "second", 3: "third", 4: "fourth", 5: "fifth"}[m.Order])
	}
	for _, table := range r.c.ByCell() {
		for _, moment := range table.Both() {
			if m.Listed != nil && moment.Values != nil && moment.Values.FollowsOtherOrder(m) {
				r.note(table.Key+"."+moment.Key, "the values follow the cells as the mesh file lists them, which on this mesh is not the order of cells.csv")
			}
		}
	}
}

// spanNames lists the axes along which a mesh extends, as in "xz".
func spanNames(m *mesh.Mesh) (names string) {
	for _, axis := range m.Spans() {
		names += axisNames[axis]
	}
	return names
}

// checkAxes refuses a list unless it has a number for each axis along which the mesh extends, or
// else x, y and z on a mesh whose own axes are not those.
func (r *reader) checkAxes(m *mesh.Mesh, key string, list []float64) {
	switch spans := spanNames(m); {
	case list == nil, len(list) == len(spans), len(list) == m.Width():
	case m.Width() == m.Dim:
		r.fail(key, "has %s, but the mesh is %dD", numbers(len(list)), m.Dim)
	case len(spans) == 3:
		r.fail(key, "has %s, but the mesh is tilted; give x, y and z", numbers(len(list)))
	default:
		r.fail(key, "has %s, but the mesh extends along %s; give that, or x, y and z", numbers(len(list)), strings.Join(strings.Split(spans, ""), " and "))
	}
}

// fitCorners leaves corners with one number for each axis along which the mesh extends. Along any
// other they must hold the mesh.
func (r *reader) fitCorners(m *mesh.Mesh, list string, index int, low, high *[]float64) {
	r.checkAxes(m, entry(list, index, "min"), *low)
	r.checkAxes(m, entry(list, index, "max"), *high)
	for i, corner := range [2]*[]float64{low, high} {
		if len(*corner) != 3 || len(m.Spans()) == 3 || r.err != nil {
			continue
		}
		var kept []float64
		for axis, x := range *corner {
			if level := m.Position(0)[axis]; slices.Contains(m.Spans(), axis) {
				kept = append(kept, x)
			} else if beyond := [2]float64{x - level, level - x}; beyond[i] > m.Frame.Reach {
				r.fail(entry(list, index, [2]string{"min", "max"}[i]), "leaves out the mesh, which lies at %s = %.10g", axisNames[axis], level)
			}
		}
		*corner = kept
	}
}

// fitKernel leaves one length for each of the mesh's own axes. A kernel whose lengths are along x, y
// and z is, within a tilted plane, one with two other lengths and an angle.
func (r *reader) fitKernel(m *mesh.Mesh) {
	f := &r.c.Field
	if f.Angle != 0 && m.Dim != 2 {
		r.fail("field.angle", "turns the axes in 2D only, and the mesh is %dD", m.Dim)
	}
	if len(f.Length) == 1 && f.Kernel == SeparableExponential && m.Dim > 1 {
		f.Length = slices.Repeat(f.Length, len(m.Spans())) // its distance depends on the axes
	} else if len(f.Length) == 1 {
		f.Length = slices.Repeat(f.Length, m.Dim)
	}
	if len(f.Length) == m.Dim {
		return
	}
	if r.checkAxes(m, "field.length", f.Length); r.err != nil {
		return
	}
	var stated [3]float64
	for i, length := range f.Length {
		if len(f.Length) < 3 {
			i = m.Spans()[i]
		}
		stated[i] = length
	}
	f.Length = make([]float64, m.Dim)
	switch {
	case !m.Tilted():
		for a, axis := range m.Spans() {
			f.Length[a] = stated[axis]
		}
	case f.Angle != 0:
		r.fail("field.angle", "on a tilted mesh it turns two lengths, along the mesh's own axes %s and %s; give those, or no angle", m.AxisName(0), m.AxisName(1))
	case f.Kernel == SeparableExponential:
		r.restrictSeparable(m, stated)
	default:
		restrictRound(f, m, stated)
	}
}

// restrictSeparable needs each of x, y and z to change along one own axis only.
func (r *reader) restrictSeparable(m *mesh.Mesh, stated [3]float64) {
	f := &r.c.Field
	for _, axis := range m.Spans() {
		if m.Dim == 2 && m.Direction(0)[axis]*m.Direction(1)[axis] != 0 {
			r.fail("field.kernel", "%s does not separate in a plane that is tilted about two axes; choose another kernel, or give two lengths, along the mesh's own axes %s and %s",
				f.Kernel, m.AxisName(0), m.AxisName(1))
		}
		for a := range f.Length {
			f.Length[a] += math.Abs(m.Direction(a)[axis]) / stated[axis]
		}
	}
	for a, rate := range f.Length {
		f.Length[a] = 1 / rate
	}
}

// restrictRound finds the axes of the ellipse in which the mesh cuts the kernel's ellipsoid.
func restrictRound(f *Field, m *mesh.Mesh, stated [3]float64) {
	weights := make([]float64, 3)
	for _, axis := range m.Spans() {
		weights[axis] = 1 / (stated[axis] * stated[axis])
	}
	form, turn := m.Restrict(weights), 0.0
	if math.Abs(form[0][1]) > 1e-12*(form[0][0]+form[1][1]) { // above rounding, so that equal lengths get no angle
		turn = math.Atan(2*form[0][1]/(form[0][0]-form[1][1])) / 2
	}
	f.Angle = turn * 180 / math.Pi
	for a := range f.Length {
		sin, cos := math.Sincos(turn)
		share := [2][2]float64{{cos, sin}, {-sin, cos}}[a]
		rate := 0.0
		for axis, weight := range weights {
			along := 0.0
			for b := range m.Dim {
				along += share[b] * m.Direction(b)[axis]
			}
			rate += weight * along * along
		}
		f.Length[a] = 1 / math.Sqrt(rate)
	}
}

// fitMeasurements leaves their positions in the mesh's own coordinates. One that is off a flat mesh
// counts at the nearest point of its plane.
func (r *reader) fitMeasurements(m *mesh.Mesh) {
	f := &r.c.Field
	if f.MeasurementAxes == "" {
		return
	}
	f.Measurements = slices.Clone(f.Measurements)
	for i, measured := range f.Measurements {
		var at []float64
		for _, name := range spanNames(m) {
			column := strings.IndexRune(f.MeasurementAxes, name)
			if column < 0 {
				r.fail("field.measurements", "%s", f.AxisFaults[name-'x'])
				return
			}
			at = append(at, measured.At[column])
		}
		f.Measurements[i].At, _ = m.Own(at)
	}
	f.MeasurementAxes, f.AxisFaults = "", [3]string{}
}
