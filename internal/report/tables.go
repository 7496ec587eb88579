package report

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/result"
)

// maxRows keeps the page small whatever the case.
const maxRows = 100

// A table's rows each start with their heading.
type table struct {
	Title   string
	Head    []string
	Rows    [][]string
	Omitted int
	Numeric bool
}

func (t *table) add(cells ...string) {
	if len(t.Rows) == maxRows {
		t.Omitted++
		return
	}
	cells[0] = clip(cells[0], maxName)
	t.Rows = append(t.Rows, cells)
}

func messages(all []string) (shown []string) {
	const most = 20
	for _, message := range all[:min(len(all), most)] {
		shown = append(shown, clip(message, 600))
	}
	if len(all) > most {
		shown = append(shown, fmt.Sprintf("%d more are in summary.json.", len(all)-most))
	}
	return shown
}

// stacked puts an error under its number, so that all the quantiles fit on the page. An exponent
// that they share goes to each.
func stacked(plusMinus string) string {
	value, half, found := strings.Cut(plusMinus, " ± ")
	if !found {
		return value
	}
	half, exponent, _ := strings.Cut(half, ")")
	return strings.TrimPrefix(value, "(") + exponent + "\n± " + half + exponent
}

// answerTables are the probes, their risks, the flows and the range of the whole field.
func answerTables(r *result.Result) []table {
	head := []string{"", "mean", "std"}
	for _, percent := range result.QuantilePercents {
		head = append(head, fmt.Sprintf("%d%%", percent))
	}
	row := func(name string, s result.Statistics) []string {
		cells := []string{name, s.ShowMean(), s.ShowStd()}
		for i := range s.Quantiles {
			cells = append(cells, s.ShowQuantile(i))
		}
		for i := 1; i < len(cells); i++ {
			cells[i] = stacked(cells[i])
		}
		return cells
	}
	name := solutionName(r.Case)
	probes := table{Title: "Probes: " + name + " and its quantiles", Head: head, Numeric: true}
	risks := table{Title: "Risks"}
	flows := table{Title: "Flows through boundaries (inflow is positive)", Head: head, Numeric: true}
	for _, p := range r.Summary.Probes {
		probes.add(row(p.Name, p.Statistics)...)
		for _, e := range p.Exceedance {
			risks.add(p.Name, fmt.Sprintf("P(u > %g) %s", e.Threshold, e))
		}
	}
	for _, f := range r.Summary.Fluxes {
		flows.add(row(f.On, f.Statistics)...)
	}
	if r.Modflow != nil {
		flows.Title = "Budget by package (into the aquifer is positive)"
	}
	if lost := r.Summary.LostPumping; lost != nil {
		flows.add(row("lost pumping (not in the budget)", *lost)...)
	}
	whole := table{Title: "The whole mesh: " + name}
	low, high := scale{}.extent(r.Mean)
	bound := func(v float64) string { return result.Rounded(v, r.Summary.Error.MeanAbsolute) }
	whole.add("mean", fmt.Sprintf("from %s to %s", bound(low), bound(high)))
	if std := slices.Max(r.Std); std == 0 {
		whole.add("std", "zero everywhere: the solution is not random")
	} else {
		var at []string
		peak := r.Mesh.Position(slices.Index(r.Std, std))
		for _, x := range peak[:r.Mesh.Width()] {
			at = append(at, fmt.Sprintf("%.8g", x))
		}
		place := "(" + strings.Join(at, ", ") + ")"
		if r.Modflow != nil {
			place = r.Modflow.Grid.Describe(slices.Index(r.Std, std))
		}
		whole.add("largest std", fmt.Sprintf("%s, at %s", result.Rounded(std, r.Summary.Error.StdAbsolute), place))
	}
	return slices.DeleteFunc([]table{probes, risks, flows, whole}, func(t table) bool { return len(t.Rows) == 0 })
}

func runTable(s *result.Summary) (t table) {
	for _, c := range []struct {
		name  string
		count int
	}{
		{"exact solves", s.Work.ExactSolves}, {"local solves", s.Work.LocalSolves}, {"samples", s.Work.Samples},
		{"checks", s.Work.Checks}, {"interface unknowns", s.Work.InterfaceUnknowns}, {"ports", s.Work.Ports},
		{"rounds", s.Work.Rounds}, {"most iterations", s.Work.Iterations},
	} {
		if c.count > 0 {
			t.add(c.name, fmt.Sprint(c.count))
		}
	}
	if s.Exchange.RawBytes > 0 {
		t.add("exchanged", result.Size(s.Exchange.RawBytes)+" before compression, "+result.Size(s.Exchange.SentBytes)+" after")
	}
	var peak int64
	for _, rank := range s.ByRank {
		peak = max(peak, rank.PeakBytes)
	}
	if peak > 0 {
		t.add("peak memory a rank", result.Size(peak))
	}
	if s.CostModel != nil {
		t.add("cost", s.CostModel.String())
	}
	if s.Resumed {
		t.add("resumed", "from a checkpoint")
	}
	t.add("time before this report", result.Duration(s.Seconds.Total))
	return t
}

func levelTable(s *result.Summary) table {
	t := table{Head: []string{"level", "unknowns", "samples", "time"}, Numeric: true}
	for i, level := range s.Levels {
		name := fmt.Sprintf("coarse model %d", i+1)
		if i == len(s.Levels)-1 {
			name = "the mesh"
		}
		t.add(name, fmt.Sprint(level.Unknowns), fmt.Sprint(level.Samples), result.Duration(level.Seconds))
	}
	return t
}

// settingsTable has a row for each table of the case file, with [method] first: a long list of
// probes must not push it off the end.
func settingsTable(c *casefile.Case) (t table, err error) {
	data, err := json.Marshal(c)
	if err != nil {
		return t, fmt.Errorf("listing the settings: %w", err)
	}
	all := members(data)
	if i := slices.IndexFunc(all, func(m member) bool { return m.key == "method" }); i >= 0 {
		all = slices.Concat(all[i:i+1], all[:i], all[i+1:])
	}
	for _, m := range all {
		var list []json.RawMessage
		if m.value[0] == '{' {
			t.add("["+m.key+"]", assignments(m.value))
		} else if json.Unmarshal(m.value, &list) == nil {
			for _, item := range list {
				t.add("[["+m.key+"]]", assignments(item))
			}
		}
	}
	return t, nil
}

// assignments writes a JSON object as "key = value, …".
func assignments(object json.RawMessage) string {
	var parts []string
	for _, m := range members(object) {
		value := strings.ReplaceAll(string(m.value), ",", ", ")
		var word string
		if m.value[0] == '{' {
			value = "{ " + assignments(m.value) + " }"
		} else if m.value[0] == '"' && json.Unmarshal(m.value, &word) == nil {
			value = `"` + word + `"`
		}
		parts = append(parts, m.key+" = "+value)
	}
	return clip(strings.Join(parts, ", "), 500)
}

type member struct {
	key   string
	value json.RawMessage
}

// members lists a JSON object in order.
func members(object []byte) (all []member) {
	d := json.NewDecoder(bytes.NewReader(object))
	_, err := d.Token()
	for err == nil && d.More() {
		var m member
		var key json.Token
		if key, err = d.Token(); err == nil {
			m.key, err = fmt.Sprint(key), d.Decode(&m.value)
		}
		if err == nil {
			all = append(all, m)
		}
	}
	return all
}
