package modflow

import (
	"math"
	"slices"
)

func (r *reader) readStart(e entry) {
	f, g := r.open(e.place, e.file, "OPTIONS", "GRIDDATA"), &r.model.Grid
	if r.options(f.block("OPTIONS"), outputOptions, nil); r.hasGrid {
		r.model.Start = g.inCells(r.gridData(f.block("GRIDDATA"), map[string]shape{"STRT": g.cellShape()}, "STRT")["STRT"])
	}
}

func (r *reader) readFlow(e entry) {
	f, g, flow := r.open(e.place, e.file, "OPTIONS", "GRIDDATA"), &r.model.Grid, &r.model.Flow
	var thickStart, ratio22, ratio33 bool
	notUnderNewton := func(l *line, name string) {
		if r.model.Newton {
			r.refuse(l.place, "%s does not go with NEWTON, in MODFLOW either", name)
		}
	}
	r.options(f.block("OPTIONS"), outputOptions+"SAVE_SPECIFIC_DISCHARGE SAVE_SATURATION", map[string]func(*line){
		"THICKSTRT": set(&thickStart), "K22OVERK": set(&ratio22), "K33OVERK": set(&ratio33),
		"ALTERNATIVE_CELL_AVERAGING": func(l *line) {
			flow.Averaging = Logarithmic + Averaging(r.choice(l, "the averaging", "LOGARITHMIC", "AMT-LMK", "AMT-HMK"))
		},
		"VARIABLECV": func(l *line) {
			notUnderNewton(l, "VARIABLECV")
			flow.VariableCV, flow.Dewatered = true, l.keyword() == "DEWATERED"
		},
		"PERCHED": func(l *line) {
			notUnderNewton(l, "PERCHED")
			flow.Perched = true
		},
	})
	if !r.hasGrid {
		return
	}
	shapes := map[string]shape{"ICELLTYPE": {size: len(g.CellAt), layers: g.Layers, integers: true}}
	for _, name := range []string{"K", "K22", "K33", "ANGLE1", "ANGLE2", "ANGLE3", "WETDRY"} {
		shapes[name] = g.cellShape()
	}
	arrays := r.gridData(f.block("GRIDDATA"), shapes, "K")
	if r.broken {
		return
	}
	flow.K = r.conductivity(arrays["K"], "K", false)
	flow.K22 = r.conductivity(arrays["K22"], "K22", ratio22)
	if flow.K33 = r.conductivity(arrays["K33"], "K33", ratio33); flow.K33 == nil {
		flow.K33 = flow.K
	}
	for i, name := range []string{"ANGLE1", "ANGLE2", "ANGLE3"} {
		flow.Angles[i] = g.inCells(arrays[name])
		for cell := range flow.Angles[i] {
			flow.Angles[i][cell] *= math.Pi / 180
		}
	}
	r.setCellTypes(arrays["ICELLTYPE"], thickStart)
}

func (r *reader) conductivity(a array, name string, overK bool) []float64 {
	g := &r.model.Grid
	values := g.inCells(a)
	for cell := range values {
		if overK {
			values[cell] *= r.model.Flow.K[cell]
		}
		if k := values[cell]; !(k >= 1/mostMagnitude && k <= mostMagnitude) && !r.broken {
			r.fail(a.place, "%s must be positive in every active cell, and is %g in %s", name, k, g.Describe(cell))
		}
	}
	return values
}

func (r *reader) setCellTypes(a array, thickStart bool) {
	g, flow, start := &r.model.Grid, &r.model.Flow, r.model.Start
	flow.Convertible, flow.Thickness = make([]bool, g.Cells()), make([]float64, g.Cells())
	for cell := range flow.Thickness {
		flow.Thickness[cell] = g.Top[cell] - g.Bottom[cell]
	}
	for cell, kind := range g.inCells(a) {
		if flow.Convertible[cell] = kind > 0 || kind < 0 && !thickStart; kind >= 0 || !thickStart || start == nil {
			continue
		}
		if flow.Thickness[cell] = min(start[cell], g.Top[cell]) - g.Bottom[cell]; !(flow.Thickness[cell] > 0) && !r.broken {
			r.fail(a.place, "THICKSTRT leaves the cell %s no thickness: it starts at %g, and its bottom is at %g", g.Describe(cell), start[cell], g.Bottom[cell])
		}
	}
}

func (r *reader) readBarriers(e entry) {
	f, g, most := r.open(e.place, e.file, "OPTIONS", "DIMENSIONS", "PERIOD"), &r.model.Grid, 0
	r.options(f.block("OPTIONS"), outputOptions, nil)
	if r.dimensions(f, map[string]*int{"MAXHFB": &most}); !r.hasGrid {
		return
	}
	adjacent := make(map[[2]int32]bool, len(g.Faces))
	for _, face := range g.Faces {
		adjacent[face.Columns] = true
	}
	period := r.lastPeriod(f)
	lines := r.list(period)
	r.checkCount(period, len(lines), "MAXHFB", most)
	for _, l := range lines {
		b := Barrier{[2]int32{r.cell(l.place, r.index(&l)), r.cell(l.place, r.index(&l))}, r.real(&l, "the hydraulic characteristic")}
		slices.Sort(b.Cells[:])
		layer, column := g.Locate(int(b.Cells[0]))
		if otherLayer, other := g.Locate(int(b.Cells[1])); layer != otherLayer || !adjacent[[2]int32{int32(column), int32(other)}] {
			r.fail(l.place, "a barrier must lie between neighbours in one layer, and %s and %s are not", g.Describe(int(b.Cells[0])), g.Describe(int(b.Cells[1])))
		}
		r.model.Barriers = append(r.model.Barriers, b)
	}
}

func (r *reader) checkCount(b block, count int, name string, most int) {
	if count > most {
		r.fail(b.head.place, "the period has %d entries, but %s is %d", count, name, most)
	}
}
