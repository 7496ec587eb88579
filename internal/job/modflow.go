package job

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/discrete/aquifer"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/input/modflow"
	"github.com/ddsolve/ddsolve/internal/result"
)

const modflowKey = "mesh.modflow"

// ModflowLimits are those for a host with so many bytes free.
func ModflowLimits(memory float64) modflow.Limits {
	// Reading a cell takes about so many bytes, active or not, and a file a few times its size.
	const bytesACell, copies = 300, 4
	return modflow.Limits{Cells: int(min(casefile.MaxCells, memory/bytesACell)), FileBytes: int64(min(casefile.MaxMeshBytes, memory/copies))}
}

func (j *job) readModflow() (err error) {
	c := j.Case
	if j.Modflow, j.modflowFiles, err = modflow.Read(c.Mesh.Modflow, c.Mesh.Period, ModflowLimits(j.Resources.Memory)); err != nil {
		return err
	}
	content := sha256.New()
	for _, name := range slices.Sorted(maps.Keys(j.modflowFiles)) {
		_, _ = fmt.Fprintf(content, "%q %x\n", name, sha256.Sum256(j.modflowFiles[name])) // a hash takes all
	}
	j.checkpoints.Fingerprint += fmt.Sprintf("-%x", content.Sum(nil))
	resting, err := aquifer.Check(j.Modflow)
	if err != nil {
		return c.Errorf(modflowKey, "%v", err)
	}
	c.Mesh.Period, c.Notes = j.Modflow.Period, slices.Concat(c.Notes, j.Modflow.Notes, resting)
	return j.buildAndCheck()
}

// spareModelFolder refuses to put results among the model's own files.
func (j *job) spareModelFolder() error {
	if j.Modflow == nil {
		return nil
	}
	folder := j.Case.Mesh.Modflow
	if info, err := os.Stat(folder); err == nil && !info.IsDir() {
		folder = filepath.Dir(folder)
	}
	model, _ := os.Stat(folder)
	if results, err := os.Stat(j.Dir); err == nil && os.SameFile(model, results) {
		return fmt.Errorf("%s is the MODFLOW model's folder, which ddsolve never writes to; give the results a folder of their own", j.Dir)
	}
	return nil
}

// describeModel is the line of check for a MODFLOW model.
func (j *job) describeModel() string {
	m, formulation := j.Modflow, "standard"
	if m.Newton {
		formulation = "Newton"
	}
	return fmt.Sprintf("%s, period %d, %s formulation: %s in %s, with %s", result.Printable(m.Name), m.Period, formulation,
		result.Counted(m.Grid.Cells(), "active cell"), result.Counted(m.Grid.Layers, "layer"),
		result.Printable(strings.Join(j.problem.FlowNames()[:len(m.Packages)], ", ")))
}

func (j *job) describeMultiplier() string {
	where := "one field in 3D"
	if len(j.Case.Field.Length) == 2 {
		where = "an independent field in each layer"
	}
	return fmt.Sprintf("K, K22 and K33 are the model's times a factor with median 1 and log_std %.6g; %s", j.Case.Field.LogStd, where)
}
