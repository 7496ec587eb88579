package job

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/ddsolve/ddsolve/internal/catalog"
	"github.com/ddsolve/ddsolve/internal/checkpoint"
	"github.com/ddsolve/ddsolve/internal/driver"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/input/gmsh"
	"github.com/ddsolve/ddsolve/internal/input/modflow"
	"github.com/ddsolve/ddsolve/internal/input/text"
	"github.com/ddsolve/ddsolve/internal/machine"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/plan"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/spmd"
)

// A job is a case that is ready to run.
type job struct {
	Options
	input
	preparation
	problem *problem.Problem
	plan    *plan.Plan
	checked bool // the problem against the subdomains and the memory
	pieces
	// A job that is only checking may leave a slow series out, and has its foreseen energy instead.
	checking bool
	foreseen float64

	// These are rank 0's.
	inputs       []byte        // copies of the files that the case names, as an archive
	modflowFiles modflow.Files // until they are in that
	stage        *result.Stage
	checkpoints  spmd.Checkpoints
	resumeFile   *checkpoint.Reader
	seconds      result.Seconds
	result       *result.Result
}

// input is what rank 0 reads, and sends to the others if they need the whole problem.
type input struct {
	Case    *casefile.Case
	Mesh    *mesh.Mesh     // nil for a box, which each rank builds
	Modflow *modflow.Model // nil unless the case names one
}

// preparation is what it then works out, and sends too.
type preparation struct {
	Field     fieldChoice
	Request   method.Request
	Resources plan.Resources
	Writes    bool            // whether there is a result folder
	Whole     bool            // whether its result is to hold the fields
	Saved     casefile.Method // the settings of the run that is resumed
}

// open reads and checks everything, the cheap things first. All its errors are bad input.
func (j *job) open() error {
	if err := j.read(0, 1); err != nil {
		return err
	}
	return j.prepare()
}

// read goes as far as it takes to know that the mesh fits in memory.
func (j *job) read(ranks, processesOnHost int) error {
	j.Resources = plan.Resources{Ranks: ranks, Threads: j.Threads, Processes: processesOnHost}
	j.Resources.Memory, j.Resources.Under = machine.FreeMemory(processesOnHost)
	if err := j.readCase(); err != nil {
		return BadInput(err)
	}
	return BadInput(j.readMesh())
}

// prepare does the rest. If it fails, the job is closed.
func (j *job) prepare() error {
	for _, step := range []func() error{j.buildAndCheck, j.openFolder, j.packInputs, j.prepareField, j.makePlan} {
		if err := step(); err != nil {
			j.close()
			return BadInput(err)
		}
	}
	for _, note := range slices.Concat(j.Case.Notes, j.plan.Notes) {
		j.note(note)
	}
	return nil
}

func (j *job) close() {
	if j.stage != nil {
		j.stage.Discard()
	}
	if j.resumeFile != nil {
		j.resumeFile.Close()
	}
}

func (j *job) readCase() (err error) {
	switch {
	case j.Loaded != nil:
		own := *j.Loaded
		j.Case = &own
	case j.Text != nil:
		j.Case, err = catalog.Choices().Parse(j.Path, j.Text, j.Sets)
	default:
		j.Case, err = catalog.Choices().Load(j.Path, j.Sets)
	}
	return err
}

// foresee refuses what it can before the mesh or the modes exist.
func (j *job) foresee(q method.Request) error {
	q.Modes = max(q.Modes, j.Case.Field.Modes, j.Case.Method.Dimension.Value)
	c := *j.Case
	if c.Field.Modes == 0 && !c.Method.Subdomains.Set && (c.Method.Name == casefile.Auto || c.Method.Name == casefile.Condensed) {
		c.Method = casefile.Method{Name: casefile.QMC, Solver: c.Method.Solver} // the subdomains depend on the modes; this needs the least
	}
	q.Case = &c
	_, err := plan.New(q, j.Resources, j.Saved)
	return err
}

func (j *job) readMesh() error {
	c := j.Case
	j.checkpoints.Fingerprint = c.Fingerprint()
	if c.Mesh.Modflow != "" {
		return j.readModflow()
	}
	if c.Mesh.File == "" {
		return j.foresee(plan.BoxRequest(c, 1))
	}
	// Parsing takes a few times the file's size.
	if info, err := os.Stat(c.Mesh.File); err == nil && info.Size() <= casefile.MaxMeshBytes && float64(4*info.Size()) > j.Resources.Memory {
		return c.Errorf("mesh.file", "reading %s needs about %s of memory and %s; use a coarser mesh", c.Mesh.File, result.Size(4*info.Size()), j.Resources.Free())
	}
	defer j.sayWhileBusy("reading the mesh")()
	data, err := text.ReadFile(c.Mesh.File, casefile.MaxMeshBytes)
	if err != nil {
		return c.Errorf("mesh.file", "%v", err)
	}
	if j.Mesh, err = gmsh.Parse(c.Mesh.File, data, casefile.MaxCells); err != nil {
		return err
	}
	j.checkpoints.Fingerprint += fmt.Sprintf("-%x", sha256.Sum256(data))
	if err := c.SetMesh(j.Mesh); err != nil {
		return err
	}
	if c.ByCell() == nil {
		j.Mesh.Listed = nil // which spares memory, and a message to each rank
	}
	return j.buildAndCheck()
}

func (j *job) build() (err error) {
	if j.Modflow != nil {
		j.problem, err = problem.OnModflow(j.Case, j.Modflow)
		return err
	}
	m := j.Mesh
	if box := j.Case.Mesh; m == nil {
		if m, err = mesh.NewBox(box.Origin, box.Size, box.Cells); err != nil {
			return j.Case.Errorf("mesh", "%v", err)
		}
	}
	j.problem, err = problem.New(j.Case, m)
	return err
}

// buildAndCheck runs once: in read for a mesh file, whose size is not known before, or else in prepare.
func (j *job) buildAndCheck() error {
	if j.checked {
		return nil
	}
	if j.checked = true; j.problem == nil {
		if err := j.build(); err != nil {
			return err
		}
	}
	m := j.problem.Mesh
	_, cells := m.WholeSize()
	if counts := j.Case.Method.Subdomains; counts.Set && counts.Value.Total() <= cells && len(counts.Value) > 1 {
		if _, err := m.Partition(counts.Value, nil); err != nil {
			return j.Case.Errorf("method.subdomains", "%v", err)
		}
	}
	return j.foresee(plan.RequestOf(j.problem, 1))
}

func (j *job) openFolder() (err error) {
	if j.Writes, j.Whole = j.Dir != "", !j.OmitFields; !j.Writes {
		return nil
	}
	if err := j.spareModelFolder(); err != nil {
		return err
	}
	if j.stage, err = result.OpenStage(j.Dir, result.OptionalFiles(j.Case)...); err != nil {
		return err
	}
	c := &j.checkpoints
	c.Path, c.Every = filepath.Join(j.Dir, result.CheckpointFile), j.CheckpointEvery
	if !j.Resume && checkpoint.Foreign(c.Path) {
		return fmt.Errorf("%s is not a checkpoint of ddsolve's, and this run may need that name; move it, or choose another folder", c.Path)
	}
	if !j.Resume {
		if _, err := os.Stat(c.Path); err == nil {
			j.note("warning: " + c.Path + " is not used without --resume, and this run may replace it")
		}
		return nil
	}
	switch j.resumeFile, err = j.openCheckpoint(); {
	case errors.Is(err, checkpoint.ErrNone):
		j.note("there is no checkpoint to resume; starting afresh")
		return nil
	case err != nil:
		return fmt.Errorf("%w; to start afresh, remove it or leave out --resume", err)
	}
	j.note("resuming from " + c.Path)
	c.Resume, j.Saved, err = driver.Resume(j.resumeFile)
	return err
}

func (j *job) makePlan() error {
	j.Request = plan.RequestOf(j.problem, j.Field.Modes)
	return j.planRequest()
}

func (j *job) planRequest() (err error) {
	if j.plan, err = plan.New(j.Request, j.Resources, j.Saved); err == nil {
		j.plan.Warnings = append(j.plan.Warnings, j.fieldWarnings()...)
	}
	return err
}
