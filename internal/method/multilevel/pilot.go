package multilevel

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/linalg"
)

// A pilot has all models' answers at the same few points, so that any two can be compared.
type pilot struct {
	*program
	// values is by model, watched value and sample. A dear model has fewer samples.
	values [][][]float64
	// variances are of each watched value. The errors are measured against size and outputStds.
	variances, outputStds []float64
	size                  float64
	demands               map[[2]int][]float64
}

// runPilot chooses the models that pay, and their first samples.
func (m *program) runPilot() error {
	m.Phase("pilot")
	if err := m.gatherWatched(); err != nil {
		return err
	}
	if m.alone = len(m.ladder.models) == 0; m.alone {
		return nil
	}
	return (&pilot{program: m}).run()
}

// buildFlops is about the cost of building a model.
func (p *pilot) buildFlops(number int) float64 {
	return float64(p.ladder.blocks[number]) * []float64{5e4, 1.5e5, 6e5}[p.Problem.Mesh.Dim-1]
}

// run tries the models that are cheap to build, and then finer ones while they could spare more than they cost.
func (p *pilot) run() error {
	// Those shares of an exact batch, and the flops that no user notices.
	const cheap, spared, unnoticed = 0.25, 0.5, 3e8
	count, exact := 1, lane.Count*p.Exact.Flops()
	for count < p.ladder.mesh() && p.buildFlops(count) <= max(cheap*exact, unnoticed) {
		count++
	}
	p.values = make([][][]float64, p.ladder.mesh()+1)
	if p.Root() {
		p.values[p.ladder.mesh()] = p.exactValues()
	}
	for tried := 0; p.chain == nil && !p.alone; tried, count = count, count+1 {
		if err := p.solve(tried, count); err != nil {
			return err
		}
		err := p.announce(func() error {
			p.measure()
			models := p.cheapest(count)
			batches, _ := p.foresee(models, math.MaxFloat64)
			if count == p.ladder.mesh() || spared*exact*float64(batches[len(batches)-1]-1) < p.buildFlops(count) {
				p.adopt(models, batches)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// exactValues are those of the first batch, which the sums hold alone.
func (p *pilot) exactValues() (values [][]float64) {
	exact := &p.levels[0].finer
	for sums := range slices.Chunk(slices.Concat(exact.nodeSums, exact.outputSums), 2) {
		values = append(values, sums[0][:])
	}
	return values
}

// A trial is a model's watched values at one batch.
type trial struct{ watched []linalg.Vec }

func (t *trial) Record(f *record.Fields) { f.Vecs("watched", &t.watched) }

// solve has every process build some models, as it may sample them later, and shares out their batches.
func (p *pilot) solve(from, to int) error {
	// A model's pilot may cost this share of an exact batch, in so many batches at most.
	const allowance, most = 0.05, 16
	models := make([]*model, to)
	err := p.Each(to-from, func(_ *scratch.Arena, turn int) (err error) {
		number := to - 1 - turn // the dearest first, so that the threads end together
		models[number], err = p.ladder.models[number]()
		return err
	})
	if err != nil {
		return err
	}
	type task struct{ number, batch int }
	var tasks []task
	for number := to - 1; number >= from; number-- {
		for batch := range max(1, min(most, int(max(allowance*p.Exact.Flops(), 3e6)/models[number].flops()))) {
			tasks = append(tasks, task{number, batch})
		}
	}
	points := p.points(lastLevel, most)
	trials, err := spmd.Farm(p.Rank, len(tasks), func(arena *scratch.Arena, i int) *trial {
		d := models[tasks[i].number]
		p.AddFlops(lane.Count * d.flops())
		return &trial{d.watch(d.solveAt(points, tasks[i].batch, arena), arena)}
	})
	for i, t := range trials {
		values := &p.values[tasks[i].number]
		if *values == nil {
			*values = make([][]float64, len(t.watched))
		}
		for k, watched := range t.watched {
			(*values)[k] = append((*values)[k], watched[:]...)
		}
	}
	return err
}

// measure takes the variances from the finest model that has enough samples for it.
func (p *pilot) measure() {
	const enough = 32
	best := p.values[0]
	for _, values := range p.values {
		if values != nil && len(values[0]) >= enough {
			best = values
		}
	}
	p.variances, p.outputStds, p.demands = nil, nil, map[[2]int][]float64{}
	var largest estimate.Pair
	for i, samples := range best {
		// A coarse model may miss the peak at a well. The mesh's 8 samples give at least half of it.
		mean, variance := stat.MeanVariance(samples, nil)
		std := math.Sqrt(max(variance, stat.Variance(p.values[p.ladder.mesh()][i], nil)/2))
		if p.variances = append(p.variances, variance); i < len(p.ladder.weights) {
			largest = estimate.Pair{Mean: max(largest.Mean, math.Abs(p.ladder.medians[i]+mean)), Std: max(largest.Std, std)}
		} else {
			p.outputStds = append(p.outputStds, std)
		}
	}
	p.size = min(largest.Mean, largest.Std)
}

// none stands for the coarser model of the first level.
const none = -1

// demand foresees what a level adds to the demand of the field, and then to that of each output.
func (p *pilot) demand(coarser, finer int) []float64 {
	// On the first level, what is left of the noise is of second order. On the others a std has a
	// little more than a mean, as a difference is larger where the solution is. Plain Sobol points
	// leave about a fifth of a std's, which is half that of a mean.
	const others, plain, standardErrors = 1.3, 0.1, 2
	first := plain
	if logStd := p.ladder.logStd; finer < p.ladder.mesh() {
		first = min(0.002+0.03*logStd*logStd, 2*plain)
	}
	key := [2]int{coarser, finer}
	if p.demands[key] != nil {
		return p.demands[key]
	}
	noises := slices.Clone(p.variances)
	floats.Scale(first, noises)
	for i := 0; coarser != none && i < len(noises); i++ {
		a, b := p.values[finer][i], p.values[coarser][i]
		n := min(len(a), len(b))
		noises[i] = others * stat.Variance(floats.SubTo(make([]float64, n), a[:n], b[:n]), nil)
	}
	relative := func(noise, size, tolerance float64) float64 {
		if !(size > 0) {
			return 0
		}
		scale := standardErrors / (size * tolerance)
		return min(noise*scale*scale/lane.Count, math.MaxFloat32)
	}
	nodes := len(p.ladder.weights)
	all, _ := p.Problem.Mesh.WholeSize()
	d := []float64{relative(floats.Dot(p.ladder.weights, noises[:nodes])/float64(all), p.size, p.Settings.Tolerance.Value)}
	for i, median := range p.medianOutputs {
		if std := p.outputStds[i]; stat.StdDev(p.values[p.ladder.mesh()][nodes+i], nil) > estimate.Rounding*math.Abs(median) {
			d = append(d, relative(noises[nodes+i], std, p.Settings.OutputTolerance.Value))
		}
	}
	p.demands[key] = d
	return d
}

// foresee shares samples among some models, the last of which is the mesh.
func (p *pilot) foresee(models []int, limit float64) (batches []int, cost float64) {
	rungs := p.rungs(models)
	if rungs == nil {
		return nil, math.Inf(1)
	}
	demands := make([]demand, len(p.demand(none, models[0])))
	for index, finer := range models {
		coarser := none
		if index > 0 {
			coarser = models[index-1]
		}
		for i, share := range p.demand(coarser, finer) {
			demands[i] = append(demands[i], share)
		}
	}
	batches, cost = share(rungs, demands[:1], limit)
	if cost > limit {
		return batches, cost
	}
	if !p.Stated().OutputTolerance.Set {
		limit = min(limit, method.DefaultOutputLimit(cost))
	}
	return share(rungs, demands, limit)
}

// cheapest chooses among the first so many models.
func (p *pilot) cheapest(count int) []int {
	return cheapestChain(count, p.ladder.mesh(), func(models []int, limit float64) float64 {
		_, cost := p.foresee(models, limit)
		return cost
	})
}

// adopt starts each level with its least samples, or with its share of the stated ones.
func (p *pilot) adopt(models, foreseen []int) {
	if p.alone = len(models) == 1; p.alone {
		return
	}
	p.chain, p.levels = models[:len(models)-1], append(make([]level, len(models)-1), p.levels...)
	for index, r := range p.rungs(models) {
		batches := 0.0
		if stated := p.Stated().Samples; stated.Set {
			batches = float64(foreseen[index]) * float64(lane.Batches(stated.Value)) / float64(foreseen[0])
		}
		p.batches = append(p.batches, r.done+max(0, int(batches)-r.done)/r.unit*r.unit)
	}
	if stated := p.Stated().Samples; stated.Set {
		p.batches[0] = (lane.Batches(stated.Value) + 1) / 2 * 2
	}
}

// rungs gives the costs and the least samples of the levels that some models make. It returns nil
// if they make none.
func (m *program) rungs(models []int) (rungs []rung) {
	// The least batches from which a level's error can be told, and the first level's quantiles.
	const leastFirst, leastOthers = 256, 4
	coarser := 0.0
	for index, number := range models {
		r := rung{cost: m.Exact.Flops() + coarser, done: 1, unit: 1}
		if m.Layout.Partition.Count == 1 {
			r.unit = 2 // whole solves, which keep two threads busy
		}
		if number < m.ladder.mesh() {
			d, err := m.ladder.models[number]()
			if err != nil || index == 0 && len(d.Blocks) > mostSteered {
				return nil
			}
			r = rung{cost: d.flops() + coarser, unit: 2 * d.chunkAt(index)}
			if r.done = max(r.unit, leastOthers); index == 0 {
				r.cost, r.once = d.steeredFlops()
				r.done = max(r.unit, leastFirst)
			}
			coarser = d.flops()
		} else if index == 0 {
			r.done = leastFirst / 4 // as for qmc
		}
		r.cost *= linalg.Lanes
		rungs = append(rungs, r)
	}
	return rungs
}
