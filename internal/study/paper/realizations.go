package paper

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/ddsolve/ddsolve/internal/report"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/surrogate"
	"github.com/ddsolve/ddsolve/linalg"
	"github.com/ddsolve/ddsolve/stochastic"
)

// realizations compares solutions as functions of ξ, where the error tables compare two moments.
type realizations struct {
	points     int
	reference  sampled
	firstOrder sampled
	places     []place
	cells      [][len(variants)]sampled
}

// A sampled solution has its density at the probe, and its distance from the reference.
type sampled struct {
	solution
	model      *surrogate.Model
	meanSquare []float64 // E[(u − ũ)²] at each node
}

// realizations solves a sink's cells again, this time with samples and a stored surrogate, whose
// cost must stay out of the timed runs.
func (r *runner) realizations(s *sink, p plan) (found *realizations, err error) {
	const checks = 256
	found = &realizations{points: p.misfits}
	if found.reference, err = r.sample(s.example, s.references[0].recipe.with(key("checks", checks)), p.densitySamples); err != nil {
		return nil, err
	}
	if found.firstOrder, err = r.sample(s.example, firstOrder, p.densitySamples); err != nil {
		return nil, err
	}
	others := []*sampled{&found.firstOrder}
	found.cells = make([][len(variants)]sampled, len(s.cells))
	for i, c := range s.cells {
		found.places = append(found.places, c.place)
		for v, run := range c.runs {
			if found.cells[i][v], err = r.sample(s.example, run.recipe, p.densitySamples); err != nil {
				return nil, err
			}
			others = append(others, &found.cells[i][v])
		}
	}
	r.say(fmt.Sprintf("%s: mean-square errors at %d points", s.example, p.misfits))
	return found, measureMeanSquares(found.reference.model, others, p.misfits)
}

func (r *runner) sample(example string, how recipe, samples int) (s sampled, err error) {
	dir, err := os.MkdirTemp("", "ddsolve-paper-")
	if err != nil {
		return s, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	how = how.with(key("samples", samples))
	if s.solution, err = r.solveInto(dir, example, recipe{how.name + ", sampled", how.keys}); err != nil {
		return s, err
	}
	s.recipe = how
	s.model, err = surrogate.Open(filepath.Join(dir, result.SurrogateFile))
	return s, err
}

// measureMeanSquares averages over Sobol points, whose number is a multiple of linalg.Lanes.
func measureMeanSquares(reference *surrogate.Model, others []*sampled, points int) error {
	nodes, modes := reference.Mesh.NumNodes(), reference.Modes
	for _, s := range others {
		s.meanSquare = make([]float64, nodes)
	}
	var arena scratch.Arena
	sequence, point := stochastic.NewSobol(modes, 1, 0), make([]float64, modes)
	xi, want, got, probes := linalg.Make(modes), linalg.Make(nodes), linalg.Make(nodes), linalg.Make(len(reference.Probes))
	for first := 0; first < points; first += linalg.Lanes {
		for l := range linalg.Lanes {
			sequence.Point(point, first+l)
			for j, x := range point {
				xi[j][l] = x
			}
		}
		if err := reference.Evaluate(want, probes, xi, &arena); err != nil {
			return err
		}
		for _, s := range others {
			if err := s.model.Evaluate(got, probes, xi, &arena); err != nil {
				return err
			}
			for node := range nodes {
				for l := range linalg.Lanes {
					gap := got[node][l] - want[node][l]
					s.meanSquare[node] += gap * gap / float64(points)
				}
			}
		}
	}
	return nil
}

func (z *realizations) table() table {
	t := table{
		name: "mean-square", title: fmt.Sprintf("Mean-square error with %d modes", z.reference.model.Modes),
		note: fmt.Sprintf("E[(u−ũ)²] over %d Sobol points, averaged over the nodes, and its root in percent of the largest std. "+
			"u is the reference's chaos, whose own root error against %d exact solves is %.2f%%.",
			z.points, z.reference.Summary.Work.Checks, 100*z.reference.Summary.Error.Sample.Value),
		columns: []string{"subdomains", "r", "mean square: published", "mean square: corrected", "root: published", "root: corrected"},
	}
	add := func(subdomains, dimension entry, runs [len(variants)]sampled) {
		var squares, roots []entry
		for _, run := range runs {
			average := stat.Mean(run.meanSquare, nil)
			squares, roots = append(squares, number(average, 4)), append(roots, number(100*math.Sqrt(average)/slices.Max(z.reference.Std), 1))
		}
		t.add(slices.Concat([]entry{subdomains, dimension}, squares, roots)...)
	}
	for i, at := range z.places {
		add(whole(at.subdomains), whole(at.dimension), z.cells[i])
	}
	add(label(firstOrderLabel), blank, [...]sampled{z.firstOrder, z.firstOrder})
	return t
}

func (z *realizations) draw(out *output) {
	modes, probe := z.reference.model.Modes, z.reference.Summary.Probes[0]
	for i, at := range z.places {
		for v, run := range z.cells[i] {
			out.draw(fmt.Sprintf("mean-square-%s-%s", at.slug(), variants[v]), report.Map{
				Title: fmt.Sprintf("%d modes, %s", modes, run.recipe.name), Label: "E[(u−ũ)²]",
				Mesh: run.Mesh, Nodal: run.meanSquare, Subdomain: run.Subdomain, Palette: report.Magma,
			})
		}
	}
	for i, at := range z.places {
		p := report.Plot{
			Title:  fmt.Sprintf("Density at (%g, %g): %d modes, %s", probe.At[0], probe.At[1], modes, at),
			XLabel: "u", YLabel: "probability density", FromZero: true,
		}
		for v, run := range z.cells[i] {
			density := run.Summary.Probes[0].Density
			p.Series = append(p.Series, report.Series{Name: string(variants[v]), X: density.X, Y: density.PDF, Colour: variantColours[v]})
		}
		p.Series = append(p.Series, report.Series{Name: "reference", X: probe.Density.X, Y: probe.Density.PDF, Colour: black, Dashed: true})
		out.draw("density-"+at.slug(), p)
	}
}
