package job_test

import "testing"

// The surrogate's solution saves a check some iterations, and must leave no trace in it.
func TestChecksStartFromTheSurrogate(t *testing.T) {
	o := small("mesh.cells=[40,20]; boundary.0.value=102; boundary.1.value=101; method.subdomains=[3,2]; method.samples=64; method.solver=multigrid")
	cold := run(t, with(o, "method.name=qmc")).Summary.Work.SolverIterations
	o = with(o, "method.name=condensed; method.checks=256; method.dimension=3; method.level=3")
	got := run(t, o)
	if warm := got.Summary.Work.SolverIterations; !(warm > 1 && warm < 0.9*cold) {
		t.Errorf("a check takes %.1f iterations, and a sample of qmc %.1f", warm, cold)
	}
	wantSameAnswer(t, got, run(t, with(o, "method.solver_tolerance=1e-12")), 1e-5)
}
