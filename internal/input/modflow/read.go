package modflow

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/text"
)

// Limits bound what a model may take.
type Limits struct {
	Cells     int // active or not
	FileBytes int64
}

// A reader collects the faults of one simulation, package by package.
type reader struct {
	source source
	limits Limits
	files  Files
	model  *Model
	faults Faults
	// broken says that the present package has failed. Without hasGrid, packages have only their options checked.
	broken, hasGrid bool

	// step is the period's last time step, over which time series are averaged.
	step     [2]float64
	adaptive *place // the option that makes that step unknown
	// fixedAt has the line that gives each constant head.
	fixedAt map[int32]place
}

// Read reads the simulation at path: its mfsim.nam, its folder, or an archive from [Files.Pack].
// period counts from 1, and 0 asks for the first steady one. The error is a [Faults].
func Read(path string, period int, limits Limits) (*Model, Files, error) {
	from, err := sourceOf(path, limits.FileBytes)
	if err != nil {
		return nil, nil, err
	}
	return read(from, place{file: path}, period, limits)
}

func read(from source, simulation place, period int, limits Limits) (*Model, Files, error) {
	r := &reader{source: from, limits: limits, files: Files{}, model: &Model{Period: period}, fixedAt: map[int32]place{}}
	timing, model := r.readSimulation(simulation)
	if model.file != "" {
		r.readModel(timing, model)
	}
	if r.faults != nil {
		return nil, nil, r.faults
	}
	return r.model, r.files, nil
}

// An entry is a line of a name file. Its kind is in upper case, without the 6.
type entry struct {
	place
	kind, file, name string
}

func (r *reader) entries(b block) (all []entry) {
	for _, l := range r.list(b) {
		all = append(all, entry{l.place, strings.TrimSuffix(l.keyword(), "6"), l.word(), strings.ToLower(l.word())})
	}
	return all
}

// readSimulation leaves the solutions unread, since ddsolve has its own.
func (r *reader) readSimulation(from place) (timing, model entry) {
	f := r.open(from, simulationFile, "OPTIONS", "TIMING", "MODELS", "EXCHANGES", "SOLUTIONGROUP")
	if f.block("PACKAGES").name != "" || f.blocks == nil && !r.broken {
		r.faults = Faults{{File: f.file, Cause: "this is not a MODFLOW 6 simulation's name file; give its mfsim.nam"}}
		return timing, model
	}
	r.options(f.block("OPTIONS"), "CONTINUE NOCHECK MEMORY_PRINT_OPTION PROFILE_OPTION MAXERRORS PRINT_INPUT HPC6", nil)
	for _, e := range r.entries(f.block("MODELS")) {
		switch {
		case e.kind != "GWF":
			r.refuse(e.place, "a model of type %s is not supported: only one groundwater flow model is", text.Quote(e.kind))
		case model.kind != "":
			r.refuse(e.place, "several models are not supported, and %s is a second one", text.Quote(e.name))
		default:
			model = e
		}
	}
	for _, e := range r.entries(f.block("EXCHANGES")) {
		r.refuse(e.place, "exchanges between models are not supported")
	}
	if all := r.entries(f.block("TIMING")); len(all) == 1 && all[0].kind == "TDIS" {
		timing = all[0]
	} else {
		r.fail(f.block("TIMING").head.place, "TIMING must name one TDIS6 file")
	}
	if model.file == "" {
		r.fail(f.block("MODELS").head.place, "MODELS names no file of a groundwater flow model (GWF6)")
	}
	return timing, model
}

var unsupportedPackages = map[string]string{
	"DISU": "an unstructured grid", "LAK": "lakes", "UZF": "the unsaturated zone", "MAW": "multi-aquifer wells",
	"MVR": "the water mover", "GNC": "ghost nodes", "CSUB": "compaction", "BUY": "buoyancy", "VSC": "viscosity",
	"API": "stresses set by another program",
}

func (r *reader) readModel(timing, model entry) {
	r.broken, r.model.Name = false, model.name
	f := r.open(model.place, model.file, "OPTIONS", "PACKAGES")
	r.options(f.block("OPTIONS"), outputOptions+"LIST NETCDF_MESH2D NETCDF_STRUCTURED", map[string]func(*line){"NEWTON": set(&r.model.Newton)})
	all := r.entries(f.block("PACKAGES"))
	if r.broken {
		return
	}
	// each reads the packages of some kinds. If they are the model's one grid, say, they are needed.
	each := func(read func(entry), needed, single bool, kinds ...string) {
		count := 0
		for _, e := range all {
			if !slices.Contains(kinds, e.kind) {
				continue
			}
			if r.broken, count = false, count+1; single && count > 1 {
				r.refuse(e.place, "a model may have only one %s package", strings.Join(kinds, " or "))
			} else {
				read(e)
			}
		}
		if all = slices.DeleteFunc(all, func(e entry) bool { return slices.Contains(kinds, e.kind) }); needed && count == 0 {
			r.refuse(f.place, "the model has no %s package", strings.Join(kinds, " or "))
		}
	}
	periods, transientAt := r.readTiming(timing), map[int]place{}
	each(func(e entry) { transientAt = r.readStorage(e, len(periods)) }, false, true, "STO")
	r.choosePeriod(timing, periods, transientAt)
	unstructured := slices.ContainsFunc(all, func(e entry) bool { return e.kind == "DISU" })
	each(func(e entry) { r.readGrid(e); r.hasGrid = !r.broken }, !unstructured, true, "DIS", "DISV")
	each(r.readStart, true, true, "IC")
	each(r.readFlow, true, true, "NPF")
	each(r.readBarriers, false, true, "HFB")
	each(r.readPackage, false, false, "CHD", "WEL", "RCH", "RIV", "GHB", "DRN", "EVT", "SFR")
	each(r.readObservations, false, false, "OBS")
	each(func(entry) {}, false, false, "OC")
	for _, e := range all {
		if what := unsupportedPackages[e.kind]; what != "" {
			r.refuse(e.place, "%s (%s) is not supported", e.kind, what)
		} else {
			r.refuse(e.place, "the package %s is not known", text.Quote(e.kind))
		}
	}
	r.labelPackages()
}

func (r *reader) labelPackages() {
	count, seen, taken := map[Kind]int{}, map[Kind]int{}, map[string]bool{}
	for _, p := range r.model.Packages {
		count[p.Kind]++
	}
	for i := range r.model.Packages {
		p := &r.model.Packages[i]
		if seen[p.Kind]++; p.Name == "" {
			p.Name = fmt.Sprintf("%s-%d", p.Kind, seen[p.Kind]) // as MODFLOW names it
		}
		for taken[string(p.Kind)+":"+p.Name] {
			p.Name += fmt.Sprintf("-%d", seen[p.Kind])
		}
		if p.Label, taken[string(p.Kind)+":"+p.Name] = string(p.Kind), true; count[p.Kind] > 1 {
			p.Label += ":" + p.Name
		}
	}
}

// readObservations keeps the heads.
func (r *reader) readObservations(e entry) {
	f := r.open(e.place, e.file, "OPTIONS", "CONTINUOUS")
	others := 0
	for _, b := range f.blocks {
		if b.name != "CONTINUOUS" || !r.hasGrid {
			continue
		}
		for _, l := range r.list(b) {
			if name := l.word(); l.keyword() == "HEAD" {
				r.model.Observations = append(r.model.Observations, Observation{name, r.cell(l.place, r.index(&l))})
			} else {
				others++
			}
		}
	}
	if others > 0 {
		r.note(f.place, "observations that are not heads are not reported, and it has %d", others)
	}
}
