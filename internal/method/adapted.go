package method

import (
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/surrogate"
	"github.com/ddsolve/ddsolve/linalg"
	"github.com/ddsolve/ddsolve/stochastic"
)

// adaptation is the state of the paper's method on one rank.
type adaptation struct {
	*rank
	corrected bool
	levelTwo  *design
	// local is the design in η. For the corrected variant it ends with the level-2 grid, and
	// its last output is that grid's mean.
	local     *design
	variables []*surrogate.Variables // by part; set for this rank's
}

// adapted is basis adaptation with domain decomposition (Tipireddy, Stinis and Tartakovsky).
func (r *rank) adapted() (accuracy, error) {
	a := &adaptation{rank: r, corrected: r.state.Settings.Variant.Value == casefile.Corrected}
	steps := []func() error{a.makeDesigns, a.solveFirstOrder, a.rotate, a.expandSchurComplements, a.solveInterface}
	if r.problem.Richards() {
		steps = append(steps[:3], a.iterateColumns)
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return accuracy{}, err
		}
	}
	return r.assessChaos()
}

// regressionPoints is enough for least squares to average over a kink in the solution.
func regressionPoints(terms int) int { return max(512, 8*terms) }

func (a *adaptation) makeDesigns() error {
	settings := a.state.Settings
	designs, err := shared(a.rank, func(*scratch.Arena) (*[2]*design, error) {
		levelTwo, err := gridDesign(a.modes, 1, 2)
		if err != nil {
			return nil, err
		}
		var local *design
		if settings.Fit.Value == casefile.Regression {
			local, err = a.regressionDesign(settings.Dimension.Value, settings.Order.Value)
		} else {
			local, err = gridDesign(settings.Dimension.Value, settings.Order.Value, settings.Level.Value)
		}
		if err == nil && a.corrected {
			local, err = withLevelTwo(local)
		}
		return &[2]*design{levelTwo, local}, err
	})
	if err == nil {
		a.levelTwo, a.local = designs[0], designs[1]
	}
	return err
}

func (a *adaptation) regressionDesign(dim, order int) (*design, error) {
	chaos, err := stochastic.NewChaos(dim, order)
	if err != nil {
		return nil, err
	}
	seed, stream := a.streamOf(forFits, 0)
	sobol, points := stochastic.NewSobol(dim, seed, stream), linalg.NewMatrix(regressionPoints(chaos.Terms()), dim)
	for i := range points.Rows {
		sobol.Point(points.Row(i), i)
	}
	fit, err := chaos.Fit(points.Data, nil)
	return fitDesign(chaos, points.Data, fit), err
}

func withLevelTwo(d *design) (*design, error) {
	grid, err := stochastic.NewSparseGrid(d.dim, 2)
	if err != nil {
		return nil, err
	}
	points := pointSet{dim: d.dim, count: d.count + grid.Len(), point: func(dst []float64, i int) {
		if i < d.count {
			d.point(dst, i)
		} else {
			grid.Point(dst, i-d.count)
		}
	}}
	return &design{points, d.chaos, d.outputs + 1, func(dst []float64, i int) {
		if clear(dst); i < d.count {
			d.weights(dst[:d.outputs], i)
		} else {
			dst[d.outputs] = grid.Weight(i - d.count)
		}
	}}, nil
}

// solveFirstOrder finds the mean and the linear coefficients from the level-2 grid in ξ.
func (a *adaptation) solveFirstOrder() error {
	a.phase("first_order")
	return a.sweep(step{name: "first order"}, a.levelTwo.pointSet, func(arena *scratch.Arena, p *part, batch int, rows []linalg.Vec) error {
		p.Linear.add(a.levelTwo, batch, rows, arena)
		if a.problem.Richards() {
			return a.addSecants(p, batch, rows, arena)
		}
		return nil
	}, nil)
}

// slopes returns the linear coefficients of a projection on the level-2 grid.
func slopes(p *projection) linalg.Matrix {
	return p.Coefficients.Block(0, 1, p.Coefficients.Rows, p.Coefficients.Cols-1)
}

// rotate takes each subdomain's variables from the Hilbert KL expansion of its linear solution.
func (a *adaptation) rotate() error {
	a.phase("rotation")
	a.variables = make([]*surrogate.Variables, len(a.owners))
	return a.eachPart(func(arena *scratch.Arena, p *part) error {
		masses, volumes := p.subdomain.Masses()
		rotation, eigenvalues, err := principal(weighted(slopes(&p.Linear), nil, masses, arena), a.local.dim, arena)
		var average []float64
		if a.corrected {
			average = volumeAverage(p.field.Modes, volumes)
		}
		a.variables[p.index] = surrogate.NewVariables(a.local.chaos, rotation, average)
		p.Local = result.Local{Dimension: a.local.dim, Terms: a.local.chaos.Terms(), Points: a.local.count, Eigenvalues: eigenvalues}
		return err
	})
}

// atLocalPoints runs work on each subdomain at each batch of its own points, ξ = Aᵀη.
func (a *adaptation) atLocalPoints(name string, flops float64, work func(arena *scratch.Arena, p *part, batch int, xi []linalg.Vec) error) error {
	return a.advance(step{name: name, points: a.local.count, perRound: 4 * roundOf(flops, 16)}, func(first, count int) error {
		a.state.Work.LocalSolves += len(a.owners) * min(count*lanes, a.local.count-first*lanes)
		return a.eachPart(func(arena *scratch.Arena, p *part) error {
			for batch := first; batch < first+count; batch++ {
				xi := arena.Take(a.modes)
				linalg.Apply(xi, a.variables[p.index].Rotation.T(), a.local.batch(batch, arena))
				if err := work(arena, p, batch, xi); err != nil {
					return err
				}
				arena.Rewind(0)
			}
			a.flops.Add(int64(flops * float64(count*lanes) / float64(len(a.owners))))
			return nil
		})
	})
}

// expand turns a projection on the local design into a function of all of ξ. The corrected variant
// adds what the first-order stage knows of the dropped directions: their linear terms, and their
// share of the mean.
func (a *adaptation) expand(v *surrogate.Variables, local, linear *projection, arena *scratch.Arena) *surrogate.Part {
	defer arena.Rewind(arena.Mark())
	rows, terms := len(local.First), v.Terms()
	if !a.corrected || v.Dim == a.modes {
		return &surrogate.Part{Variables: v, Offset: local.First, Basis: keep(local.Coefficients.Block(0, 0, rows, terms))}
	}
	s := &surrogate.Part{Variables: v, Offset: make([]float64, rows), Basis: linalg.NewMatrix(rows, terms+a.modes)}
	all := slopes(linear)
	kept := product(product(all, v.Rotation.T(), arena), v.Rotation, arena)
	for i := range rows {
		row, coefficients := s.Basis.Row(i), local.Coefficients.Row(i)
		copy(row, coefficients[:terms])
		s.Offset[i] = linear.First[i] + linear.Coefficients.At(i, 0) - coefficients[terms]
		for k := range a.modes {
			row[terms+k] = all.At(i, k) - kept.At(i, k)
		}
	}
	return s
}

// keepSolution makes each subdomain's projection its surrogate, unless it has been done.
func (a *adaptation) keepSolution() error {
	return a.eachPart(func(arena *scratch.Arena, p *part) error {
		if p.Chaos.First != nil {
			p.Surrogate, p.Chaos = a.expand(a.variables[p.index], &p.Chaos, &p.Linear, arena), projection{}
		}
		return nil
	})
}
