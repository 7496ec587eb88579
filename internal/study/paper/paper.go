// Package paper reruns the experiments of R. Tipireddy, P. Stinis and A. M. Tartakovsky,
// "Stochastic basis adaptation and spatial domain decomposition for PDEs with random
// coefficients", and writes their tables and figures.
package paper

import (
	"fmt"
	"io"

	"github.com/ddsolve/ddsolve/internal/job"
)

// Options describe one study.
type Options struct {
	Dir      string // is made if need be
	Quick    bool   // a few cells, against coarse references
	Threads  int
	Progress io.Writer // gets a line for each run
}

// Run runs the study, and returns its main findings as text. Nothing is written until every
// experiment is done.
func Run(o Options) (string, error) {
	if err := prepareFolder(o.Dir); err != nil {
		return "", job.BadInput(err)
	}
	p, out := fullPlan, &output{}
	if o.Quick {
		p = quickPlan
	}
	r := newRunner(o.Threads, o.Progress)

	few, err := r.sink("sink-d10", p.few, collocation(p.order, p.level))
	if err != nil {
		return "", err
	}
	many, err := r.sink("sink-d40", p.many, monteCarlo(p.monteCarlo), sobol(p.sobol))
	if err != nil {
		return "", err
	}
	realizations, err := r.realizations(few, p)
	if err != nil {
		return "", err
	}
	gardner, err := r.column("richards-gardner", p)
	if err != nil {
		return "", err
	}
	vanGenuchten, err := r.column("richards-van-genuchten", p)
	if err != nil {
		return "", err
	}

	out.tables = []table{
		few.errorTable(), many.errorTable(), many.noiseTable(), realizations.table(),
		richardsTable(gardner, vanGenuchten), timeTable(few, many), eigenvalueTable(few, many),
	}
	many.drawPartitions(out)
	few.draw(out)
	many.draw(out)
	realizations.draw(out)
	gardner.draw(out)
	vanGenuchten.draw(out)
	findings := few.findings() + many.findings() + gardner.findings() + vanGenuchten.findings()
	if o.Quick {
		findings += "This is the quick subset: its references are coarse, and their own error is in these figures.\n"
	}
	r.say(fmt.Sprintf("writing %d tables and %d figures", len(out.tables), len(out.figures)))
	return findings, out.write(o.Dir, findings)
}
