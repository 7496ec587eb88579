package job

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/surrogate"
	"github.com/ddsolve/ddsolve/linalg"
)

// An Evaluation asks a result for realizations: from its surrogate, or else by exact solves.
type Evaluation struct {
	Result string // a folder, or the surrogate file itself
	// Points names a table of ξ, a row each. If it is empty, Samples points are drawn from Seed.
	Points      string
	Samples     int
	Seed        uint64
	Probes      bool // in place of the field
	Coefficient bool // a in place of u
	Threads     int
}

// A batchSource is called for each batch in turn. The values last until the next call.
type batchSource func(batch int) ([]linalg.Vec, error)

// Realizations reads the result and the points. All its errors are bad input.
func (e Evaluation) Realizations() (r result.Realizations, err error) {
	info, err := os.Stat(e.Result)
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%s: no such result folder or file", e.Result)
	} else if err == nil && !info.IsDir() && strings.EqualFold(filepath.Ext(e.Result), ".toml") {
		err = fmt.Errorf("%s is a case; run it, and give eval the result folder", e.Result)
	}
	if err != nil {
		return r, BadInput(err)
	}
	folder, file := e.Result, filepath.Join(e.Result, result.SurrogateFile)
	if !info.IsDir() {
		folder, file = filepath.Dir(e.Result), e.Result
	}
	summary, unread := result.ReadSummary(folder)
	switch {
	case !absent(file) && !e.Coefficient:
		r, err = e.fromSurrogate(file, info.IsDir() && unread == nil && summary.Case != nil && summary.Case.Field.Complete())
	case !info.IsDir():
		err = fmt.Errorf("%s does not hold the coefficient; give --coefficient the result folder", e.Result)
	case absent(filepath.Join(folder, result.SummaryFile)):
		err = fmt.Errorf("%s is not a result folder: it has no %s", folder, result.SummaryFile)
	case unread != nil:
		err = unread
	case !e.Coefficient && slices.ContainsFunc(summary.Files, func(f result.File) bool { return f.Name == result.SurrogateFile }):
		err = fmt.Errorf("%s has lost its %s", folder, result.SurrogateFile)
	default:
		r, err = e.fromProblem(folder, summary)
	}
	return r, BadInput(err)
}

func absent(path string) bool {
	_, err := os.Stat(path)
	return errors.Is(err, fs.ErrNotExist)
}

func (e Evaluation) fromSurrogate(file string, complete bool) (r result.Realizations, err error) {
	model, err := surrogate.Open(file)
	if err != nil {
		return r, err
	}
	points, err := e.points(model.Modes-model.Factors, model.Factors, complete, len(model.Probes))
	if err != nil {
		return r, err
	}
	var nodes []linalg.Vec
	probes := linalg.Make(len(model.Probes))
	values := probes
	if e.Probes {
		r.Probes = model.Probes
	} else {
		nodes = linalg.Make(model.Mesh.NumNodes())
		r.Mesh, r.Indices, values = model.Mesh, model.Indices, nodes
	}
	var arena scratch.Arena
	return e.stream(r, points.Count, func(batch int) ([]linalg.Vec, error) {
		defer arena.Rewind(arena.Mark())
		if err := model.Evaluate(nodes, probes, points.Batch(batch, &arena).Xi, &arena); err != nil {
			first := batch * lane.Count
			return nil, fmt.Errorf("the surrogate fails at one of points %d to %d, which must be near standard normal: %w", first+1, first+points.Within(batch, 1), err)
		}
		return values, nil
	}), nil
}

func (e Evaluation) fromProblem(folder string, summary *result.Summary) (r result.Realizations, err error) {
	j, err := reopen(folder, summary, Options{Threads: e.Threads, Started: time.Now()})
	if err != nil {
		return r, err
	}
	points, err := e.points(j.Field.Modes, len(j.Case.Factors), j.Case.Field.Complete(), len(j.Case.Probes))
	if err != nil {
		return r, err
	}
	if e.Probes {
		for _, probe := range j.Case.Probes {
			r.Probes = append(r.Probes, probe.Name)
		}
	} else {
		r.Mesh, r.InCells = j.problem.Mesh, e.Coefficient
		if j.Modflow != nil {
			r.Grid, r.Indices = &j.Modflow.Grid, j.Modflow.Grid.Indices()
		}
	}
	if e.Coefficient {
		return e.stream(r, points.Count, j.coefficients(points, e.Probes)), nil
	}
	next, stop := j.solutions(points, e.Probes)
	r.Stop = stop
	return e.stream(r, points.Count, next), nil
}

// points returns the points that are asked for. Random ones are those of mc under the same seed.
// Given ones leave the rest of a complete field at zero, and so any modes and factors that they do not reach.
func (e Evaluation) points(modes, factors int, complete bool, probes int) (field.Points, error) {
	if e.Probes && probes == 0 {
		return field.Points{}, fmt.Errorf("%s has no probes", e.Result)
	}
	if e.Points == "" {
		return field.Random(e.Seed, field.ForSamples, modes+factors, e.Samples), nil
	}
	table, err := readPoints(e.Points, modes, factors, complete)
	return field.Points{Dim: modes + factors, Count: table.Rows, Point: func(dst []float64, i int) { clear(dst[copy(dst, table.Row(i)):]) }}, err
}

func (e Evaluation) stream(r result.Realizations, count int, next batchSource) result.Realizations {
	var values []linalg.Vec
	r.Count, r.Threads, r.Fill = count, e.Threads, func(i int, dst []float64) (err error) {
		if i%lane.Count == 0 {
			if values, err = next(i / lane.Count); err != nil {
				return err
			}
		}
		for k := range dst {
			dst[k] = values[k][i%lane.Count]
		}
		return nil
	}
	return r
}
