// Package adapted is basis adaptation with domain decomposition (Tipireddy, Stinis and Tartakovsky).
package adapted

import (
	"github.com/ddsolve/ddsolve/internal/chaos"
	"github.com/ddsolve/ddsolve/internal/dense"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/method/verify"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/solve"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/internal/surrogate"
	"github.com/ddsolve/ddsolve/linalg"
	"github.com/ddsolve/ddsolve/stochastic"
)

type program struct {
	*method.Run
	parts     []*part // by place
	corrected bool
	levelTwo  *chaos.Design
	// design is the one in η. For the corrected variant it ends with the level-2 grid, and
	// its last output is that grid's mean.
	design    *chaos.Design
	iteration iteration
}

type part struct {
	verify.ChaosPart
	variables *surrogate.Variables
	local     result.Local

	linear, solution chaos.Projection // of the solution, on the level-2 grid and on the design
	exported         chaos.Projection // of what the subdomain tells the others
	secants          chaos.Projection // of a Richards subdomain, on the level-2 grid
	frame            []byte           // what it tells them, compressed
	iterations       int              // the most that an interface solve took
	flattened        int              // the most lanes in which one did without the neighbours' variation
}

func (Method) Start(run *method.Run) method.Program {
	parts := method.States(run, func(p *method.Part) *part {
		return &part{ChaosPart: verify.ChaosPart{Part: verify.Part{Part: p}}}
	})
	return &program{Run: run, parts: parts, corrected: run.Settings.Variant.Value == casefile.Corrected}
}

func (a *program) Record(f *record.Fields) {
	f.Version(1)
	f.Nested("iteration", &a.iteration)
}

func (a *program) RecordPart(place int, f *record.Fields) {
	p := a.parts[place]
	p.Record(f)
	f.Nested("linear", &p.linear)
	f.Nested("solution", &p.solution)
	f.Nested("exported", &p.exported)
	f.Nested("secants", &p.secants)
	f.Bytes("frame", &p.frame)
	f.Int("iterations", &p.iterations)
	f.Int("flattened", &p.flattened)
}

func (a *program) Solve() (method.Answer, error) {
	steps := []func() error{a.makeDesigns, a.solveFirstOrder, a.rotate}
	if isRichards(a.Request) {
		steps = append(steps, a.iterateColumns)
	} else {
		steps = append(steps, a.analyse, a.expandSchurComplements, a.solveInterface)
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return method.Answer{}, err
		}
	}
	answer, err := verify.Chaos(a.Run, func(place int) *verify.ChaosPart { return &a.parts[place].ChaosPart }, a.iteration.rounds)
	for place := range a.Parts {
		answer.Local = append(answer.Local, a.parts[place].local)
	}
	if err == nil {
		answer.CostModel, err = a.costModel()
	}
	return answer, err
}

func (a *program) analyse() error {
	return a.eachSubdomain(func(_ *scratch.Arena, p *part) error { return p.Analyse() })
}

func (a *program) eachSubdomain(work func(arena *scratch.Arena, p *part) error) error {
	return spmd.EachOf(a.Rank, a.parts[:len(a.Parts)], work)
}

func (a *program) frameOf(place int) []byte { return a.parts[place].frame }

// regressionPoints is enough for least squares to average over a kink in the solution.
func regressionPoints(terms int) int { return max(512, 8*terms) }

func (a *program) makeDesigns() error {
	settings := a.Settings
	type pair struct{ levelTwo, local *chaos.Design }
	designs, err := spmd.Shared(a.Rank, "designs", func(*scratch.Arena) (pair, error) {
		levelTwo, err := chaos.GridDesign(a.Modes(), 1, 2)
		if err != nil {
			return pair{}, err
		}
		var local *chaos.Design
		if settings.Fit.Value == casefile.Regression {
			local, err = a.regressionDesign(settings.Dimension.Value, settings.Order.Value)
		} else {
			local, err = chaos.GridDesign(settings.Dimension.Value, settings.Order.Value, settings.Level.Value)
		}
		if err == nil && a.corrected {
			local, err = withLevelTwo(local)
		}
		return pair{levelTwo, local}, err
	})
	a.levelTwo, a.design = designs.levelTwo, designs.local
	return err
}

func (a *program) regressionDesign(dim, order int) (*chaos.Design, error) {
	basis, err := stochastic.NewChaos(dim, order)
	if err != nil {
		return nil, err
	}
	stream := field.StreamOf(a.Settings.Seed.Value, field.ForFits, 0)
	sobol, points := stochastic.NewSobol(dim, stream.Seed, stream.Number), linalg.NewMatrix(regressionPoints(basis.Terms()), dim)
	for i := range points.Rows {
		sobol.Point(points.Row(i), i)
	}
	fit, err := basis.Fit(points.Data, nil)
	return chaos.FitDesign(basis, points.Data, fit), err
}

func withLevelTwo(d *chaos.Design) (*chaos.Design, error) {
	grid, err := stochastic.NewSparseGrid(d.Dim, 2)
	if err != nil {
		return nil, err
	}
	points := field.Points{Dim: d.Dim, Count: d.Count + grid.Len(), Point: func(dst []float64, i int) {
		if i < d.Count {
			d.Point(dst, i)
		} else {
			grid.Point(dst, i-d.Count)
		}
	}}
	return &chaos.Design{Points: points, Chaos: d.Chaos, Outputs: d.Outputs + 1, Weights: func(dst []float64, i int) {
		if clear(dst); i < d.Count {
			d.Weights(dst[:d.Outputs], i)
		} else {
			dst[d.Outputs] = grid.Weight(i - d.Count)
		}
	}}, nil
}

// solveFirstOrder finds the mean and the linear coefficients from the level-2 grid in ξ.
func (a *program) solveFirstOrder() error {
	a.Phase("first_order")
	return a.Sweep(spmd.Step{Name: "first order"}, a.levelTwo.Points, func(arena *scratch.Arena, place int, x solve.Solution) error {
		p := a.parts[place]
		p.linear.Add(a.levelTwo, x.Batch, x.Rows, arena)
		if isRichards(a.Request) {
			return a.addSecants(p, x.Batch, x.Rows, arena)
		}
		return nil
	}, nil)
}

// rotate takes each subdomain's variables from the Hilbert KL expansion of its linear solution.
func (a *program) rotate() error {
	a.Phase("rotation")
	return a.eachSubdomain(func(arena *scratch.Arena, p *part) error {
		masses, volumes := p.Subdomain.Masses()
		rotation, eigenvalues, err := dense.Principal(dense.Weighted(p.linear.Slopes(), nil, masses, arena), a.design.Dim, arena)
		var average []float64
		if a.corrected {
			average = dense.VolumeAverage(p.Field.Modes, volumes)
		}
		p.variables = surrogate.NewVariables(a.design.Chaos, rotation, average)
		p.local = result.Local{Dimension: a.design.Dim, Terms: a.design.Chaos.Terms(), Points: a.design.Count, Eigenvalues: eigenvalues}
		return err
	})
}

// atLocalPoints runs work on each subdomain at each batch of its own points, ξ = Aᵀη.
func (a *program) atLocalPoints(name string, flops float64, work func(arena *scratch.Arena, p *part, batch field.Batch) error) error {
	perRound := 4 * spmd.RoundOf(flops, 16) // longer than a round of exact solves, as ranks need not talk
	return a.Advance(spmd.Step{Name: name, Points: a.design.Count, PerRound: perRound}, func(first, count int) error {
		a.Work.LocalSolves += len(a.Owners) * a.design.Within(first, count)
		return a.eachSubdomainOrGiveUp(func(arena *scratch.Arena, p *part) error {
			for batch := first; batch < first+count; batch++ {
				xi := arena.Take(a.Modes())
				linalg.Apply(xi, p.variables.Rotation.T(), a.design.Batch(batch, arena).Xi)
				if err := work(arena, p, field.Batch{Number: batch, Xi: xi}); err != nil {
					return err
				}
				arena.Rewind(0)
			}
			a.AddFlops(flops * float64(count*lane.Count) / float64(len(a.Owners)))
			return nil
		})
	})
}

// expand turns a projection on the local design into a function of all of ξ. The corrected variant
// adds what the first-order stage knows of the dropped directions: their linear terms, and their
// share of the mean.
func (a *program) expand(v *surrogate.Variables, local, linear *chaos.Projection, arena *scratch.Arena) *surrogate.Part {
	defer arena.Rewind(arena.Mark())
	rows, terms := len(local.First), v.Terms()
	if !a.corrected || v.Dim == a.Modes() {
		return &surrogate.Part{Variables: v, Offset: local.First, Basis: dense.Keep(local.Coefficients.Block(0, 0, rows, terms))}
	}
	s := &surrogate.Part{Variables: v, Offset: make([]float64, rows), Basis: linalg.NewMatrix(rows, terms+a.Modes())}
	all := linear.Slopes()
	kept := dense.Product(dense.Product(all, v.Rotation.T(), arena), v.Rotation, arena)
	for i := range rows {
		row, coefficients := s.Basis.Row(i), local.Coefficients.Row(i)
		copy(row, coefficients[:terms])
		s.Offset[i] = linear.First[i] + linear.Coefficients.At(i, 0) - coefficients[terms]
		for k := range a.Modes() {
			row[terms+k] = all.At(i, k) - kept.At(i, k)
		}
	}
	return s
}

// keepSolution makes each subdomain's projection its surrogate, unless it has been done.
func (a *program) keepSolution() error {
	return a.eachSubdomain(func(arena *scratch.Arena, p *part) error {
		if p.solution.First != nil {
			p.Surrogate, p.solution = a.expand(p.variables, &p.solution, &p.linear, arena), chaos.Projection{}
		}
		return nil
	})
}
