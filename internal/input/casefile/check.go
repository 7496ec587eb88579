package casefile

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/mesh"
)

func (r *reader) checkEquation() {
	c := r.c
	zoneWithSoil := slices.IndexFunc(c.Zones, func(z Zone) bool { return z.Soil.Set })
	const needsRichards = `only Richards' equation has a soil; add kind = "richards" under [equation], or remove the soil`
	switch {
	case c.Equation.Kind == Diffusion && c.Soil.Set:
		r.fail("soil", needsRichards)
	case c.Equation.Kind == Diffusion && zoneWithSoil >= 0:
		r.fail(entry("zone", zoneWithSoil, "soil"), needsRichards)
	case c.Equation.Kind == Diffusion:
	case c.Mesh.File != "":
		r.fail("equation.kind", "richards needs a 1D box (size and cells), not a Gmsh mesh")
	case len(c.Mesh.Size) != 1:
		r.fail("equation.kind", "richards is solved in 1D only, and this mesh is %dD", len(c.Mesh.Size))
	case !c.Soil.Set && zoneWithSoil < 0:
		r.fail("equation.kind", "richards needs a [soil] table")
	}
}

func entry(list string, index int, key string) string {
	return fmt.Sprintf("%s[%d].%s", list, index, key)
}

// checkConditions checks the zones, boundaries, sources and probes against each other.
func (r *reader) checkConditions() {
	c := r.c
	zones := distinct(r, "zone", c.Zones, func(z Zone) string { return z.Name })
	distinct(r, "probe", c.Probes, func(p Probe) string { return p.Name })
	r.checkBoundaries()
	r.checkFactors()
	r.checkColumn()
	for i, s := range c.Sources {
		if _, known := zones[s.Zone]; known || s.Zone == "" || r.err != nil {
			continue
		}
		advice := "the case has no [[zone]]"
		if names := namesOf(c.Zones); len(names) > 0 {
			advice = "the zones are " + join(names)
		}
		r.fail(entry("source", i, "zone"), "no zone is called %q; %s", s.Zone, advice)
	}
}

func namesOf(zones []Zone) (names []string) {
	for _, z := range zones {
		names = append(names, z.Name)
	}
	return names
}

// distinct refuses two entries of one name, and returns the index of each name.
func distinct[T any](r *reader, list string, entries []T, nameOf func(T) string) map[string]int {
	seen := map[string]int{}
	for i, e := range entries {
		if first, ok := seen[nameOf(e)]; ok {
			r.fail(entry(list, i, namingKeys[list]), "%q is already taken by %s[%d]", nameOf(e), list, first)
		}
		seen[nameOf(e)] = i
	}
	return seen
}

// SetDimension is SetMesh for a mesh whose axes are the first dim of x, y and z.
func (c *Case) SetDimension(dim int) error { return c.SetMesh(&mesh.Mesh{Dim: dim}) }

// SetMesh checks all that has one number an axis against a mesh. It leaves Field.Length and each
// measurement's At along the mesh's own axes, and writes to nothing that a copy of the case shares.
// Load has done this for a box.
func (c *Case) SetMesh(m *mesh.Mesh) error {
	r, dim := &reader{c: c}, m.Dim
	check := func(key string, point []float64) { r.checkAxes(m, key, point) }
	r.noteMesh(m)
	r.fitKernel(m)
	c.Zones = slices.Clone(c.Zones)
	for i := range c.Zones {
		r.fitCorners(m, "zone", i, &c.Zones[i].Min, &c.Zones[i].Max)
		check(entry("zone", i, "anisotropy"), c.Zones[i].Anisotropy)
	}
	check("field.anisotropy", c.Field.Anisotropy)
	c.Boundaries = slices.Clone(c.Boundaries)
	for i := range c.Boundaries {
		r.fitCorners(m, "boundary", i, &c.Boundaries[i].Min, &c.Boundaries[i].Max)
	}
	for i, s := range c.Sources {
		check(entry("source", i, "at"), s.At)
	}
	for i, p := range c.Probes {
		check(entry("probe", i, "at"), p.At)
	}
	if n := len(c.Method.Subdomains.Value); n > 1 && n != dim {
		r.fail("method.subdomains", "has %s, but the mesh is %dD; give one total, or one count an axis", numbers(n), dim)
	}
	r.fitMeasurements(m)
	return r.err
}

// checkBox checks what a box's size and cell counts already decide.
func (r *reader) checkBox() {
	c, box := r.c, &r.c.Mesh
	if box.File != "" {
		return
	}
	if r.err = c.SetDimension(len(box.Size)); r.err != nil {
		return
	}
	sides := []string{"xmin", "xmax", "ymin", "ymax", "zmin", "zmax"}[:2*len(box.Size)]
	for i, b := range c.Boundaries {
		if b.On != "" && !slices.Contains(sides, b.On) {
			r.fail(entry("boundary", i, "on"), "a %dD box has no side %q; its sides are %s", len(box.Size), b.On, join(sides))
		}
	}
	for i, z := range c.Zones {
		if z.Group != "" {
			r.fail(entry("zone", i, "group"), "a box has no Gmsh groups; give the corners min and max")
		}
	}
	for i, s := range c.Sources {
		r.checkInside(entry("source", i, "at"), s.At)
	}
	for i, p := range c.Probes {
		r.checkInside(entry("probe", i, "at"), p.At)
	}
	cells, subdomains := Counts(box.Cells).Total(), c.Method.Subdomains.Value
	if c.Field.Modes > cells {
		r.fail(r.blame("field.modes", "mesh.cells"), "a field on %d cells cannot have %d modes", cells, c.Field.Modes)
	}
	if subdomains.Total() > cells {
		r.fail(r.blame("method.subdomains", "mesh.cells"), "more subdomains (%d) than cells (%d)", subdomains.Total(), cells)
	}
	for a, n := range subdomains {
		if len(subdomains) > 1 && n > box.Cells[a] {
			r.fail(r.blame("method.subdomains", "mesh.cells"), "more subdomains (%d) than cells (%d) along %s", n, box.Cells[a], axisNames[a])
		}
	}
	if c.Equation.Kind == Richards && !c.Soil.Set && r.err == nil {
		r.checkSoilCover()
	}
}

var axisNames = []string{"x", "y", "z"}

// checkInside refuses a point that is clearly outside the box. The mesh has the
// last word on one within rounding of a side.
func (r *reader) checkInside(key string, point []float64) {
	box := &r.c.Mesh
	var spans []string
	outside := false
	for a, x := range point {
		low, high := box.Origin[a], box.Origin[a]+box.Size[a]
		margin := 1e-5*box.Size[a]/float64(box.Cells[a]) + 1e-14*math.Abs(x)
		outside = outside || x < low-margin || x > high+margin
		spans = append(spans, fmt.Sprintf("%s from %.12g to %.12g", axisNames[a], low, high))
	}
	if outside {
		r.fail(key, "%.12g is outside the mesh, which has %s", point, strings.Join(spans, ", "))
	}
}

// checkSoilCover refuses a column with no [soil] unless zones give every cell one.
func (r *reader) checkSoilCover() {
	box := &r.c.Mesh
	width := box.Size[0] / float64(box.Cells[0])
	centre := func(cell float64) float64 { return box.Origin[0] + (cell+0.5)*width }
	zones := slices.DeleteFunc(slices.Clone(r.c.Zones), func(z Zone) bool { return !z.Soil.Set })
	slices.SortFunc(zones, func(a, b Zone) int { return slices.Compare(a.Min, b.Min) })
	bare := 0.0 // the first cell that no zone so far covers
	for _, z := range zones {
		if z.Min[0] <= centre(bare) {
			bare = max(bare, math.Floor((z.Max[0]-box.Origin[0])/width+0.5))
		}
	}
	if bare < float64(box.Cells[0]) {
		r.fail("equation.kind", "the cell at x = %.12g has no soil; add a [soil] table, or a zone with a soil there", centre(bare))
	}
}
