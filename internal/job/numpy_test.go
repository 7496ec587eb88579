package job_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/ddsolve/ddsolve/internal/job"
)

// The manual's layout and code must give what eval gives.
func TestNumPyEvaluatesSurrogatesAsDocumented(t *testing.T) {
	const python = "/usr/bin/python3"
	if err := exec.Command(python, "-c", "import numpy").Run(); err != nil && os.Getenv("CI") != "true" {
		t.Skip("needs NumPy for " + python)
	}
	manual := regexp.MustCompile("(?s)```python\n(.*?)```").FindSubmatch(readFile(t, inProject("docs/surrogate.md")))
	eachMethod(t, surrogates, func(t *testing.T, method string) {
		o := into(t.TempDir(), small(method, "method.subdomains=[3,2]; method.dimension=3; method.samples=64"))
		run(t, o)
		points := filepath.Join(o.Dir, "xi.csv")
		writeFile(t, points, "0.5,-1,1.5,0.25\n")
		realizations, err := job.Evaluation{Result: o.Dir, Points: points, Threads: 1}.Realizations()
		must(t, err)
		must(t, realizations.WriteFile(filepath.Join(o.Dir, "u.npy")))

		script := exec.Command(python, "-c", string(manual[1])+string(readFile(t, "testdata", "check_surrogate.py")))
		script.Dir = o.Dir
		if output, err := script.CombinedOutput(); err != nil {
			t.Errorf("%v\n%s", err, output)
		}
	})
}
