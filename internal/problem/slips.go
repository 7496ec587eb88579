package problem

import (
	"fmt"
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/mesh"
)

// An inspection looks for input that is valid, but probably not what was meant.
type inspection struct {
	*Problem
	locator   *mesh.Locator
	low, high [3]float64 // the mesh's bounds
	found     []string   // by the check in progress
}

// slips returns a warning for each likely slip. Each names its key, its place and a remedy.
func (p *Problem) slips() (warnings []string) {
	const mostOfAKind = 3
	in := &inspection{Problem: p, locator: p.Mesh.Locator()}
	in.low, in.high = p.Mesh.Bounds()
	for _, check := range []func(){in.checkMeshFile, in.checkZones, in.checkProbes, in.checkMeasurements} {
		in.found = nil
		check()
		if more := len(in.found) - mostOfAKind; more > 1 {
			in.found = in.found[:mostOfAKind]
			in.found[mostOfAKind-1] += fmt.Sprintf(" (and %d more such warnings)", more)
		}
		warnings = append(warnings, in.found...)
	}
	return warnings
}

func (in *inspection) warn(key, format string, args ...any) {
	in.found = append(in.found, in.Case.Errorf(key, format, args...).Error())
}

// place prints a point of the mesh, in the coordinates of its file.
func (p *Problem) place(own [3]float64) string {
	return fmt.Sprintf("%.10g", p.Mesh.Stated(own[:], p.Mesh.Width()))
}

func (p *Problem) placeOfNode(node int) string {
	at := p.Mesh.Position(node)
	return fmt.Sprintf("%.10g", at[:p.Mesh.Width()])
}

// checkZones compares each zone that is given by corners with the cells that stand for it.
func (in *inspection) checkZones() {
	// Rounding to whole cells changes a zone that is two or more cells wide by less than this.
	const mostRatio = 1.6
	// A zone thinner than this share of its cells misses so many centres that it has holes.
	const leastThickness = 0.75
	const remedy = "a zone takes the cells whose centres it holds, so refine the mesh there or put the corners on cell faces"
	for i, zone := range in.Case.Zones {
		if zone.Group != "" || in.Mesh.Tilted() {
			continue
		}
		key, cells, taken := fmt.Sprintf("zone[%d].min", i), in.zones[zone.Name], 0.0
		for _, cell := range cells {
			taken += in.Mesh.Volume(int(cell))
		}
		if in.Mesh.Piece != nil {
			taken = in.Mesh.Box.VolumeWithin(zone.Min, zone.Max)
		}
		if stated, known := in.volumeInMesh(zone); known && (taken > mostRatio*stated || stated > mostRatio*taken) {
			in.warn(key, "the cells of zone %q have %.2g times its stated volume; %s", zone.Name, taken/stated, remedy)
		} else if in.Mesh.Box == nil && in.Mesh.Dim > 1 {
			for axis := range zone.Min {
				if thickness, width := zone.Max[axis]-zone.Min[axis], in.meanWidth(cells, axis); thickness < leastThickness*width {
					in.warn(key, "zone %q is %.3g thick along %s and its cells are %.3g, so it has gaps; give it a group of its own in Gmsh, or refine the mesh there",
						zone.Name, thickness, in.Mesh.AxisName(axis), width)
					break
				}
			}
		}
	}
}

const axisNames = "xyz"

// volumeInMesh measures the part of a zone's box that the mesh fills, unless that is too little to tell.
func (in *inspection) volumeInMesh(zone casefile.Zone) (volume float64, known bool) {
	var low, size [3]float64
	volume = 1
	for axis := range zone.Min {
		low[axis] = max(zone.Min[axis], in.low[axis])
		size[axis] = min(zone.Max[axis], in.high[axis]) - low[axis]
		volume *= size[axis]
	}
	if in.Mesh.Box != nil {
		return volume, true
	}
	// Multiples of irrational steps cover the box evenly, so these hits measure it to a few percent.
	const enoughHits, mostPoints = 128, 8192
	steps := [3]float64{math.Phi, math.Sqrt2, math.Sqrt(3)}
	hits, points := 0, 0
	for point := make([]float64, in.Mesh.Dim); hits < enoughHits && points < mostPoints; {
		points++
		for axis := range point {
			point[axis] = low[axis] + size[axis]*math.Mod(float64(points)*steps[axis], 1)
		}
		if _, inside := in.locator.Locate(point); inside {
			hits++
		}
	}
	return volume * float64(hits) / float64(points), hits == enoughHits
}

// meanWidth is the mean extent of some cells along an axis.
func (in *inspection) meanWidth(cells []int32, axis int) (width float64) {
	for _, cell := range cells {
		low, high := math.Inf(1), math.Inf(-1)
		for _, node := range in.Mesh.Cells.At(int(cell)) {
			x := in.Mesh.Node(int(node))[axis]
			low, high = min(low, x), max(high, x)
		}
		width += (high - low) / float64(len(cells))
	}
	return width
}

// checkProbes finds probes in the funnel of a point source, which no mesh resolves in 2D or 3D.
func (in *inspection) checkProbes() {
	// The shape functions of two points in one place have a weight of 1 in common, and half a cell apart this much.
	const mostInCommon = 0.5
	if in.Mesh.Dim == 1 {
		return
	}
	type load struct {
		source int
		weight float64
	}
	loads := map[int32][]load{} // by node
	for i, source := range in.Case.Sources {
		if at, inside := in.locator.Locate(source.At); inside && source.Rate.Value != 0 {
			for k, node := range in.Mesh.Cells.At(at.Cell) {
				loads[node] = append(loads[node], load{i, at.Weights[k]})
			}
		}
	}
	for i, at := range in.Probes {
		common, source := map[int]float64{}, -1
		for k, node := range in.Mesh.Cells.At(at.Cell) {
			for _, l := range loads[node] {
				if in.Fixed[node] == Free {
					common[l.source] += min(l.weight, at.Weights[k])
				}
				if common[l.source] > max(mostInCommon+1e-6, common[source]) {
					source = l.source
				}
			}
		}
		if source < 0 {
			continue
		}
		probe, key := in.Case.Probes[i], fmt.Sprintf("probe[%d].at", i)
		if well := in.Case.Sources[source].At; slices.Equal(probe.At, well) {
			in.warn(key, "probe %q is on the point source[%d] at %.10g, where the head depends on the mesh and has no limit as it is refined; move the probe a few cells away, or spread the source over a zone",
				probe.Name, source, well)
		} else {
			in.warn(key, "probe %q is within a cell of the point source[%d] at %.10g, where the head depends on the mesh; refine the mesh there, or move the probe a few cells away",
				probe.Name, source, well)
		}
	}
}
