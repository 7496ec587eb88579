package job

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/input/text"
	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/surrogate"
	"github.com/ddsolve/ddsolve/linalg"
	"github.com/ddsolve/ddsolve/stochastic"
)

// An Evaluation asks a result's surrogate for realizations.
type Evaluation struct {
	Result string // a folder, or the surrogate file itself
	// Points names a table of ξ, a row each. If it is empty, Samples points are drawn from Seed.
	Points  string
	Samples int
	Seed    uint64
	Probes  bool // in place of the field
	Threads int
}

// Realizations reads the surrogate and the points. All its errors are bad input.
func (e Evaluation) Realizations() (result.Realizations, error) {
	model, err := openSurrogate(e.Result)
	if err == nil && e.Probes && len(model.Probes) == 0 {
		err = fmt.Errorf("%s has no probes", e.Result)
	}
	if err != nil {
		return result.Realizations{}, BadInput(err)
	}
	r, point := result.Realizations{Count: e.Samples, Threads: e.Threads}, stochastic.NewRandom(e.Seed, 0).Point
	if e.Points != "" {
		table, err := readPoints(e.Points, model.Modes)
		if err != nil {
			return r, BadInput(err)
		}
		r.Count, point = table.Rows, func(dst []float64, i int) { copy(dst, table.Row(i)) }
	}
	var field []linalg.Vec
	probes := linalg.Make(len(model.Probes))
	values := probes
	if e.Probes {
		r.Probes = model.Probes
	} else {
		field = linalg.Make(model.Mesh.NumNodes())
		r.Mesh, values = model.Mesh, field
	}
	var arena scratch.Arena
	xi, one, count := linalg.Make(model.Modes), make([]float64, model.Modes), r.Count
	r.Fill = func(i int, dst []float64) error {
		if i%linalg.Lanes == 0 {
			for l := range linalg.Lanes {
				point(one, min(i+l, count-1))
				for j, x := range one {
					xi[j][l] = x
				}
			}
			if err := model.Evaluate(field, probes, xi, &arena); err != nil {
				return fmt.Errorf("the surrogate fails at one of points %d to %d, which must be near standard normal: %w", i+1, min(i+linalg.Lanes, count), err)
			}
		}
		for k := range dst {
			dst[k] = values[k][i%linalg.Lanes]
		}
		return nil
	}
	return r, nil
}

func openSurrogate(path string) (*surrogate.Model, error) {
	if info, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s: no such result folder or file", path)
	} else if err != nil {
		return nil, err
	} else if !info.IsDir() {
		return surrogate.Open(path)
	}
	model, err := surrogate.Open(filepath.Join(path, result.SurrogateFile))
	if !errors.Is(err, fs.ErrNotExist) {
		return model, err
	}
	if summary, err := result.ReadSummary(path); err == nil && (summary.Method == string(casefile.MC) || summary.Method == string(casefile.QMC)) {
		return nil, fmt.Errorf("%s has no surrogate: it was run with %s, which only samples; run the case with --set method.name=condensed, adapted or collocation", path, summary.Method)
	}
	return nil, fmt.Errorf("%s has no %s", path, result.SurrogateFile)
}

// readPoints returns a row for each point.
func readPoints(path string, modes int) (points linalg.Matrix, err error) {
	if strings.EqualFold(filepath.Ext(path), ".npy") {
		points, err = readArray(path)
	} else {
		points, err = readTable(path)
	}
	if err != nil {
		return points, err
	}
	if points.Cols != modes || points.Rows == 0 {
		return points, fmt.Errorf("%s has %s of %s, and a point of this surrogate is a row of %d, one for each mode", path,
			result.Counted(points.Rows, "row"), result.Counted(points.Cols, "number"), modes)
	}
	// A standard normal number is never this large, and a polynomial means nothing there.
	const farthest = 40
	if i := slices.IndexFunc(points.Data, func(x float64) bool { return !(math.Abs(x) <= farthest) }); i >= 0 {
		return points, fmt.Errorf("%s: point %d has %v for mode %d; ξ is standard normal, and must lie within ±%d", path, i/modes+1, points.Data[i], i%modes+1, farthest)
	}
	return points, nil
}

func readArray(path string) (linalg.Matrix, error) {
	array, err := npy.ReadFile(path)
	switch {
	case err != nil:
		return linalg.Matrix{}, err
	case len(array.Shape) == 1:
		return linalg.View(1, array.Shape[0], array.Data), nil
	case len(array.Shape) == 2:
		return linalg.View(array.Shape[0], array.Shape[1], array.Data), nil
	}
	return linalg.Matrix{}, fmt.Errorf("%s has %d axes, and points need 2: a row each", path, len(array.Shape))
}

func readTable(path string) (linalg.Matrix, error) {
	data, err := text.ReadFile(path, casefile.MaxTableBytes)
	if err != nil {
		return linalg.Matrix{}, err
	}
	table, err := text.ParseAllColumns(path, data)
	if err != nil {
		return linalg.Matrix{}, err
	}
	points := linalg.NewMatrix(table.Len(), len(table.Columns))
	for j, column := range inOrderOfModes(table) {
		for i, x := range column {
			points.Row(i)[j] = x
		}
	}
	return points, nil
}

var numberedName = regexp.MustCompile(`^(\D*)(\d+)$`)

// inOrderOfModes follows a header such as xi2, xi1, xi3. Any other leaves the file's order.
func inOrderOfModes(table *text.Table) [][]float64 {
	byNumber, stems := map[int][]float64{}, map[string]bool{}
	for j, name := range table.Names {
		if parts := numberedName.FindStringSubmatch(name); parts != nil {
			if number, err := strconv.Atoi(parts[2]); err == nil {
				byNumber[number], stems[parts[1]] = table.Columns[j], true
			}
		}
	}
	if len(stems) != 1 || len(byNumber) != len(table.Columns) {
		return table.Columns
	}
	var columns [][]float64
	for _, number := range slices.Sorted(maps.Keys(byNumber)) {
		columns = append(columns, byNumber[number])
	}
	return columns
}
