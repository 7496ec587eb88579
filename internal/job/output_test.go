package job_test

import (
	"bytes"
	"errors"
	"testing"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
)

// Ranks that are processes of their own write the tables for rank 0. That includes more ranks than
// rows, and the further columns of a soil.
func TestFilesAreTheSameWhoeverWritesThem(t *testing.T) {
	const sampled = "method.name=qmc; method.subdomains=1; method.samples=16"
	for name, o := range map[string]job.Options{
		"a box":      small(sampled, "mesh.cells=[75,61]"),
		"two cells":  small(sampled, "mesh.cells=[2,1]; field.modes=1"),
		"tetrahedra": with(gmshSites[2], sampled),
		"a soil":     example("richards-gardner", sampled),
	} {
		t.Run(name, func(t *testing.T) {
			alone := t.TempDir()
			run(t, into(alone, o))
			for i, ranks := range []int{1, 2, 5, 19} {
				shared := into(t.TempDir(), o)
				shared.Threads = 1 + i%2
				if _, err := job.RunApart(ranks, shared); !errors.Is(err, job.ErrTolerance) {
					must(t, err)
				}
				for _, file := range []string{result.FieldsFile, result.CellsFile, result.VTUFile, result.SamplesFile} {
					if !bytes.Equal(readFile(t, shared.Dir, file), readFile(t, alone, file)) {
						t.Errorf("%s differs on %d ranks", file, ranks)
					}
				}
				// The next run into the folder checks each file against the summary's record of it.
				_, err := result.OpenStage(shared.Dir)
				must(t, err)
			}
		})
	}
}
