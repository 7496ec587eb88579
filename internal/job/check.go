package job

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/linalg"
)

// Check validates a case and describes the run that it would make. It solves nothing.
func Check(o Options) (string, error) {
	o.Dir, o.Started = "", time.Now()
	j := &job{Options: o, checking: true}
	if err := j.open(); err != nil {
		return "", err
	}
	stop := j.sayWhileBusy("looking for likely slips")
	warnings := append(j.problem.Warnings(), j.plan.Warnings...)
	stop()
	for _, warning := range warnings {
		o.note("warning: " + warning)
	}
	var out strings.Builder
	line := func(label, format string, args ...any) {
		fmt.Fprintf(&out, "%-9s %s\n", label, fmt.Sprintf(format, args...))
	}
	moments := func(label string, logMean, logStd float64, byCell *casefile.CellMoments) {
		if byCell != nil {
			line(label, "%s; for average values:", result.Printable(byCell.String()))
			label = ""
		}
		mean := math.Exp(logMean + logStd*logStd/2)
		line(label, "a has mean %.6g and std %.6g; ln a has mean %.6g and std %.6g", mean, mean*math.Sqrt(math.Expm1(logStd*logStd)), logMean, logStd)
	}
	c, m := j.Case, j.problem.Mesh
	if c.Title != "" {
		line("case", "%s", result.Printable(c.Title))
	}
	if j.Modflow != nil {
		line("modflow", "%s", j.describeModel())
		line("field", "%s", j.describeMultiplier())
	} else {
		line("mesh", "%dD, %s, %s, %s", m.Dim, result.Counted(m.NumCells(), "cell"), result.Counted(m.NumNodes(), "node"), result.Counted(j.problem.Unknowns(), "unknown"))
		if m.Width() > m.Dim {
			line("", "%s", describeAxes(m))
		}
		line("equation", "%s", c.Equation.Kind)
		moments("field", c.Field.LogMean, c.Field.LogStd, c.Field.ByCell)
	}
	for _, zone := range c.Zones {
		if zone.LogMean.Set {
			moments("zone "+result.Printable(zone.Name), zone.LogMean.Value, zone.LogStd.Value, zone.ByCell)
		}
	}
	describeSite(c, line)
	kernel := problem.Kernel(c)
	line("kernel", "%s: %s", c.Field.Kernel, inOwnAxes(kernel.Formula(), m))
	line("", "integral scale %s", strings.Trim(fmt.Sprintf("%.6g", kernel.IntegralScales()), "[]"))
	if c.Field.Nugget > 0 {
		line("", "a nugget takes %s of the variance", result.Percent(c.Field.Nugget))
	}
	if n := len(c.Field.Measurements); n > 0 {
		line("", "conditioned on %s", result.Counted(n, "measurement"))
	}
	line("modes", "%s", j.describeField())
	line("method", "%s", j.plan.Describe())
	line("run", "%s on %s, with %s kernels", result.Counted(j.plan.Ranks, "rank"), result.Counted(j.plan.Threads, "thread"), linalg.Kernels())
	line("memory", "about %s", result.Size(int64(j.plan.Memory)))
	return out.String(), nil
}

// describeAxes says how a mesh lies whose own axes are not x and y.
func describeAxes(m *mesh.Mesh) string {
	var axes []string
	for a := range m.Dim {
		name := m.AxisName(a)
		if strings.HasSuffix(name, "′") {
			name += fmt.Sprintf(" = %.6g", m.Direction(a))
		}
		axes = append(axes, name)
	}
	return "it extends along " + strings.Join(axes, " and ")
}

// inOwnAxes renames the axes in a kernel's formula.
func inOwnAxes(formula string, m *mesh.Mesh) string {
	if m.Dim != 2 {
		return formula
	}
	return strings.NewReplacer("Δxᵢ", "Δxᵢ", "Δx", "Δ"+m.AxisName(0), "Δy", "Δ"+m.AxisName(1)).Replace(formula)
}

// describeSite spells out the anisotropy, the head-dependent boundaries and the factors.
func describeSite(c *casefile.Case, line func(label, format string, args ...any)) {
	if c.Field.Anisotropy != nil {
		line("axes", "a is multiplied by %g", c.Field.Anisotropy)
	}
	for _, zone := range c.Zones {
		if zone.Anisotropy != nil {
			line("axes", "a is multiplied by %g in zone %s", zone.Anisotropy, result.Printable(zone.Name))
		}
	}
	for _, b := range c.Boundaries {
		if u := "u"; b.Conductance.Set {
			if b.Floor.Set {
				u = fmt.Sprintf("max(u, %g)", b.Floor.Value)
			}
			line("boundary", "%s: the inflow per unit area is %g × (%g − %s)", result.Printable(b.Label()), b.Conductance.Value, b.Value.Value, u)
		}
	}
	for _, f := range c.Factors {
		const z95 = 1.6449
		line("factor", "on %s: mean %.4g, and 90%% between %.4g and %.4g", result.Printable(f.On), math.Exp(f.LogStd*f.LogStd/2), math.Exp(-z95*f.LogStd), math.Exp(z95*f.LogStd))
	}
}
