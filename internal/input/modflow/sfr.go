package modflow

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/input/text"
)

// A reachRow is a reach as its file states it.
type reachRow struct {
	Reach
	place
	length, width, slope, thickness float64
	links                           int
	below                           []int32
	// settings has each value that a period may change, still as text: a series need not cover the
	// time step if a later period replaces it.
	settings map[string]line
	amounts  []line // of the diversions
}

func (r *reader) readStream(s *stressFile, e entry) {
	s.file = r.open(e.place, e.file, "OPTIONS", "DIMENSIONS", "PACKAGEDATA", "CROSSSECTIONS", "CONNECTIONDATA", "DIVERSIONS", "INITIALSTAGES", "PERIOD")
	read, units, lengthUnit, timeUnit, count := r.commonOptions(s), 1.0, 1.0, 1.0, 0
	for name, unit := range map[string]*float64{"UNIT_CONVERSION": &units, "LENGTH_CONVERSION": &lengthUnit, "TIME_CONVERSION": &timeUnit} {
		read[name] = func(l *line) { *unit = r.positive(l.place, name, r.real(l, name)) }
	}
	r.options(s.block("OPTIONS"), harmlessStressOptions+
		"STORAGE PRINT_STAGE STAGE BUDGET BUDGETCSV PACKAGE_CONVERGENCE MAXIMUM_PICARD_ITERATIONS MAXIMUM_ITERATIONS MAXIMUM_DEPTH_CHANGE", read)
	if b := s.block("CROSSSECTIONS"); len(b.lines) > 0 {
		r.refuse(b.head.place, noCrossSections)
	}
	if r.dimensions(s.file, map[string]*int{"NREACHES": &count}); !r.hasGrid {
		return
	}
	rows := r.readReaches(s.block("PACKAGEDATA"), count)
	if r.broken {
		return
	}
	r.readConnections(s.block("CONNECTIONDATA"), rows)
	r.readDiversions(s.block("DIVERSIONS"), rows)
	for _, l := range r.list(s.block("INITIALSTAGES")) {
		rows[r.reachNumber(&l, rows)].settings["STAGE"] = l
	}
	for _, b := range r.periods(s.file) {
		for _, l := range r.list(b) {
			r.readSetting(l, rows)
		}
	}
	s.Stream = &Stream{}
	for i := 0; i < len(rows) && !r.broken; i++ {
		s.Stream.Reaches = append(s.Stream.Reaches, r.settle(rows, i, s.series, units*math.Cbrt(lengthUnit)*timeUnit))
	}
	s.Stream.Order = r.orderReaches(rows)
}

const noCrossSections = "cross sections of reaches are not supported: only rectangular ones are"

func (r *reader) reachNumber(l *line, rows []reachRow) int32 {
	return int32(r.integer(l, "the number of the reach", 1, len(rows)) - 1)
}

func (r *reader) readReaches(b block, count int) (rows []reachRow) {
	for _, l := range r.numbered(b, "reach", "NREACHES", count) {
		row := reachRow{Reach: Reach{Cell: NoCell}, place: l.place, settings: map[string]line{}}
		if l.startsWith("NONE") {
			l.word()
		} else if index := r.index(&l); slices.Max(index) > 0 {
			row.Cell = r.cell(l.place, index)
		}
		size := func(what string) float64 { return r.positive(l.place, what, r.real(&l, what)) }
		later := func(name string) { row.settings[name] = l; l.word() }
		row.length, row.width, row.slope = size("the length"), size("the width"), size("the gradient")
		row.Top, row.thickness = r.real(&l, "the top"), r.real(&l, "the bed's thickness")
		later("BEDK")
		later("MANNING")
		row.links = r.integer(&l, "the number of connections", 0, count)
		later("UPSTREAM_FRACTION")
		const mostDiversions = 1000 // far above any use, and it keeps a slip from taking memory
		diversions := r.integer(&l, "the number of diversions", 0, min(row.links, mostDiversions))
		row.Diversions, row.amounts = slices.Repeat([]Diversion{{Reach: -1}}, diversions), make([]line, diversions)
		rows = append(rows, row)
	}
	return rows
}

func (r *reader) readConnections(b block, rows []reachRow) {
	if len(b.lines) == 0 && !slices.ContainsFunc(rows, func(row reachRow) bool { return row.links > 0 }) {
		return
	}
	type link struct{ from, to int32 }
	var claimed []link
	for i, l := range r.numbered(b, "reach", "NREACHES", len(rows)) {
		for k := 0; k < rows[i].links && !r.broken; k++ {
			// FloPy writes these as real numbers.
			x := r.real(&l, "a connected reach")
			other := int32(math.Abs(x)) - 1
			switch {
			case x != math.Trunc(x) || x == 0 || math.Abs(x) > float64(len(rows)):
				r.fail(l.place, "there is no reach %g", math.Abs(x))
			case x > 0:
				claimed = append(claimed, link{other, int32(i)})
			case !slices.Contains(rows[i].below, other):
				rows[i].below = append(rows[i].below, other)
			}
		}
	}
	for _, c := range claimed {
		if !slices.Contains(rows[c.from].below, c.to) {
			r.fail(b.head.place, "reach %d has reach %d upstream, which does not have it downstream", c.to+1, c.from+1)
		}
	}
}

func (r *reader) diversionNumber(l *line, row *reachRow) int {
	if len(row.Diversions) == 0 {
		r.fail(l.place, "the reach has no diversions in PACKAGEDATA")
	}
	return r.integer(l, "the number of the diversion", 1, len(row.Diversions)) - 1
}

func (r *reader) readDiversions(b block, rows []reachRow) {
	for _, l := range r.list(b) {
		row := &rows[r.reachNumber(&l, rows)]
		number := r.diversionNumber(&l, row)
		d := Diversion{Reach: r.reachNumber(&l, rows), Rule: Rule(r.choice(&l, "CPRIOR", "FRACTION", "EXCESS", "THRESHOLD", "UPTO"))}
		if !slices.Contains(row.below, d.Reach) {
			r.fail(l.place, "reach %d is not connected downstream, so it cannot take a diversion", d.Reach+1)
		}
		if !r.broken {
			row.Diversions[number] = d
		}
	}
}

func (r *reader) readSetting(l line, rows []reachRow) {
	row := &rows[r.reachNumber(&l, rows)]
	switch name := l.keyword(); name {
	case "STATUS":
		row.Status = Status(r.choice(&l, "STATUS", "ACTIVE", "INACTIVE", "SIMPLE"))
	case "BEDK", "MANNING", "STAGE", "INFLOW", "RAINFALL", "EVAPORATION", "RUNOFF", "UPSTREAM_FRACTION":
		row.settings[name] = l
	case "DIVERSION":
		if number := r.diversionNumber(&l, row); !r.broken {
			row.amounts[number] = l
		}
	case "CROSS_SECTION":
		r.refuse(l.place, noCrossSections)
	case "AUXILIARY":
	default:
		r.refuse(l.place, "the setting %s is not known, and might change the answer", text.Quote(name))
	}
}

// setting returns a value of the period, or else the fallback.
func (r *reader) setting(l line, name string, byName map[string]*series, fallback float64) float64 {
	if l.file == "" {
		return fallback
	}
	return r.value(&l, name, byName)
}

// settle works out a reach for the period. units is the constant of Manning's equation.
func (r *reader) settle(rows []reachRow, i int, byName map[string]*series, units float64) Reach {
	row := &rows[i]
	value := func(name string) float64 { return r.setting(row.settings[name], name, byName, 0) }
	amount := func(name string) float64 { return r.notNegative(row.settings[name].place, name, value(name)) }
	reach, area := row.Reach, row.length*row.width
	reach.Conveyance = units * row.width * math.Sqrt(row.slope) / r.positive(row.settings["MANNING"].place, "MANNING", value("MANNING"))
	if reach.Bottom = reach.Top - row.thickness; reach.Cell != NoCell {
		reach.Conductance = amount("BEDK") * area / r.positive(row.place, "the bed's thickness", row.thickness)
	}
	reach.Stage = r.setting(row.settings["STAGE"], "STAGE", byName, reach.Top)
	reach.Inflow, reach.Lateral = value("INFLOW"), value("RUNOFF")+amount("RAINFALL")*area
	if reach.Status != Simple || reach.Stage > reach.Top {
		reach.Lateral -= amount("EVAPORATION") * area
	}
	for k := range reach.Diversions {
		d, l := &reach.Diversions[k], row.amounts[k]
		if d.Amount = r.notNegative(l.place, "DIVERSION", r.setting(l, "DIVERSION", byName, 0)); d.Reach < 0 {
			r.fail(row.place, "diversion %d of this reach is not in DIVERSIONS", k+1)
		} else if d.Rule == Fraction && d.Amount > 1 {
			r.fail(l.place, "a FRACTION must be at most 1, not %g", d.Amount)
		}
	}
	total := 0.0
	for _, other := range row.below {
		if rows[other].Status != Inactive && !slices.ContainsFunc(reach.Diversions, func(d Diversion) bool { return d.Reach == other }) {
			l := rows[other].settings["UPSTREAM_FRACTION"]
			share := r.notNegative(l.place, "the upstream fraction", r.setting(l, "the upstream fraction", byName, 0))
			reach.Outlets, total = append(reach.Outlets, Outlet{other, share}), total+share
		}
	}
	// MODFLOW allows this much.
	if reach.Outlets != nil && reach.Status != Inactive && math.Abs(total-1) > 1e-6 {
		r.fail(row.place, "the upstream fractions of the reaches below this one add up to %g, not 1", total)
	}
	return reach
}

func (r *reader) orderReaches(rows []reachRow) (order []int32) {
	waiting := make([]int, len(rows))
	for _, row := range rows {
		for _, other := range row.below {
			waiting[other]++
		}
	}
	for i, count := range waiting {
		if count == 0 {
			order = append(order, int32(i))
		}
	}
	for k := 0; k < len(order); k++ {
		for _, other := range rows[order[k]].below {
			if waiting[other]--; waiting[other] == 0 {
				order = append(order, other)
			}
		}
	}
	if i := slices.IndexFunc(waiting, func(count int) bool { return count > 0 }); i >= 0 {
		r.fail(rows[i].place, "reaches that flow in a circle are not supported, and reach %d is in or below one", i+1)
	}
	return order
}
