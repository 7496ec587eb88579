// Package casefile turns the text of a case, and its --set overrides, into a
// checked Case. Every error that it returns is an *Error.
package casefile

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
)

// A Case is everything that a run needs, but for the content of a Gmsh file.
// encoding/gob carries it without loss. Its JSON form is for people: the
// settings under the case file's own keys, without Notes, Places or the rows of
// the measurements.
type Case struct {
	Title      string         `json:"title,omitempty"`
	Mesh       Mesh           `json:"mesh"`
	Equation   Equation       `json:"equation"`
	Field      Field          `json:"field"`
	Soil       Optional[Soil] `json:"soil,omitzero"` // for Richards only; absent only if zones have soils
	Zones      []Zone         `json:"zone,omitempty"`
	Boundaries []Boundary     `json:"boundary,omitempty"`
	Sources    []Source       `json:"source,omitempty"`
	Factors    []Factor       `json:"factor,omitempty"`
	Probes     []Probe        `json:"probe,omitempty"`
	Method     Method         `json:"method"`

	Path   string           `json:"-"` // of the case file, as it was given
	Notes  []string         `json:"-"` // to show the user: what was stated but is ignored
	Places map[string]Place `json:"-"` // where each key was stated, for Errorf
}

// Mesh is a box, with one entry an axis in each slice, or else a Gmsh file or a MODFLOW model.
type Mesh struct {
	Size   []float64 `json:"size,omitempty"`
	Cells  []int     `json:"cells,omitempty"`
	Origin []float64 `json:"origin,omitempty"`
	File   string    `json:"file,omitempty"` // resolved against the case file's folder
	// Modflow is a simulation's name file, resolved likewise. Period is 0 until the model is read, unless it is stated.
	Modflow string `json:"modflow,omitempty"`
	Period  int    `json:"period,omitempty"`
}

// Equation is the [equation] table.
type Equation struct {
	Kind EquationKind `json:"kind"`
}

// An EquationKind names a partial differential equation.
type EquationKind string

// The equations.
const (
	Diffusion EquationKind = "diffusion"
	Richards  EquationKind = "richards"
	// Groundwater is that of a MODFLOW model, which brings it along.
	Groundwater EquationKind = "modflow"
)

// Field describes g = ln a, whichever form of the moments the file used.
// At most one of Modes and Energy is positive.
type Field struct {
	LogMean float64   `json:"log_mean"`
	LogStd  float64   `json:"log_std"`
	Kernel  Kernel    `json:"kernel"`
	Length  []float64 `json:"length"`          // one for each of the mesh's own axes, once that is set
	Angle   float64   `json:"angle,omitempty"` // degrees
	Nu      float64   `json:"nu,omitempty"`    // for Matern only
	Nugget  float64   `json:"nugget,omitempty"`
	Modes   int       `json:"modes,omitempty"`
	Energy  float64   `json:"energy,omitempty"`
	// Anisotropy has a factor on a for each axis, or is nil.
	Anisotropy []float64 `json:"anisotropy,omitempty"`

	MeasurementsFile string        `json:"measurements,omitempty"`
	Measurements     []Measurement `json:"-"`
	// Until the mesh is set, these are the axes of the measurements' positions, as in "xz", and why
	// they have none of x, y or z.
	MeasurementAxes string    `json:"-"`
	AxisFaults      [3]string `json:"-"`

	// ByCell is nil unless a moment is a file. LogMean and LogStd are then averages.
	ByCell *CellMoments `json:"by_cell,omitempty"`
}

// Complete reports whether the field is not cut.
func (f *Field) Complete() bool { return f.Modes == 0 && f.Energy == 0 }

// A Kernel names the correlation function of g.
type Kernel string

// The kernels.
const (
	Gaussian             Kernel = "gaussian"
	Exponential          Kernel = "exponential"
	SeparableExponential Kernel = "separable-exponential"
	Matern               Kernel = "matern"
	Spherical            Kernel = "spherical"
)

// A Measurement is an observed value of the coefficient a.
type Measurement struct {
	At       []float64
	Value    float64 // positive
	LogError float64 // the std of the error in ln a; 0 is exact
	Row      int     // the line of its file
}

// A Soil holds the parameters of a retention model. N and ThetaR are zero for Gardner.
type Soil struct {
	Model  SoilModel `json:"model"`
	Alpha  float64   `json:"alpha"`
	N      float64   `json:"n,omitempty"`
	ThetaR float64   `json:"theta_r,omitempty"`
	ThetaS float64   `json:"theta_s"`
}

// A SoilModel names a retention model.
type SoilModel string

// The soil models.
const (
	Gardner      SoilModel = "gardner"
	VanGenuchten SoilModel = "van-genuchten"
)

// A Zone is the cells with their centres between Min and Max, or else a Gmsh
// group. It changes only what it states, and a later zone wins. LogMean and
// LogStd are both set or both absent.
type Zone struct {
	Name    string            `json:"name"`
	Min     []float64         `json:"min,omitempty"`
	Max     []float64         `json:"max,omitempty"`
	Group   string            `json:"group,omitempty"` // a name or a number
	LogMean Optional[float64] `json:"log_mean,omitzero"`
	LogStd  Optional[float64] `json:"log_std,omitzero"`
	Soil    Optional[Soil]    `json:"soil,omitzero"`
	ByCell  *CellMoments      `json:"by_cell,omitempty"` // as in Field

	Anisotropy []float64 `json:"anisotropy,omitempty"` // in place of the field's
}

// A Probe is a point at which to report statistics.
type Probe struct {
	Name       string    `json:"name"`
	At         []float64 `json:"at,omitempty"`
	Cell       []int     `json:"cell,omitempty"` // of a MODFLOW model, in place of At
	Thresholds []float64 `json:"thresholds,omitempty"`
}

// Files returns the path of each file that the case names, by its key.
func (c *Case) Files() map[string]string {
	files := map[string]string{"mesh.file": c.Mesh.File, "mesh.modflow": c.Mesh.Modflow, "field.measurements": c.Field.MeasurementsFile}
	for _, table := range c.ByCell() {
		for _, moment := range table.Both() {
			files[table.Key+"."+moment.Key] = moment.File
		}
	}
	maps.DeleteFunc(files, func(_, path string) bool { return path == "" })
	return files
}

// Fingerprint returns a hash, in hexadecimal, of all that determines the
// numbers. The title, the paths and max_seconds do not count; the content of measurements
// and cell values does. A Gmsh mesh's content is for the caller to add.
func (c *Case) Fingerprint() string {
	settings := *c
	settings.Title, settings.Mesh.File, settings.Mesh.Modflow, settings.Field.MeasurementsFile = "", "", "", ""
	settings.Method.MaxSeconds = Optional[float64]{}
	settings.Field.ByCell, settings.Zones = c.Field.ByCell.byContent(), slices.Clone(c.Zones)
	for i, z := range c.Zones {
		settings.Zones[i].ByCell = z.ByCell.byContent()
	}
	// JSON leaves out absent keys, so a key that is added later keeps old
	// fingerprints valid. It fails only on NaN and infinity, which Load refuses.
	data, err := json.Marshal(&settings)
	if err != nil {
		panic("casefile: " + err.Error())
	}
	for _, m := range c.Field.Measurements {
		data = fmt.Appendf(data, "\n%x %x %x", m.At, m.Value, m.LogError)
	}
	return fmt.Sprintf("%x", sha256.Sum256(data))
}
