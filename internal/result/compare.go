package result

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/input/text"
	"github.com/ddsolve/ddsolve/internal/mesh"
)

// Norm is the paper's error: the root mean square of values − reference, over the reference's
// largest magnitude. If the reference is zero everywhere it is the root mean square itself.
// The slices have one length.
func Norm(values, reference []float64) float64 {
	scale, worst := largest(reference), 0.0
	for i, v := range values {
		worst = max(worst, math.Abs(v-reference[i]))
	}
	if worst == 0 {
		return 0
	}
	if scale == 0 {
		scale = 1
	}
	sum := 0.0
	for i, v := range values {
		d := (v - reference[i]) / worst // its square can neither overflow nor vanish
		sum += d * d
	}
	return math.Sqrt(sum/float64(len(values))) * worst / scale
}

func largest(values []float64) (magnitude float64) {
	for _, v := range values {
		magnitude = max(magnitude, math.Abs(v))
	}
	return magnitude
}

// A Comparison is the error of a result against a reference, at the nodes that both have.
type Comparison struct {
	Mean, Std                 float64 // by Norm
	MeanAbsolute, StdAbsolute bool    // the reference is zero everywhere, so the error is no fraction
	Nodes                     int     // compared
	ResultNodes               int
	ReferenceNodes            int
}

// String gives the comparison as lines of text.
func (c Comparison) String() string {
	line := func(name string, value float64, absolute bool) string {
		if absolute {
			return fmt.Sprintf("%-10s %.4g (absolute: the reference's %s is zero)\n", name+" error", value, name)
		}
		return fmt.Sprintf("%-10s %.4g%% (%.4e)\n", name+" error", 100*value, value)
	}
	nodes := fmt.Sprintf("%-10s %d", "nodes", c.Nodes)
	if c.ResultNodes != c.ReferenceNodes {
		nodes += fmt.Sprintf(" (the result has %d, the reference %d)", c.ResultNodes, c.ReferenceNodes)
	}
	return line("mean", c.Mean, c.MeanAbsolute) + line("std", c.Std, c.StdAbsolute) + nodes + "\n"
}

// Fields is the mean and std at a set of points, as in fields.csv.
type Fields struct {
	Name      string      // for errors
	Axes      [][]float64 // the coordinates: a slice an axis
	Mean, Std []float64

	// Cells is nil unless the points are a MODFLOW model's. Periods has the stress period of each
	// row, or one for all, or is nil.
	Cells   []CellIndex
	Periods []float64
}

// Fields returns the result's nodal statistics.
func (r *Result) Fields() Fields {
	width := r.Mesh.Width()
	f := Fields{Name: "the result", Mean: r.Mean, Std: r.Std, Axes: make([][]float64, width)}
	for i, x := range r.Mesh.Positions(width) {
		f.Axes[i%width] = append(f.Axes[i%width], x)
	}
	return f
}

// ReadFields reads a result folder's fields.csv, or any table with mean and std, at x[,y[,z]] or in
// MODFLOW cells.
func ReadFields(path string) (Fields, error) {
	folder := ""
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		folder = path
		path = filepath.Join(path, FieldsFile)
	}
	data, err := text.ReadFile(path, casefile.MaxTableBytes)
	if err != nil {
		return Fields{}, err
	}
	f, err := readByPosition(path, data)
	byCell, cellErr := readByCell(path, data)
	if byCell.Cells == nil || cellErr != nil {
		if err == nil {
			return f, nil // any layers that it has are only labels
		}
		return Fields{}, cmp.Or(cellErr, err)
	}
	if byCell.Axes = f.Axes; folder != "" {
		if summary, err := ReadSummary(folder); err == nil && summary.Case != nil {
			byCell.Periods = []float64{float64(summary.Case.Mesh.Period)}
		}
	}
	return byCell, nil
}

func readByPosition(path string, data []byte) (Fields, error) {
	t, err := text.ParseTable(path, data, []text.Column{
		{Name: "x"}, {Name: "y", Optional: true}, {Name: "z", Optional: true}, {Name: "mean"}, {Name: "std"},
	})
	if err != nil {
		return Fields{}, err
	}
	if t.Column("y") == nil && t.Column("z") != nil {
		return Fields{}, fmt.Errorf("%s has a column z but no y", path)
	}
	axes := slices.DeleteFunc(slices.Clone(t.Columns[:3]), func(axis []float64) bool { return axis == nil })
	f := Fields{Name: path, Axes: axes, Mean: t.Column("mean"), Std: t.Column("std")}
	return f, checkStd(t, f.Std)
}

func checkStd(t *text.Table, stds []float64) error {
	if i := slices.IndexFunc(stds, func(std float64) bool { return std < 0 }); i >= 0 {
		return t.Errorf(i, "the std is negative")
	}
	return nil
}

// Compare reads a result and a reference, each a folder or a CSV file, and compares them.
func Compare(result, reference string) (Comparison, error) {
	got, err := ReadFields(result)
	if err != nil {
		return Comparison{}, err
	}
	want, err := ReadFields(reference)
	if err != nil {
		return Comparison{}, err
	}
	return got.Compare(want)
}

// Compare matches points by their coordinates, in any order. Every point of the smaller set must
// be in the larger one, to within 1e-5 of the largest side of the larger one's bounding box.
// If both sides name MODFLOW cells, it matches those.
func (f Fields) Compare(reference Fields) (_ Comparison, err error) {
	match := matchPoints
	switch {
	case f.Cells != nil && reference.Cells != nil:
		if match = matchCells; len(f.Periods) > 1 && !reference.hasSeveralPeriods() {
			f, err = f.inPeriodOf(reference)
		} else if len(reference.Periods) == len(reference.Cells) {
			reference, err = reference.inPeriodOf(f)
		}
		if err != nil {
			return Comparison{}, err
		}
	case f.Axes == nil || reference.Axes == nil:
		return Comparison{}, fmt.Errorf("only one of %s and %s names MODFLOW cells, and it has no coordinates", f.Name, reference.Name)
	case len(f.Axes) != len(reference.Axes):
		return Comparison{}, fmt.Errorf("%s is %dD but %s is %dD", f.Name, len(f.Axes), reference.Name, len(reference.Axes))
	}
	c := Comparison{ResultNodes: len(f.Mean), ReferenceNodes: len(reference.Mean)}
	part, whole := &reference, &f
	if c.ResultNodes < c.ReferenceNodes {
		part, whole = whole, part
	}
	rows, err := match(*part, *whole)
	if err != nil {
		return Comparison{}, err
	}
	whole.Mean, whole.Std = mesh.Pick(whole.Mean, rows), mesh.Pick(whole.Std, rows)
	c.Nodes = len(rows)
	c.Mean, c.MeanAbsolute = Norm(f.Mean, reference.Mean), largest(reference.Mean) == 0
	c.Std, c.StdAbsolute = Norm(f.Std, reference.Std), largest(reference.Std) == 0
	if !finite(100*c.Mean) || !finite(100*c.Std) {
		return Comparison{}, fmt.Errorf("%s and %s differ by more than a number can hold", f.Name, reference.Name)
	}
	return c, nil
}

// matchPoints finds for each point of part the nearest one of whole that is not yet taken.
func matchPoints(part, whole Fields) ([]int, error) {
	index := newPointIndex(whole.Axes)
	rows := make([]int, len(part.Mean))
	missing, first := 0, 0
	for i := range rows {
		if rows[i] = index.take(pointAt(part.Axes, i)); rows[i] < 0 {
			if missing++; missing == 1 {
				first = i
			}
		}
	}
	if missing == 0 {
		return rows, nil
	}
	var at []string
	for _, axis := range part.Axes {
		at = append(at, fmt.Sprint(axis[first]))
	}
	return nil, fmt.Errorf("the nodes do not match: %d of the %d in %s are not in %s, or are repeated; the first is (%s)",
		missing, len(rows), part.Name, whole.Name, strings.Join(at, ", "))
}
