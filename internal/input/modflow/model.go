// Package modflow reads one steady stress period of a MODFLOW 6 simulation. It only reads, and
// refuses by name whatever would change the answer and is not supported.
package modflow

import (
	"slices"
	"strings"
)

// A Model is a groundwater flow model in one steady period. Its cells are the active ones, in
// MODFLOW's order. It survives encoding/gob.
type Model struct {
	Name   string
	Period int // from 1
	Newton bool
	Grid   Grid
	Start  []float64 // the initial heads
	Flow   Flow

	Barriers     []Barrier
	Packages     []Package
	Observations []Observation
	// Notes say what was read and is not used.
	Notes []string
}

// MayLosePumping reports whether any well draws on a cell that can go dry.
func (m *Model) MayLosePumping() bool {
	return slices.ContainsFunc(m.Packages, func(p Package) bool {
		return p.Kind == WEL && slices.ContainsFunc(p.Stresses, func(s Stress) bool { return s.Rate < 0 && m.Flow.Convertible[s.Cell] })
	})
}

// Flow holds the properties of the NPF package.
type Flow struct {
	Averaging                      Averaging
	VariableCV, Dewatered, Perched bool
	// Convertible marks the cells whose saturated thickness follows the head.
	Convertible []bool
	// Thickness is the most that is saturated: the cell's own, unless THICKSTRT lowers it.
	Thickness []float64
	// K22 is nil where it equals K. Angles are in radians, and nil if they are not given.
	K, K22, K33 []float64
	Angles      [3][]float64
}

// Averaging is how two cells' properties make a horizontal conductance.
type Averaging int

// The values of ALTERNATIVE_CELL_AVERAGING.
const (
	Harmonic Averaging = iota
	Logarithmic
	MeanThicknessLogK
	MeanThicknessHarmonicK
)

// A Barrier lies between two neighbours in a layer. A negative Characteristic is a multiplier.
type Barrier struct {
	Cells          [2]int32 // ascending
	Characteristic float64
}

// A Kind is the type of a stress package, in lower case.
type Kind string

// The kinds that are supported.
const (
	CHD Kind = "chd"
	WEL Kind = "wel"
	RCH Kind = "rch"
	RIV Kind = "riv"
	GHB Kind = "ghb"
	DRN Kind = "drn"
	EVT Kind = "evt"
	SFR Kind = "sfr"
)

// A Package is a set of boundaries with one entry in the budget.
type Package struct {
	Kind Kind
	Name string // in lower case
	// Label is the kind, with the name after a colon where a model has several of it.
	Label    string
	Stresses []Stress
	// Reduction is AUTO_FLOW_REDUCE, or 0.
	Reduction float64
	// Cubic says that drains with a Depth open along a cubic, and not a line.
	Cubic  bool
	Stream *Stream // for SFR, in place of Stresses
}

// Answers reports whether a user's word names the package: its label, its kind, or both kind and name.
func (p *Package) Answers(word string) bool {
	word = strings.ToLower(word)
	return word == string(p.Kind) || word == string(p.Kind)+":"+p.Name
}

// A Stress is one boundary in one cell, with any multiplier and the cell's area already applied.
type Stress struct {
	Cell int32
	// Rate is the inflow of WEL and RCH, and the greatest outflow of EVT.
	Rate float64
	// Level is the head of CHD and GHB, the stage of RIV, the elevation of DRN, or the surface of EVT.
	Level       float64
	Conductance float64
	Bottom      float64 // of RIV
	Depth       float64 // over which DRN opens or EVT dies out
	// Curve is the share of EVT's rate at each share of its depth, from 0 to 1.
	Curve [][2]float64
}

// A Stream is a network of rectangular reaches.
type Stream struct {
	Reaches []Reach
	// Order lists the reaches with each after all that feed it.
	Order []int32
}

// A Reach is one piece of a stream.
type Reach struct {
	Cell   int32 // or NoCell
	Status Status
	Top    float64 // of the bed
	Bottom float64
	// Conductance is that of the bed, and Conveyance the flow at unit depth by Manning's equation.
	Conductance, Conveyance float64
	Stage                   float64 // of a Simple reach
	// Inflow enters at its upper end, and Lateral along it: rain and runoff, less evaporation.
	Inflow, Lateral float64
	Diversions      []Diversion
	Outlets         []Outlet
}

// NoCell is the cell of a reach that does not touch the aquifer.
const NoCell = -1

// Status is how a reach takes part.
type Status int

// The values of STATUS.
const (
	Active Status = iota
	Inactive
	Simple
)

// An Outlet takes a share of what the diversions leave.
type Outlet struct {
	Reach int32
	Share float64
}

// A Diversion takes water from the end of a reach.
type Diversion struct {
	Reach  int32
	Rule   Rule
	Amount float64
}

// A Rule says what a diversion's Amount means.
type Rule int

// The values of CPRIOR.
const (
	Fraction Rule = iota
	Excess
	Threshold
	UpTo
)

// An Observation is a named head.
type Observation struct {
	Name string
	Cell int32
}
