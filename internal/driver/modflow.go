package driver

import (
	"fmt"

	"github.com/ddsolve/ddsolve/internal/result"
)

// finishModflow turns the rows of dry cells into their chance, and says where the rule for those
// cells makes the model's own answer differ from MODFLOW's.
func (d *driver) finishModflow(out *result.Result) {
	m := d.Problem.Modflow
	out.Modflow, out.Dry, out.SaturationMean, out.SaturationStd = m, out.SaturationMean, nil, nil
	count, first := 0, 0
	for cell := len(out.Dry) - 1; cell >= 0; cell-- {
		// Sums over levels or over a sparse grid may stray.
		if out.Dry[cell] = min(max(out.Dry[cell], 0), 1); out.Dry[cell] > 0.5 {
			count, first = count+1, cell
		}
	}
	if count == 0 {
		return
	}
	difference := "MODFLOW's standard formulation drops a cell with its boundaries once an iteration dries it"
	if m.Newton {
		difference = "MODFLOW's Newton formulation lets a well draw the head below its cell, and leaves the head of a cell that no water reaches where it happens to be"
	}
	out.Summary.Warnings = append(out.Summary.Warnings, fmt.Sprintf("the model is more likely dry than not in %s, the first being %s; %s, so its heads may differ from these",
		result.Counted(count, "cell"), m.Grid.Describe(first), difference))
}
