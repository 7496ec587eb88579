package format1

import "encoding/json"

// Format 1 is gob, which matches fields by name. These are frozen copies of the types that wrote it.

type run struct {
	Settings        settings
	Done            map[string]int
	Exchanged       map[string]exchange
	Work            work
	Warnings, Notes []string

	Snapshots, Checks, Samples int
	Generation                 int     // condensed's rebuilds, or adapted's nonlinear rounds
	Previous                   float64 // the last misfit, or the last round's change
	Relaxation                 float64
}

type optional[T any] struct {
	Value T
	Set   bool
}

func (o optional[T]) IsZero() bool                 { return !o.Set }
func (o optional[T]) MarshalJSON() ([]byte, error) { return json.Marshal(o.Value) }

type settings struct {
	Name        string            `json:"name"`
	Subdomains  optional[[]int]   `json:"subdomains,omitzero"`
	Dimension   optional[int]     `json:"dimension,omitzero"`
	Order       optional[int]     `json:"order,omitzero"`
	Level       optional[int]     `json:"level,omitzero"`
	Variant     optional[string]  `json:"variant,omitzero"`
	Fit         optional[string]  `json:"fit,omitzero"`
	Interface   optional[string]  `json:"interface,omitzero"`
	Samples     optional[int]     `json:"samples,omitzero"`
	Seed        optional[uint64]  `json:"seed,omitzero"`
	Checks      optional[int]     `json:"checks,omitzero"`
	Tolerance   optional[float64] `json:"tolerance,omitzero"`
	Compression optional[float64] `json:"compression,omitzero"`
	Rounds      optional[int]     `json:"rounds,omitzero"`
	Ports       optional[int]     `json:"ports,omitzero"`
}

type exchange struct {
	RawBytes  int64 `json:"raw_bytes"`
	SentBytes int64 `json:"sent_bytes"`
}

type work struct {
	ExactSolves int `json:"exact_solves"`
	LocalSolves int `json:"local_solves"`
	Samples     int `json:"samples"`
	Checks      int `json:"checks"`
	Ports       int `json:"ports"`
	Rounds      int `json:"rounds"`
	Iterations  int `json:"iterations"`
}

type observations struct {
	Count    int
	Kept     [][]float64
	Exceeded [][]int
}

type part struct {
	Moments, Exact, Approximate      moments
	Covariance                       covariance
	Misfit                           []float64
	Linear, Chaos, Exported, Secants projection
	Snapshots                        [][8]float64
	Frame                            []byte
	Local                            local
	Iterations, Flattened            int
	Surrogate                        *surrogatePart
}

type moments struct {
	Shift []float64
	Sums  [][8]float64
	Count [8]float64
}

type covariance struct {
	Regressors int
	Shift      []float64
	Products   [][8]float64
}

type projection struct {
	First        []float64
	Coefficients matrix
	Pending      [][8]float64
}

type matrix struct {
	Rows, Cols, RowStride, ColStride int
	Data                             []float64
}

type local struct {
	Dimension   int       `json:"dimension"`
	Terms       int       `json:"terms"`
	Points      int       `json:"points"`
	Eigenvalues []float64 `json:"eigenvalues"`
}

type surrogatePart struct {
	Variables *variables
	Offset    []float64
	Basis     matrix
	Response  *response
}

type variables struct {
	Rotation matrix
	Average  []float64
	Degrees  []int
	Dim      int
}

type response struct {
	Anchors, Counts []int32
	Matrix          matrix
}
