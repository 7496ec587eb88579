package scaling

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/report"
	"github.com/ddsolve/ddsolve/internal/result"
)

// Write puts scaling.csv, scaling.md and three plots in dir, in place of any earlier ones.
func (t *Table) Write(dir string) error {
	type file struct {
		name string
		data []byte
	}
	files := []file{{"scaling.csv", []byte(t.csv())}, {"scaling.md", []byte(t.Markdown())}}
	for name, plot := range t.plots() {
		svg, err := plot.SVG()
		if err != nil {
			return err
		}
		files = append(files, file{"scaling-" + name + ".svg", svg})
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	for _, f := range files {
		err := result.WriteWhole(filepath.Join(dir, f.name), func(w io.Writer) error {
			_, err := w.Write(f.data)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (t *Table) csv() string {
	var out strings.Builder
	out.WriteString("ranks,threads,subdomains,unknowns,samples,seconds,speedup,efficiency,time_imbalance,work_imbalance,sent_bytes,peak_bytes")
	for _, phase := range t.Phases {
		out.WriteString("," + result.CSVText(phase+"_seconds"))
	}
	if t.simulated {
		out.WriteString(",message_seconds,simulated")
	}
	for _, r := range t.Rows {
		fmt.Fprintf(&out, "\n%d,%d,%d,%d,%d,%.6g,%.6g,%.6g,%.6g,%.6g,%d,%d", r.Ranks, r.Threads, r.Subdomains, r.Unknowns, r.Work.Samples,
			r.Seconds.Total, r.Speedup, r.Efficiency, r.TimeImbalance, r.WorkImbalance, r.SentBytes, r.PeakBytes)
		for _, phase := range t.Phases {
			fmt.Fprintf(&out, ",%.6g", r.phase(phase))
		}
		if t.simulated {
			fmt.Fprintf(&out, ",%.6g,true", r.messages())
		}
	}
	return out.String() + "\n"
}

func (t *Table) title() string {
	title := "Strong scaling"
	if t.Weak {
		title = "Weak scaling"
	}
	if t.simulated {
		title += ", simulated"
	}
	return title
}

// source says where the times come from.
func (t *Table) source() string {
	if t.simulated {
		return "simulated"
	}
	return "measured"
}

func (t *Table) speedupName() string {
	if t.Weak {
		return "scaled speed-up"
	}
	return "speed-up"
}

// decimals are those of a phase's seconds. Many simulated ranks leave phases of milliseconds.
func (t *Table) decimals() int {
	if t.simulated {
		return 3
	}
	return 2
}

// Markdown is the content of scaling.md.
func (t *Table) Markdown() string {
	var out strings.Builder
	line := func(cells ...string) { out.WriteString("| " + strings.Join(cells, " | ") + " |\n") }
	head := func(cells ...string) {
		line(cells...)
		line(slices.Repeat([]string{"---:"}, len(cells))...)
	}
	first := t.Rows[0]
	fmt.Fprintf(&out, "# %s\n\n%s\n\n", t.title(), result.Printable(strings.TrimPrefix(first.Title+": "+first.Method+".", ": ")))
	head("ranks", "threads", "subdomains", "unknowns", "time", t.speedupName(), "efficiency", "time imbalance", "work imbalance", "sent a rank", "peak memory a rank")
	for _, r := range t.Rows {
		line(fmt.Sprint(r.Ranks), fmt.Sprint(r.Threads), fmt.Sprint(r.Subdomains), fmt.Sprint(r.Unknowns), result.Duration(r.Seconds.Total),
			fmt.Sprintf("%.2f", r.Speedup), fmt.Sprintf("%.0f%%", 100*r.Efficiency), fmt.Sprintf("%.2f", r.TimeImbalance),
			fmt.Sprintf("%.2f", r.WorkImbalance), result.Size(r.SentBytes), result.Size(r.PeakBytes))
	}
	out.WriteString("\nImbalance is the busiest rank over the mean. Bytes and memory are the largest rank's.\n")
	for _, note := range t.Notes {
		out.WriteString(result.Printable(note) + "\n")
	}
	// On a busy machine the fastest runs can flatter, so their spread goes beside them. Simulated
	// repeats build on each other, and have no spread.
	if !t.simulated && slices.ContainsFunc(t.Rows, func(r Row) bool { return len(r.Times) > 1 }) {
		out.WriteString("\nAll runs:\n\n")
		head("ranks", "runs", "fastest", "median", "slowest", t.speedupName()+" of the median")
		for _, r := range t.Rows {
			line(fmt.Sprint(r.Ranks), fmt.Sprint(len(r.Times)), result.Duration(r.Times[0]), result.Duration(r.median()),
				result.Duration(slices.Max(r.Times)), fmt.Sprintf("%.2f", t.speedup(r.Run, first.Run, first.median()/r.median())))
		}
	}
	if t.simulated {
		out.WriteString("\nSeconds by phase, on the critical path:\n\n")
	} else {
		out.WriteString("\nSeconds by phase, on rank 0:\n\n")
	}
	cells := []string{"ranks"}
	for _, phase := range t.Phases {
		cells = append(cells, result.Printable(phase))
	}
	if t.simulated {
		cells = append(cells, "of these, in messages")
	}
	head(cells...)
	for _, r := range t.Rows {
		cells = []string{fmt.Sprint(r.Ranks)}
		for _, phase := range t.Phases {
			cells = append(cells, fmt.Sprintf("%.*f", t.decimals(), r.phase(phase)))
		}
		if t.simulated {
			cells = append(cells, fmt.Sprintf("%.*f", t.decimals(), r.messages()))
		}
		line(cells...)
	}
	return out.String()
}

func (t *Table) plots() map[string]report.Plot {
	column := func(value func(Row) float64) (values []float64) {
		for _, r := range t.Rows {
			values = append(values, value(r))
		}
		return values
	}
	cores := column(func(r Row) float64 { return float64(r.cores()) })
	plot := func(label string, lines ...report.Series) report.Plot {
		return report.Plot{Title: t.title(), XLabel: "ranks × threads", YLabel: label, LogX: true, Series: lines}
	}
	series := func(name string, value func(Row) float64) report.Series {
		return report.Series{Name: name, X: cores, Y: column(value), Markers: true}
	}
	ideal := func(value func(Row) float64) report.Series {
		return report.Series{Name: "ideal", X: cores, Y: column(value), Dashed: true}
	}
	speedup := plot(t.speedupName(), series(t.source(), func(r Row) float64 { return r.Speedup }),
		ideal(func(r Row) float64 { return float64(r.cores()) / cores[0] }))
	efficiency := plot("efficiency (%)", series(t.source(), func(r Row) float64 { return 100 * r.Efficiency }),
		ideal(func(Row) float64 { return 100 }))
	phases := plot("seconds")
	const worthShowing = 0.05 // of some run's time
	for _, phase := range t.Phases {
		if slices.ContainsFunc(t.Rows, func(r Row) bool { return r.phase(phase) >= worthShowing*r.Seconds.Total }) {
			phases.Series = append(phases.Series, series(phase, func(r Row) float64 { return r.phase(phase) }))
		}
	}
	speedup.LogY, efficiency.FromZero, phases.FromZero = true, true, true
	return map[string]report.Plot{"speedup": speedup, "efficiency": efficiency, "phases": phases}
}
