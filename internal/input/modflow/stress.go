package modflow

import (
	"math"
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/text"
)

// A stressFile is a package with its options.
type stressFile struct {
	*Package
	file
	series, arraySeries map[string]*series
	auxiliary           []string
	// multiplier and depth are places among the auxiliary variables, or −1.
	multiplier, depth     int
	asArrays, surfaceRate bool
	segments              int
}

// columnsOf lists what follows the cell in a row of a list.
var columnsOf = map[Kind][]string{
	CHD: {"the head"}, WEL: {"the rate"}, RCH: {"the recharge"},
	RIV: {"the stage", "the conductance", "the bed's bottom"}, GHB: {"the head", "the conductance"},
	DRN: {"the elevation", "the conductance"}, EVT: {"the surface", "the rate", "the depth"},
}

func (r *reader) readPackage(e entry) {
	p := Package{Kind: Kind(strings.ToLower(e.kind)), Name: e.name, Cubic: r.model.Newton}
	s := &stressFile{Package: &p, series: map[string]*series{}, arraySeries: map[string]*series{}, segments: 1}
	if p.Kind == SFR {
		r.readStream(s, e)
	} else {
		s.file = r.open(e.place, e.file, "OPTIONS", "DIMENSIONS", "PERIOD")
		if r.readStressOptions(s); s.asArrays && r.hasGrid {
			r.readStressArrays(s)
		} else if r.hasGrid {
			r.readStressList(s)
		}
	}
	r.model.Packages = append(r.model.Packages, p)
}

// commonOptions are those of every stress package.
func (r *reader) commonOptions(s *stressFile) map[string]func(*line) {
	auxiliary := func(l *line) { s.auxiliary = append(s.auxiliary, l.keywords()...) }
	return map[string]func(*line){
		"AUXILIARY": auxiliary, "AUX": auxiliary,
		"TS6":  func(l *line) { r.readSeries(l, s.series) },
		"OBS6": func(l *line) { r.note(l.place, "a package's own observations are not reported; its whole flow is") },
	}
}

// MOVER does nothing without an MVR package, which is refused.
const harmlessStressOptions = outputOptions + "BOUNDNAMES MOVER "

func (r *reader) readStressOptions(s *stressFile) {
	var multiplier, depth line
	read, harmless := r.commonOptions(s), harmlessStressOptions
	read["AUXMULTNAME"] = func(l *line) { multiplier = *l }
	switch s.Kind {
	case WEL:
		harmless += "AUTO_FLOW_REDUCE_CSV"
		read["AUTO_FLOW_REDUCE"] = func(l *line) {
			if s.Reduction = min(r.real(l, "AUTO_FLOW_REDUCE"), 1); s.Reduction <= 0 {
				s.Reduction = 0.1 // MODFLOW's default
			}
		}
	case DRN:
		read["AUXDEPTHNAME"], read["DEV_CUBIC_SCALING"] = func(l *line) { depth = *l }, set(&s.Cubic)
	case EVT:
		read["SURF_RATE_SPECIFIED"] = set(&s.surfaceRate)
		fallthrough
	case RCH:
		harmless += "FIXED_CELL" // it bears only on cells that are dry
		read["READASARRAYS"], read["TAS6"] = set(&s.asArrays), func(l *line) { r.readArraySeries(l, s.arraySeries) }
	default:
	}
	r.options(s.block("OPTIONS"), harmless, read)
	find := func(l line) int {
		name := l.keyword()
		i := slices.Index(s.auxiliary, name)
		if i < 0 && l.file != "" {
			r.fail(l.place, "%s is not among the AUXILIARY variables", text.Quote(name))
		}
		return i
	}
	s.multiplier, s.depth = find(multiplier), find(depth)
}

func (r *reader) readStressList(s *stressFile) {
	most := 0
	counts := map[string]*int{"MAXBOUND": &most}
	if s.Kind == EVT {
		counts["NSEG"] = &s.segments
	}
	const mostSegments = 1000 // far above any use, and it keeps a slip from taking memory
	if r.dimensions(s.file, counts); s.segments > mostSegments || s.surfaceRate && s.segments == 1 {
		r.fail(s.place, "NSEG may be at most %d, and with SURF_RATE_SPECIFIED must be at least 2; it is %d", mostSegments, s.segments)
		return
	}
	columns := slices.Concat(columnsOf[s.Kind], slices.Repeat([]string{"PXDP"}, s.segments-1), slices.Repeat([]string{"PETM"}, s.segments-1))
	if s.surfaceRate {
		columns = append(columns, "PETM0")
	}
	columns = append(columns, s.auxiliary...)
	period, values := r.lastPeriod(s.file), make([]float64, len(columns))
	if name, isBinary := binaryList(period); isBinary {
		r.readBinaryList(s, period.lines[0].place, name, values)
	} else {
		for _, l := range r.list(period) {
			cell := r.cell(l.place, r.index(&l))
			for i := 0; i < len(columns) && !r.broken; i++ {
				values[i] = r.value(&l, columns[i], s.series)
			}
			r.addStress(s, l.place, cell, values)
		}
	}
	r.checkCount(period, len(s.Stresses), "MAXBOUND", most)
}

func binaryList(b block) (name string, isBinary bool) {
	if len(b.lines) != 1 {
		return "", false
	}
	l := b.lines[0]
	first, name := l.keyword(), l.word()
	return name, first == "OPEN/CLOSE" && l.keyword() == "(BINARY)"
}

func (r *reader) readBinaryList(s *stressFile, from place, name string, values []float64) {
	path, data := r.load(from, name)
	whole, index := place{file: path}, r.model.Grid.extents()
	if size := 4*len(index) + 8*len(values); len(data)%size != 0 {
		r.fail(whole, "it has %d bytes, which is not a whole number of entries of %d", len(data), size)
	}
	for len(data) > 0 && !r.broken {
		for axis := range index {
			index[axis], data = int(int32At(data)), data[4:]
		}
		for i := range values {
			if values[i], data = float64At(data), data[8:]; !(math.Abs(values[i]) <= mostMagnitude) {
				r.fail(whole, "entry %d has the value %g, which is out of range", len(s.Stresses)+1, values[i])
			}
		}
		r.addStress(s, whole, r.cell(whole, index), values)
	}
}

// readStressArrays goes through all periods so far, since an array lasts until it is given again.
func (r *reader) readStressArrays(s *stressFile) {
	g, layerName, names := &r.model.Grid, "IRCH", []string{"RECHARGE"}
	if s.Kind == EVT {
		layerName, names = "IEVT", []string{"SURFACE", "RATE", "DEPTH"}
	}
	if s.surfaceRate {
		r.fail(s.place, "SURF_RATE_SPECIFIED does not go with READASARRAYS, in MODFLOW either")
	}
	names = append(names, s.auxiliary...)
	arrays, named := map[string]array{}, map[string]line{}
	var last place
	for _, b := range r.periods(s.file) {
		for lines := b.lines; len(lines) > 0 && !r.broken; {
			head := lines[0]
			name := head.keyword()
			if lines, last = lines[1:], b.head.place; name != layerName && !slices.Contains(names, name) {
				r.fail(head.place, "%s is not an array of this package, or the array before has too many values", text.Quote(name))
			}
			if delete(named, name); head.startsWith("TIMEARRAYSERIES") && name != layerName {
				named[name] = head
			} else {
				arrays[name] = r.array(head, name, shape{size: len(g.Plan), integers: name == layerName}, &lines)
			}
		}
	}
	for _, name := range names {
		if l, isSeries := named[name]; isSeries {
			l.word()
			arrays[name] = array{l.place, r.lookUp(s.arraySeries, l.place, name, l.word())}
		}
	}
	values, layers := make([]float64, len(names)), arrays[layerName]
	for column := 0; column < len(g.Plan) && last.file != "" && !r.broken; column++ {
		layer := 1
		if layers.values != nil {
			layer = int(layers.values[column])
		}
		if layer < 1 || layer > g.Layers {
			r.fail(layers.place, "%s names layer %d, and the grid has %d", layerName, layer, g.Layers)
		} else if cell := g.CellAt[(layer-1)*len(g.Plan)+column]; cell >= 0 {
			for i, name := range names {
				if a := arrays[name].values; a != nil {
					values[i] = a[column]
				}
			}
			r.addStress(s, last, cell, values)
		}
	}
}

// addStress takes a row's numbers, with the auxiliary ones last.
func (r *reader) addStress(s *stressFile, at place, cell int32, values []float64) {
	if r.broken {
		return
	}
	x, auxiliary, multiplier := Stress{Cell: cell}, values[len(values)-len(s.auxiliary):], 1.0
	if s.multiplier >= 0 {
		multiplier = auxiliary[s.multiplier]
	}
	switch g := &r.model.Grid; s.Kind {
	case CHD:
		if first, taken := r.fixedAt[cell]; taken {
			r.fail(at, "the cell %s already has a constant head, from line %d of %s", g.Describe(int(cell)), first.number, first.file)
		}
		x.Level, r.fixedAt[cell] = values[0]*multiplier, at
	case WEL:
		x.Rate = values[0] * multiplier
	case RCH:
		x.Rate = values[0] * multiplier * g.Area(int(cell))
	case EVT:
		x.Level, x.Rate, x.Depth = values[0], values[1]*multiplier*g.Area(int(cell)), max(values[2], 0)
		x.Curve = r.evaporationCurve(s, at, values[3:])
	default:
		x.Level, x.Conductance = values[0], r.notNegative(at, "the conductance", values[1]*multiplier)
		if s.Kind == RIV {
			x.Bottom = values[2]
		} else if s.depth >= 0 {
			x.Level, x.Depth = x.Level+min(auxiliary[s.depth], 0), math.Abs(auxiliary[s.depth])
		}
	}
	s.Stresses = append(s.Stresses, x)
}

// straight is the curve of one segment.
var straight = [][2]float64{{0, 1}, {1, 0}}

func (r *reader) evaporationCurve(s *stressFile, at place, values []float64) [][2]float64 {
	inner := s.segments - 1
	if inner == 0 {
		return straight
	}
	curve := [][2]float64{{0, 1}}
	if s.surfaceRate {
		curve[0][1] = values[2*inner]
	}
	for i, depth := range values[:inner] {
		if depth < curve[i][0] || depth > 1 {
			r.fail(at, "PXDP must rise from 0 to 1, and %g follows %g", depth, curve[i][0])
		}
		curve = append(curve, [2]float64{depth, values[inner+i]})
	}
	return append(curve, [2]float64{1, 0})
}
