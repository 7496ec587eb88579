package problem

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/stochastic"
)

const measurementsKey = "field.measurements"

// A reading is a measurement in the units of the stated field.
type reading struct {
	casefile.Measurement
	scaled       [3]float64 // its place, in correlation lengths along the kernel's axes
	median       float64    // of the stated field there
	value, noise float64    // in standard deviations
}

// readings leaves out measurements where the field has no spread, as conditioning does.
func (p *Problem) readings(locator *mesh.Locator) (all []reading) {
	for _, m := range p.Case.Field.Measurements {
		if g := p.momentsAt(locator, m.At); g.std > 0 {
			all = append(all, reading{m, p.inLengths(m.At), math.Exp(g.mean), (math.Log(m.Value) - g.mean) / g.std, m.LogError / g.std})
		}
	}
	return all
}

func (p *Problem) inLengths(offset []float64) (scaled [3]float64) {
	copy(scaled[:], offset)
	sin, cos := math.Sincos(p.Case.Field.Angle * math.Pi / 180)
	scaled[0], scaled[1] = cos*scaled[0]+sin*scaled[1], cos*scaled[1]-sin*scaled[0]
	for axis, length := range p.Case.Field.Length {
		scaled[axis] /= length
	}
	return scaled
}

func (in *inspection) checkMeasurements() {
	if len(in.Case.Field.Measurements) == 0 {
		return
	}
	in.checkPlaces()
	if near := slices.DeleteFunc(in.readings(in.locator), func(r reading) bool { return in.far(r.At) }); len(near) > 0 {
		before := len(in.found)
		// Values that are far out overshoot in proportion, and the remedy is not the same.
		if in.checkValues(near); len(in.found) == before {
			in.checkOvershoot(near)
		}
	}
}

// gap leads from the mesh's bounding box to a point.
func (in *inspection) gap(at []float64) []float64 {
	gap := make([]float64, len(at))
	for axis, x := range at {
		gap[axis] = x - min(max(x, in.low[axis]), in.high[axis])
	}
	return gap
}

func (in *inspection) inBounds(at []float64) bool { return floats.Norm(in.gap(at), 2) == 0 }

// far says that a measurement there has next to no effect: at 3 lengths every kernel is down to 5%.
func (in *inspection) far(at []float64) bool {
	scaled := in.inLengths(in.gap(at))
	return floats.Norm(scaled[:], 2) > 3
}

// checkPlaces lets a regional table pass, of which only some rows are near the mesh.
func (in *inspection) checkPlaces() {
	// So many times the mesh's size away is a lost digit or another coordinate system, not a neighbour.
	const remoteSizes = 100
	all, size := in.Case.Field.Measurements, floats.Distance(in.low[:], in.high[:], 2)
	var far, outside int
	var remote, swapped, farAndSwapped []casefile.Measurement
	for _, m := range all {
		if in.inBounds(m.At) {
			continue
		}
		outside++
		isFar, isRemote := in.far(m.At), floats.Norm(in.gap(m.At), 2) > remoteSizes*size
		if isFar {
			far++
		}
		if isRemote {
			remote = append(remote, m)
		}
		if len(m.At) > 1 && in.inBounds(slices.Concat([]float64{m.At[1], m.At[0]}, m.At[2:])) {
			if swapped = append(swapped, m); isRemote {
				farAndSwapped = append(farAndSwapped, m)
			}
		}
	}
	switch {
	case far == len(all) && len(swapped) > 0:
		in.warn(measurementsKey, "no measurement is near the mesh, which spans %s, and %d of the %d would be in it with x and y swapped; swap those columns",
			in.span(), len(swapped), len(all))
	case far == len(all):
		in.warn(measurementsKey, "no measurement is near the mesh, which spans %s, while row %d is at %.10g; give both in one coordinate system and unit",
			in.span(), all[0].Row, all[0].At)
	case len(farAndSwapped) > 0:
		in.warn(measurementsKey, "%s is far from the mesh, and would be in it with x and y swapped; swap them", rowsOf(farAndSwapped))
	case len(swapped) == outside && outside > max(2, len(all)/2):
		in.warn(measurementsKey, "%s is outside the mesh, which spans %s, and none would be with x and y swapped; swap those columns", rowsOf(swapped), in.span())
	case len(remote) > 0:
		in.warn(measurementsKey, "%s is far from the mesh, which spans %s; check its coordinates", rowsOf(remote), in.span())
	}
}

func rowsOf(some []casefile.Measurement) string {
	text := fmt.Sprintf("row %d at %.10g", some[0].Row, some[0].At)
	if len(some) > 1 {
		text += fmt.Sprintf(" (like %d more)", len(some)-1)
	}
	return text
}

// checkValues finds values that the stated field would hardly ever give, as with a wrong unit.
func (in *inspection) checkValues(readings []reading) {
	const falseAlarms = 1e-4 // the chance that a table drawn from the field has a value beyond the bound
	const mostRMS = 3.5      // no single value need stand out when all are off
	count := float64(len(readings))
	scores := make([]float64, len(readings))
	for i, r := range readings {
		scores[i] = math.Abs(r.value) / math.Hypot(1, r.noise)
	}
	bound := -distuv.UnitNormal.Quantile(falseAlarms / 2 / count)
	if floats.Norm(scores, 2) > mostRMS*math.Sqrt(count) {
		bound = mostRMS
	}
	if beyond := floats.Count(func(score float64) bool { return score > bound }, scores); beyond > 0 {
		worst := floats.MaxIdx(scores)
		r := readings[worst]
		in.warn(measurementsKey, "the value %.4g in row %d is %.3g standard deviations from the stated field, whose median there is %.4g (rows beyond %.2g: %d of %d); check the unit of the values, and the field's moments",
			r.Value, r.Row, scores[worst], r.median, bound, beyond, len(readings))
	}
}

// checkOvershoot finds a kriged mean that a steep slope between close measurements drives far past them all.
func (in *inspection) checkOvershoot(readings []reading) {
	const mostBeyond = 2.5 // standard deviations; a slope of 4 of its own takes a Gaussian kernel's mean this far
	var low, high float64
	for _, r := range readings {
		low, high = min(low, r.value), max(high, r.value)
	}
	_, total := in.Mesh.WholeSize()
	cells := sampleOfCells(total)
	for i, whole := range cells {
		cells[i], _ = in.Mesh.OwnCell(whole)
	}
	beyond, worst := 0.0, 0
	for i, mean := range in.krigedMean(cells) {
		if excess := max(mean-high, low-mean); excess > beyond {
			beyond, worst = excess, cells[i]
		}
	}
	if beyond > mostBeyond {
		in.warn(measurementsKey, "the kriged mean goes %.0f standard deviations beyond the data at %s, since %s", beyond, in.place(in.Mesh.Centre(worst)), conflict(readings))
	}
}

func sampleOfCells(total int) []int {
	const mostCells = 2048 // an overshoot is about a correlation length wide, so a sample of cells finds it
	cells := make([]int, min(total, mostCells))
	for i := range cells {
		if cells[i] = i; total > mostCells {
			cells[i] = int(float64(total) * math.Mod(float64(i)*math.Phi, 1)) // a fixed stride could stay in one row of a box
		}
	}
	return cells
}

// krigedMean is the mean of the conditioned field of unit variance in some cells.
func (p *Problem) krigedMean(cells []int) []float64 {
	mean, numbers := make([]float64, len(cells)), make([]int, len(cells))
	for i, cell := range cells {
		numbers[i] = p.expansionCell(cell)
	}
	if p.Complete != nil {
		return p.Complete.Cells(numbers, 0).Mean()
	}
	p.Expansion.Eval(nil, mean, numbers)
	return mean
}

// conflict names the two measurements with the steepest slope between them, and the remedy.
func conflict(readings []reading) string {
	const sameSite = 1e-6 // in lengths: conditioning averages such repeats
	first, second, steepest := readings[0], readings[0], 0.0
	for i, b := range readings {
		for _, a := range readings[:i] {
			distance := floats.Distance(a.scaled[:], b.scaled[:], 2)
			if slope := math.Abs(a.value-b.value) / (distance + a.noise + b.noise); distance >= sameSite && slope > steepest {
				first, second, steepest = a, b, slope
			}
		}
	}
	return fmt.Sprintf("rows %d and %d, with the values %.4g and %.4g only %.3g apart, differ too much for so smooth a kernel; give them a log_error, set field.nugget, or choose a rougher kernel or a shorter length",
		first.Row, second.Row, first.Value, second.Value, floats.Distance(first.At, second.At, 2))
}

// blame gives an error in making the field the key that is at fault: the measurements, or else the given one.
func (p *Problem) blame(key string, err error) error {
	switch fault, ok := errors.AsType[*stochastic.MeasurementError](err); {
	case !ok:
		return p.Case.Errorf(key, "%v", err)
	case fault.Peak == 0:
		return p.Case.Errorf(measurementsKey, "%v", err)
	default:
		return p.Case.Errorf(measurementsKey, "the kriged mean would reach %.3g standard deviations, since %s", fault.Peak, conflict(p.readings(p.Mesh.Locator())))
	}
}
