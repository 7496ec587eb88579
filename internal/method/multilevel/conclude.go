package multilevel

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/internal/coarse"
	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/scratch"
)

// A digest is what rank 0 tells the parts, so that they can set their statistics.
type digest struct {
	// sums has, for each model of the chain, its average on its own level less that on the next.
	sums    [][]float64
	squares estimate.Squares
	// These are by output.
	means, stds []float64
	noises      []estimate.Noise
}

func (d *digest) Record(f *record.Fields) {
	record.List(f, "sums", &d.sums, (*record.Fields).Floats)
	f.Nested("sampling", &d.squares.Sampling)
	f.Floats("means", &d.means)
	f.Floats("stds", &d.stds)
	record.List(f, "noises", &d.noises, func(f *record.Fields, name string, n *estimate.Noise) { f.Nested(name, n) })
}

func (m *program) samplesOf(index int) int { return m.batches[index] * lane.Count }

func (m *program) digest() (d digest) {
	for index := range m.chain {
		sums := floats.ScaleTo(make([]float64, len(m.levels[index].finer.sums)), 1/float64(m.samplesOf(index)), m.levels[index].finer.sums)
		floats.AddScaled(sums, -1/float64(m.samplesOf(index+1)), m.levels[index+1].coarser.sums)
		d.sums = append(d.sums, sums)
	}
	byLevel, _ := m.fieldErrors()
	for _, squares := range byLevel {
		d.squares.Sampling.Mean += squares.Mean
		d.squares.Sampling.Std += squares.Std
	}
	for i := range m.medianOutputs {
		o, _ := m.output(i)
		d.means, d.stds, d.noises = append(d.means, o.Mean), append(d.stds, o.Std), append(d.noises, o.Noise)
	}
	return d
}

// conclude expands the sums to all nodes, once.
func (m *program) conclude() (answer method.Answer, err error) {
	var d digest
	if m.Root() {
		d = m.digest()
	}
	if err := m.Broadcast(&d); err != nil {
		return answer, err
	}
	var chain []*model
	for _, number := range m.chain {
		model, err := m.ladder.models[number]()
		if err != nil {
			return answer, err
		}
		chain = append(chain, model)
	}
	answer.Accuracy, err = m.Assess(func(_ *scratch.Arena, place int, rows *estimate.Rows) {
		p := m.parts[place]
		p.expand(rows, m.ladder.hierarchy.Locate(m.Problem.Mesh, m.Problem.Fixed, p.Nodes), chain, d.sums, m.samplesOf(len(chain)))
		if p.Index == 0 {
			rows.Squares = d.squares
		}
		for k, output := range p.Shares {
			row := p.FirstShare() + k
			rows.Mean[row], rows.Std[row], rows.Outputs[k] = d.means[output], d.stds[output], d.noises[output]
		}
	})
	if m.Work.Samples = m.samplesOf(0); err != nil || !m.Root() {
		return answer, err
	}
	for index, l := range m.levels {
		unknowns := m.Problem.Unknowns()
		if index < len(chain) {
			unknowns = chain[index].Unknowns()
		}
		answer.Levels = append(answer.Levels, result.Level{Unknowns: unknowns, Samples: m.samplesOf(index), Seconds: l.seconds})
	}
	if checks := m.points(lastLevel, m.batches[len(chain)]); checks.Dim == m.Modes() {
		answer.CheckPoints = checks
	}
	first, err := chain[0].steered()
	if err == nil {
		answer.Points = first.asModes(m.Work.Samples)
	}
	return answer, err
}

// expand sets the nodes' statistics, from the chain's sums and those of so many exact solves.
func (p *part) expand(rows *estimate.Rows, nodes []coarse.Place, chain []*model, sums [][]float64, solves int) {
	mean, square := rows.Mean[:len(p.Nodes)], rows.Std[:len(p.Nodes)]
	floats.ScaleTo(mean, 1/float64(solves), p.first)
	floats.ScaleTo(square, 1/float64(solves), p.second)
	for index, model := range chain {
		model.Expand(mean, square, nodes, sums[index])
	}
	for i, departure := range mean {
		rows.Mean[i], rows.Std[i] = p.median[i]+departure, math.Sqrt(max(square[i]-departure*departure, 0))
	}
}
