package job_test

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
)

// A meshText gathers a mesh of Gmsh's format 2.2.
type meshText struct{ nodes, elements []string }

func (m *meshText) node(at [3]float64) (tag int) {
	m.nodes = append(m.nodes, fmt.Sprintln(len(m.nodes)+1, at[0], at[1], at[2]))
	return len(m.nodes)
}

func (m *meshText) element(gmshType int, nodes ...int) {
	m.elements = append(m.elements, fmt.Sprintln(len(m.elements)+1, gmshType, 0, strings.Trim(fmt.Sprint(nodes), "[]")))
}

// override saves the mesh, and returns what makes a case use it.
func (m *meshText) override(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "m.msh")
	writeFile(t, path, fmt.Sprintf("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n%d\n%s$EndNodes\n$Elements\n%d\n%s$EndElements\n",
		len(m.nodes), strings.Join(m.nodes, ""), len(m.elements), strings.Join(m.elements, "")))
	return "mesh.file=" + path
}

// bentCube cuts the unit cube into n³ warped blocks, and those into cells of a kind.
func bentCube(kind string, n int) *meshText {
	m := new(meshText)
	node := func(i, j, k float64) int {
		x, y, z := i/float64(n), j/float64(n), k/float64(n)
		return m.node([3]float64{x + 0.3*x*(1-x)*(y-z), y + 0.3*y*(1-y)*x*z, z - 0.3*z*(1-z)*(x+y-1)})
	}
	for i := range (n + 1) * (n + 1) * (n + 1) {
		node(float64(i%(n+1)), float64(i/(n+1)%(n+1)), float64(i/(n+1)/(n+1)))
	}
	for block := range n * n * n {
		i, j, k := block%n, block/n%n, block/n/n
		low, up := 1+i+(n+1)*(j+(n+1)*k), (n+1)*(n+1)
		c := []int{low, low + 1, low + n + 2, low + n + 1, low + up, low + up + 1, low + up + n + 2, low + up + n + 1}
		switch {
		case kind == "hexahedra", kind == "mixed" && i < n/3:
			m.element(5, c...)
		case kind == "prisms":
			m.element(6, c[0], c[1], c[2], c[4], c[5], c[6])
			m.element(6, c[0], c[2], c[3], c[4], c[6], c[7])
		default:
			apex := node(float64(i)+0.5, float64(j)+0.5, float64(k)+0.5)
			for f, face := range [][4]int{{0, 3, 7, 4}, {1, 2, 6, 5}, {0, 1, 5, 4}, {3, 2, 6, 7}, {0, 1, 2, 3}, {4, 5, 6, 7}} {
				if kind == "mixed" && i >= 2*n/3 && f >= 2 {
					m.element(4, c[face[0]], c[face[1]], c[face[2]], apex)
					m.element(4, c[face[0]], c[face[2]], c[face[3]], apex)
				} else {
					m.element(7, c[face[0]], c[face[1]], c[face[2]], c[face[3]], apex)
				}
			}
		}
	}
	return m
}

// heatedPrism solves −Δu = 1 with u = 0 at x = 0, x = 1, y = 0 and y = 1, by its Fourier series.
func heatedPrism(x, y float64) float64 {
	u := x * (1 - x) / 2
	for k := math.Pi; k < 120; k += 2 * math.Pi {
		u -= 4 / (k * k * k) * math.Sin(k*x) * math.Cosh(k*(y-0.5)) / math.Cosh(k/2)
	}
	return u
}

func TestEachSolidConvergesAtSecondOrder(t *testing.T) {
	const sides = `boundary=[{on="xmin",value=0},{on="xmax",value=0},{on="ymin",value=0},{on="ymax",value=0}]; source=[{density=1}]`
	for _, kind := range []string{"hexahedra", "prisms", "pyramids", "mixed"} {
		var errors []float64
		for _, n := range []int{6, 12} {
			r := run(t, slipCase("prism-layers", bentCube(kind, n).override(t), sides))
			// The error in each cell, at its centre, which unlike a node is no point of superconvergence.
			sum := 0.0
			for cell := range r.Mesh.NumCells() {
				centre, nodes, u := r.Mesh.Centre(cell), r.Mesh.Cells.At(cell), 0.0
				for _, node := range nodes {
					u += r.Mean[node] / float64(len(nodes))
				}
				sum += r.Mesh.Volume(cell) * math.Pow(u-heatedPrism(centre[0], centre[1]), 2)
			}
			errors = append(errors, math.Sqrt(sum))
		}
		t.Logf("%s: errors %.3g, order %.2f", kind, errors, math.Log2(errors[0]/errors[1]))
		near(t, "the order of "+kind, math.Log2(errors[0]/errors[1]), 2, 0.15)
	}
}

func TestEveryMethodAndSolverOnMixedSolids(t *testing.T) {
	o := small("mesh.file="+inProject("internal/mesh/testdata/mixed.msh"), "field.modes=3; source.0.at=[1.1,0.3,0.4]; probe.0.at=[2.2,0.6,0.5]")
	want := run(t, with(o, "method.name=collocation; method.subdomains=1; method.solver=direct"))
	eachMethod(t, append([]string{"multilevel"}, methods...), func(t *testing.T, method string) {
		for _, solver := range []string{"direct", "multigrid"} {
			r := run(t, with(o, method, "method.subdomains=3; method.tolerance=0.02; method.output_tolerance=0.5; method.solver="+solver))
			wantWithin(t, r, want.Fields(), 0.005, 0.03)
		}
	})
}

func TestSectionsLayersAndSecondOrderCellsCarryTheirFlow(t *testing.T) {
	near(t, "the section's flow", run(t, slipCase("xz-section")).Summary.Fluxes[0].Mean, 0.5, 1e-12)
	near(t, "the layers' flow", run(t, slipCase("prism-layers")).Summary.Fluxes[0].Mean, 0.05, 1e-12)
	r := run(t, slipCase("prism-layers", "mesh.file="+inProject("internal/mesh/testdata/mixed-second-order.msh")))
	near(t, "the bar's flow", r.Summary.Fluxes[0].Mean, 1.0/3, 1e-12)
	if !slices.ContainsFunc(r.Summary.Notes, func(note string) bool {
		return strings.Contains(note, "second-order elements, which are read by their corners")
	}) {
		t.Errorf("the notes are %q", r.Summary.Notes)
	}
}

// A plane places the rectangle 4 by 2, or with no second axis its lower side.
type plane struct{ origin, first, second [3]float64 }

func (p plane) at(s, t float64) (at [3]float64) {
	for a := range at {
		at[a] = p.origin[a] + s*p.first[a] + t*p.second[a]
	}
	return at
}

func (p plane) mesh() *meshText {
	m := new(meshText)
	for i := range 9 * 5 {
		m.node(p.at(float64(i%9)/2, float64(i/9)/2))
	}
	for i := 1; i <= 9*4; i++ {
		if isLine := p.second == [3]float64{}; isLine && i < 9 {
			m.element(1, i, i+1)
		} else if !isLine && i%9 > 0 {
			m.element(3, i, i+1, i+10, i+9)
		}
	}
	return m
}

func triple(at [3]float64) string { return fmt.Sprintf("[%.17g,%.17g,%.17g]", at[0], at[1], at[2]) }

// Each has a side xmin or zmin at s = 0, and a side xmax or zmax at s = 4.
var planes = map[string]struct {
	plane
	axis string
}{
	"x–z":           {plane{[3]float64{10, 7, -2}, [3]float64{1, 0, 0}, [3]float64{0, 0, 1}}, "x"},
	"y–z":           {plane{[3]float64{3, 0, 0}, [3]float64{0, 0, 1}, [3]float64{0, -1, 0}}, "z"},
	"upright":       {plane{[3]float64{5e5, 5e6, 80}, [3]float64{0.6, 0.8, 0}, [3]float64{0, 0, 1}}, "x"},
	"tilted":        {plane{[3]float64{1, 2, 3}, [3]float64{2. / 3, 2. / 3, 1. / 3}, [3]float64{0, 1 / math.Sqrt(5), -2 / math.Sqrt(5)}}, "x"},
	"line along z":  {plane{[3]float64{1, 2, 3}, [3]float64{0, 0, 1}, [3]float64{}}, "z"},
	"diagonal line": {plane{[3]float64{1, 2, 3}, [3]float64{0.6, -0.8, 0}, [3]float64{}}, "x"},
}

func TestACaseInAnyPlaneGivesTheSameAnswerAtItsOwnPositions(t *testing.T) {
	const method = "method.name=collocation; method.order=2; method.level=3; method.checks=0; method.samples=16; field.modes=2"
	for name, p := range planes {
		t.Run(name, func(t *testing.T) {
			flat, probe := small(method, "mesh.cells=[8,4]"), p.at(2, 1)
			if p.second == [3]float64{} {
				flat = small(method, "mesh.size=4; mesh.cells=8; source.0.at=1.3; probe.0.at=2")
			}
			want := run(t, flat)
			o := into(t.TempDir(), small(method, p.mesh().override(t), "boundary.0.on="+p.axis+"min", "boundary.1.on="+p.axis+"max",
				"source.0.at="+triple(p.at(1.3, 0.7)), "probe.0.at="+triple(probe)))
			got := run(t, o)
			moved := result.Fields{Name: "the flat result", Axes: make([][]float64, 3), Mean: want.Mean, Std: want.Std}
			for node := range want.Mean {
				own := want.Mesh.Position(node)
				for a, x := range p.at(own[0], own[1]) {
					moved.Axes[a] = append(moved.Axes[a], x)
				}
			}
			written, err := result.ReadFields(o.Dir)
			must(t, err)
			c, err := written.Compare(moved)
			must(t, err)
			near(t, "the change in the mean and the std", c.Mean+c.Std, 0, 1e-6)
			near(t, "the probe's mean", got.Summary.Probes[0].Mean, want.Summary.Probes[0].Mean, 1e-6)
			if !slices.Equal(got.Summary.Probes[0].At, probe[:]) {
				t.Errorf("the probe is at %v, and was put at %v", got.Summary.Probes[0].At, probe)
			}
			for _, coefficient := range []bool{false, true} { // from the surrogate, and from the stored case
				realizations, err := job.Evaluation{Result: o.Dir, Samples: 1, Coefficient: coefficient, Threads: 1}.Realizations()
				must(t, err)
				if m := realizations.Mesh; m.Width() != 3 || m.Position(5) != got.Mesh.Position(5) {
					t.Errorf("eval has node 5 at %v, and the run at %v", m.Position(5), got.Mesh.Position(5))
				}
			}
		})
	}
}

// One exact measurement makes the mean of ln a the kernel itself.
func TestLengthsZonesAndMeasurementsAreAlongTheFilesAxes(t *testing.T) {
	lengths := [3]float64{3, 5, 0.8}
	for name, p := range planes {
		for _, kernel := range []string{"gaussian", "separable-exponential"} {
			well, file := p.at(1.25, 0.75), filepath.Join(t.TempDir(), "k.csv")
			table := fmt.Sprintf("x,y,z,value\n%s,%v\n", strings.Trim(triple(well), "[]"), math.E)
			if name == "x–z" {
				table = fmt.Sprintf("z,x,value\n%v,%v,%v\n", well[2], well[0], math.E)
			}
			writeFile(t, file, table)
			low, high := p.at(3, 0), [3]float64{1e7, 1e7, 1e7}
			for a := range low {
				if a != strings.Index("xyz", p.axis) {
					low[a] = -1e7
				}
			}
			o := small(p.mesh().override(t), "source=[]; probe=[]; method.name=mc; method.samples=2", `boundary=[{on="`+p.axis+`min",value=1}]`,
				"field.kernel="+kernel, "field.length="+triple(lengths), "field.measurements="+file,
				fmt.Sprintf("zone=[{min=%s,max=%s,log_mean=9,log_std=0}]", triple(low), triple(high)))
			if name == "tilted" && kernel != "gaussian" {
				_, err := job.Run(o)
				wantFailure(t, err, 2, "does not separate")
				continue
			}
			r := run(t, o)
			for cell, got := range r.LogMean {
				centre, exponent := r.Mesh.CentrePosition(cell), 0.0
				for a, x := range centre {
					exponent += math.Pow(math.Abs(x-well[a])/lengths[a], map[bool]float64{true: 2, false: 1}[kernel == "gaussian"])
				}
				want := math.Exp(-exponent)
				if a := strings.Index("xyz", p.axis); centre[a] > low[a] {
					want = 9
				}
				near(t, fmt.Sprint(name, ", ", kernel, ": log_mean at ", centre), got, want, 1e-6)
			}
		}
	}
}

// Along the dip the conductivity k has 1/k = 0.8²/2 + 0.6²/0.5, whatever it is across.
func TestAnisotropyAndPartsOfSidesAreAlongTheFilesAxes(t *testing.T) {
	dipping := plane{[3]float64{}, [3]float64{0.8, 0, 0.6}, [3]float64{0, 1, 0}}.mesh().override(t)
	for sets, flow := range map[string]float64{
		dipping + "; field.anisotropy=[2,9,0.5]":                              0.5 / (0.32 + 0.72),
		`field.anisotropy=[2,9,3]; boundary.0.on=zmin; boundary.1.on=zmax`:    6,
		`field.anisotropy=[2,3]; boundary.0.on=zmin; boundary.1.on=zmax`:      6,
		`boundary.0={on="zmax",flux=1,min=[0.5,0,0],max=[1.2,0,1]}`:           0.7,
		dipping + `; boundary.0={on="ymax",flux=1,min=[0,0,0],max=[9,9,0.9]}`: 1.5,
	} {
		near(t, "the flow with "+sets, run(t, slipCase("xz-section", sets)).Summary.Fluxes[0].Mean, flow, 1e-9)
	}
}

func TestPositionsOffAFlatMeshAreRefused(t *testing.T) {
	section := slipCase("xz-section")
	r := run(t, with(section, `probe=[{at=[0.5,0.2]},{at=[1.5,0,0.2]}]; zone=[{min=[0,0,0],max=[2,0,1],median=3,log_std=0}]`))
	near(t, "the head at x and z", r.Summary.Probes[0].Mean, 0.75, 1e-12)
	near(t, "the head at x, y and z", r.Summary.Probes[1].Mean, 0.25, 1e-12)
	near(t, "the flow in the zone", r.Summary.Fluxes[0].Mean, 1.5, 1e-12)
	tilted := planes["tilted"].mesh().override(t)
	for set, cause := range map[string]string{
		"probe=[{at=[1,0.5,0]}]":                         "outside the mesh, which spans [0 0 0] to [2 0 1]",
		"probe=[{at=1}]":                                 "extends along x and z",
		"zone=[{min=[0,1,0],max=[2,2,1]}]":               "lies at y = 0",
		"boundary.0.on=ymin":                             "its boundaries are xmin, xmax, zmin, zmax",
		tilted + "; probe=[{at=[2,3]}]":                  "tilted; give x, y and z",
		tilted + "; field.angle=9; field.length=[1,2,3]": "turns two lengths",
	} {
		_, err := job.Run(with(section, set))
		wantFailure(t, err, 2, cause)
	}
}
