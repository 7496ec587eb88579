// Package multilevel samples a cheap model often, and its difference from each dearer one less and
// less often. The last model is the mesh itself, so the sum has no bias, however poor the others are.
//
// A level is one term of that sum. It has a finer side and, but for the first, a coarser one, which
// see the same points. All sums are of the departure from the median solution.
package multilevel

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/method/sampling"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/simulate"
)

type program struct {
	*method.Run
	course
	parts    []*part // by place
	ladder   *ladder
	pointsOf map[int]field.Points // by level
	// plain samples the mesh alone, where no coarse model pays.
	plain method.Program
	// These are rank 0's.
	levels        []level
	medianOutputs []float64
}

// A course is what rank 0 decides, and tells the others.
type course struct {
	// chain lists the ladder's models that are in use, the coarsest first. The mesh follows them.
	chain []int
	// outline is the ladder's, which a resumed run must build alike.
	outline []int
	// batches is how many each level now aims for.
	batches []int
	// estimated says that there is an answer, should time run out.
	estimated bool
	finished  bool
	// alone says that the mesh is the only level.
	alone bool
}

func (c *course) Record(f *record.Fields) {
	f.Ints("chain", &c.chain)
	f.Ints("blocks", &c.outline)
	f.Ints("batches", &c.batches)
	f.Bool("estimated", &c.estimated)
	f.Bool("finished", &c.finished)
	f.Bool("alone", &c.alone)
}

type level struct {
	finer, coarser side
	seconds        float64
}

func (l *level) Record(f *record.Fields) {
	f.Nested("finer", &l.finer)
	f.Nested("coarser", &l.coarser)
	f.Float("seconds", &l.seconds)
}

// Start implements [method.Method].
func (Method) Start(run *method.Run) method.Program {
	return &program{
		Run: run, course: course{alone: !hasModels(run.Request)}, plain: sampling.Sobol().Start(run), pointsOf: map[int]field.Points{},
		parts: method.States(run, func(p *method.Part) *part { return &part{Part: p} }),
	}
}

func (m *program) Record(f *record.Fields) {
	f.Version(1)
	m.course.Record(f)
	f.Nested("plain", m.plain)
}

func (m *program) RecordPart(place int, f *record.Fields) {
	if m.alone {
		m.plain.RecordPart(place, f)
		return
	}
	if place != m.Flows.Place {
		m.parts[place].Record(f)
		return
	}
	f.Floats("median_outputs", &m.medianOutputs)
	record.List(f, "levels", &m.levels, func(f *record.Fields, name string, l *level) { f.Nested(name, l) })
}

func (m *program) Solve() (answer method.Answer, err error) {
	if !m.alone {
		if err := m.chooseLevels(); err != nil {
			return answer, err
		}
	}
	if m.alone {
		return m.sampleAlone()
	}
	for !m.finished {
		if err := m.sample(); err != nil {
			return answer, err
		}
		if err := m.decide(); err != nil {
			return answer, err
		}
	}
	return m.conclude()
}

func (m *program) chooseLevels() error {
	m.Failed.Allowed = false // a pair of models cannot skip a point
	if err := m.solveFirst(); err != nil {
		return err
	}
	if err := m.buildLadder(); err != nil {
		return err
	}
	if m.chain == nil {
		m.outline = m.ladder.outline()
		return m.runPilot()
	}
	if !slices.Equal(m.outline, m.ladder.outline()) {
		return errors.New("the checkpoint's coarse models differ from those built here; resume with the build and the kind of CPU that made it, or run without --resume")
	}
	return nil
}

func (m *program) sampleAlone() (method.Answer, error) {
	m.Note("no coarse model pays for itself here, so the mesh is the only level")
	m.ladder, m.parts, m.levels, m.Failed.Allowed = nil, nil, nil, true
	start := simulate.Now()
	answer, err := m.plain.Solve()
	answer.Levels = []result.Level{{Unknowns: m.Problem.Unknowns(), Samples: m.Work.Samples, Seconds: simulate.Since(start).Seconds()}}
	return answer, err
}

// announce has rank 0 set the course, and tells it to the others.
func (m *program) announce(set func() error) error {
	if m.Root() {
		if err := set(); err != nil {
			return err
		}
	}
	return m.Broadcast(&m.course)
}

// sample brings each level to the batches that it aims for, or as near as time allows.
func (m *program) sample() error {
	m.Phase("samples")
	if m.Threads() > 1 {
		// The first level's set-up takes one thread, so the others go ahead with the dearer levels.
		go m.ladder.steer(m.chain[0])
	}
	for index := range slices.Backward(m.batches) {
		start := simulate.Now()
		if err := m.sampleLevel(index); err != nil {
			return err
		}
		if m.Root() {
			m.levels[index].seconds += simulate.Since(start).Seconds()
		}
	}
	return nil
}

func (m *program) sampleLevel(index int) (err error) {
	// Other ranks have no sums, and fill these with nothing.
	l := new(level)
	if m.Root() {
		l = &m.levels[index]
	}
	finer := fmt.Sprintf("level %d", index)
	if index < len(m.chain) {
		err = m.sampleSide(finer, index, m.chain[index], m.estimated, &l.finer)
		m.batches[index] = m.Done(finer, m.batches[index]*lane.Count) / lane.Count
	} else {
		err = m.sampleMesh()
	}
	if err != nil || index == 0 {
		return err
	}
	return m.sampleSide(finer+" coarser", index, m.chain[index-1], false, &l.coarser)
}

// models gives the ladder's models of the levels: those of the chain, and then the mesh.
func (m *program) models() []int { return append(slices.Clip(m.chain), m.ladder.mesh()) }
