package modflow

import (
	"math"
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/text"
)

// readTiming returns the start and the end of each period's last time step.
func (r *reader) readTiming(e entry) (steps [][2]float64) {
	if r.broken = e.kind == ""; r.broken {
		return nil
	}
	f, count := r.open(e.place, e.file, "OPTIONS", "DIMENSIONS", "PERIODDATA"), 1
	r.options(f.block("OPTIONS"), "TIME_UNITS START_DATE_TIME", map[string]func(*line){"ATS6": func(l *line) { r.adaptive = &l.place }})
	r.dimensions(f, map[string]*int{"NPER": &count})
	b := f.block("PERIODDATA")
	lines, end := r.list(b), 0.0
	if len(lines) < count {
		r.fail(b.head.place, "NPER is %d, but %d lines describe a period", count, len(lines))
		return nil
	}
	for _, l := range lines[:count] {
		length, n := r.notNegative(l.place, "PERLEN", r.real(&l, "PERLEN")), float64(r.integer(&l, "NSTP", 1, mostCount))
		growth, last := r.positive(l.place, "TSMULT", r.real(&l, "TSMULT")), length/n
		if growth != 1 {
			last = length * (1 - 1/growth) / (1 - math.Pow(growth, -n))
		}
		end += length
		steps = append(steps, [2]float64{end - last, end})
	}
	return steps
}

// readStorage returns the line that makes each transient period so. Nothing else in the package
// bears on a steady one.
func (r *reader) readStorage(e entry, periods int) (transientAt map[int]place) {
	f := r.open(e.place, e.file, "OPTIONS", "GRIDDATA", "PERIOD")
	type setting struct {
		place
		transient bool
	}
	from := map[int]setting{}
	for _, b := range f.blocks {
		if b.name == "PERIOD" {
			period := r.integer(&b.head, "the period's number", 1, mostCount)
			for _, l := range r.list(b) {
				from[period] = setting{l.place, r.choice(&l, "the kind of period", "STEADY-STATE", "TRANSIENT") == 1}
			}
		}
	}
	now, transientAt := setting{f.place, true}, map[int]place{}
	for period := 1; period <= periods && !r.broken; period++ {
		if next, changes := from[period]; changes {
			now = next
		}
		if now.transient {
			transientAt[period] = now.place
		}
	}
	return transientAt
}

func (r *reader) choosePeriod(timing entry, steps [][2]float64, transientAt map[int]place) {
	m, steady := r.model, 1
	for transientAt[steady].file != "" {
		steady++
	}
	switch at, transient := transientAt[m.Period]; {
	case len(steps) == 0:
	case m.Period > len(steps):
		r.refuse(timing.place, "there is no period %d: the simulation has %d", m.Period, len(steps))
	case steady > len(steps):
		r.refuse(transientAt[1], "transient periods are not supported, and the simulation has no steady period")
	case transient:
		r.refuse(at, "period %d is transient, which is not supported; the first steady period is %d", m.Period, steady)
	case m.Period == 0 && steady > 1:
		r.note(transientAt[1], "period 1 is transient, so period %d is used: the first steady one", steady)
		fallthrough
	case m.Period == 0:
		m.Period = steady
		fallthrough
	default:
		r.step = steps[m.Period-1]
	}
}

// A series gives one value, or an array of them, at each of some times.
type series struct {
	place
	method int
	times  []float64
	values [][]float64
	scale  float64
	mean   []float64 // once it is known
}

const (
	stepwise = iota
	linear
	linearEnd
)

// readAttributes returns a file's series, still empty, and enters them by name.
func (r *reader) readAttributes(f file, byName map[string]*series) (all []*series) {
	var names []string
	methods, scales := []int(nil), []float64{1}
	name := func(l *line) { names = l.keywords() }
	method := func(l *line) int { return r.choice(l, "the method", "STEPWISE", "LINEAR", "LINEAREND") }
	r.options(f.block("ATTRIBUTES"), "", map[string]func(*line){
		"NAME": name, "NAMES": name,
		"METHOD": func(l *line) { methods = []int{method(l)} },
		"SFAC":   func(l *line) { scales = []float64{r.real(l, "SFAC")} },
		"METHODS": func(l *line) {
			for methods = nil; l.peek() != "" && (names == nil || len(methods) < len(names)); {
				methods = append(methods, method(l))
			}
		},
		"SFACS": func(l *line) {
			for scales = nil; l.peek() != "" && (names == nil || len(scales) < len(names)); {
				scales = append(scales, r.real(l, "SFACS"))
			}
		},
	})
	fits := func(count int) bool { return count == 1 || count == len(names) }
	if len(names) == 0 || !fits(len(methods)) || !fits(len(scales)) {
		r.fail(f.place, "ATTRIBUTES must give each series a name, a method, and at most one scale factor")
		return nil
	}
	for i, name := range names {
		if byName[name] != nil {
			r.fail(f.place, "the package already has a series called %s", text.Quote(name))
		}
		byName[name] = &series{place: f.place, method: methods[i%len(methods)], scale: scales[i%len(scales)]}
		all = append(all, byName[name])
	}
	return all
}

func (r *reader) extend(s *series, at place, time float64, values []float64) {
	if n := len(s.times); n > 0 && time < s.times[n-1] {
		r.fail(at, "times must not fall, and %g follows %g", time, s.times[n-1])
	}
	s.times, s.values = append(s.times, time), append(s.values, values)
}

func (r *reader) readSeries(option *line, byName map[string]*series) {
	const noData = 3e30
	f := r.open(option.place, r.inputName(option), "ATTRIBUTES", "TIMESERIES")
	all := r.readAttributes(f, byName)
	for _, l := range r.list(f.block("TIMESERIES")) {
		time := r.real(&l, "the time")
		for i := 0; i < len(all) && !r.broken; i++ {
			if value := r.real(&l, "a series' value"); value != noData {
				r.extend(all[i], l.place, time, []float64{value})
			}
		}
	}
}

// readArraySeries keeps only the arrays that bear on the time step.
func (r *reader) readArraySeries(option *line, byName map[string]*series) {
	f := r.open(option.place, r.inputName(option), "ATTRIBUTES", "TIME")
	all := r.readAttributes(f, byName)
	for _, b := range f.blocks {
		if b.name != "TIME" || r.broken || !r.hasGrid {
			continue
		}
		s, time := all[0], r.real(&b.head, "the time")
		if n := len(s.times); n > 0 && s.times[n-1] >= r.step[1] {
			break
		} else if n > 0 && time < r.step[0] {
			s.values[n-1] = nil
		}
		r.extend(s, b.head.place, time, r.array(b.head, "the array", shape{size: len(r.model.Grid.Plan)}, &b.lines).values)
	}
}

// lookUp returns the mean of a series over the time step, or nil.
func (r *reader) lookUp(byName map[string]*series, at place, what, name string) []float64 {
	s := byName[strings.ToUpper(name)]
	if s == nil {
		r.misread(at, what, "a number or the name of a time series", name)
	} else if s.mean == nil && !r.broken {
		r.average(s, name)
	}
	if r.broken {
		return nil
	}
	return s.mean
}

func (r *reader) average(s *series, name string) {
	start, end, n := r.step[0], r.step[1], len(s.times)
	if r.adaptive != nil {
		r.refuse(*r.adaptive, "ATS6 (adaptive time steps) is not supported together with time series")
	}
	if s.method == linearEnd {
		start = end
	}
	// The sums of periods' lengths are not exact.
	if slack := 1e-9 * end; n == 0 || s.times[0] > start+slack || s.times[n-1] < end-slack && s.method != stepwise {
		r.fail(s.place, "the series %s does not cover the time step from %g to %g", text.Quote(name), r.step[0], end)
		return
	}
	add := func(weight, time float64) {
		i, found := slices.BinarySearch(s.times, time)
		if !found {
			i = max(i-1, 0)
		}
		share := 0.0
		if s.method != stepwise && i+1 < n && time > s.times[i] {
			share = (time - s.times[i]) / (s.times[i+1] - s.times[i])
		}
		if s.mean == nil {
			s.mean = make([]float64, len(s.values[n-1]))
		}
		for k, value := range s.values[i] {
			s.mean[k] += weight * s.scale * ((1-share)*value + share*s.values[min(i+1, n-1)][k])
		}
	}
	// A series is a line between its times, so the midpoint of each piece gives its mean.
	from := start
	for _, to := range append(slices.Clone(s.times), end) {
		if to = min(to, end); to > from {
			add((to-from)/(end-start), (from+to)/2)
			from = to
		}
	}
	if s.mean == nil {
		add(1, end)
	}
}

// value takes a number, or the name of a series.
func (r *reader) value(l *line, what string, byName map[string]*series) float64 {
	word := l.word()
	if x, ok := parseReal(word); ok {
		return x
	}
	if mean := r.lookUp(byName, l.place, what, word); mean != nil {
		return mean[0]
	}
	return 0
}
