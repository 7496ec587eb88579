package surrogate

import (
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Part gives some rows of a solution as Offset + Basis·coordinates.
//
// Without a Response the coordinates are the chaos terms, followed by ξ if the basis has more
// columns than that.
type Part struct {
	Variables *Variables
	Offset    []float64
	Basis     linalg.Matrix
	Response  *Response
}

// A Response gives a condensed subdomain's coordinates from its port values: the level of each
// connected piece, the flow through each value boundary, the [Variables.Excesses], and then Matrix·features.
//
// The drivers are the differences that Anchors defines, and then [Variables.LoadDrivers]. Driver j
// times each of the first Counts[j] chaos terms is a feature.
type Response struct {
	Anchors Anchors
	Counts  []int32
	Matrix  linalg.Matrix
}

// Coordinates evaluates the part at 8 points. ports is what [Interface.Solve] gave the
// subdomain, or nil without a Response.
func (p *Part) Coordinates(xi, ports []linalg.Vec, arena *scratch.Arena) []linalg.Vec {
	c := arena.Take(p.Basis.Cols)
	defer arena.Rewind(arena.Mark())
	terms := p.Variables.Evaluate(xi, arena)
	r := p.Response
	if r == nil {
		copy(c[copy(c, terms):], xi)
		return c
	}
	exact := c[:0]
	for i := range r.Anchors {
		if r.Anchors.IsGround(i) {
			exact = append(exact, ports[i])
		}
	}
	excesses := p.Variables.Excesses(xi, arena)
	exact = append(append(exact, ports[len(r.Anchors):]...), excesses...)
	drivers := p.Variables.LoadDrivers(r.Anchors.Differences(arena.Take(len(ports) + 1 + len(excesses))[:0], ports), xi, excesses)
	features, at := arena.Take(r.Matrix.Cols), int32(0)
	for j, count := range r.Counts {
		linalg.Scale(features[at:at+count], &drivers[j], terms[:count])
		at += count
	}
	linalg.Apply(c[len(exact):], r.Matrix, features)
	return c
}

// Rows returns the solution's rows from first on.
func (p *Part) Rows(first int, coordinates []linalg.Vec, arena *scratch.Arena) []linalg.Vec {
	x := arena.Take(len(p.Offset) - first)
	linalg.Apply(x, linalg.View(len(x), 1, p.Offset[first:]), ones)
	linalg.AddApplied(x, p.Basis.Block(first, 0, len(x), p.Basis.Cols), coordinates)
	return x
}

var (
	ones     = []linalg.Vec{linalg.Splat(1)}
	minusOne = linalg.Splat(-1)
)

// Anchors removes the null space of a subdomain's Schur complement. Each connected piece has one
// ground: a port whose value is the piece's level. A port that is 1 for a constant function has
// its piece's ground as anchor, and any other has NoAnchor.
type Anchors []int32

// NoAnchor marks a port that a constant function leaves at zero.
const NoAnchor = -1

// IsGround reports whether port i gives a piece's level.
func (a Anchors) IsGround(i int) bool { return int(a[i]) == i }

// Moving lists the ports that are not grounds.
func (a Anchors) Moving() (ports []int) {
	for i := range a {
		if !a.IsGround(i) {
			ports = append(ports, i)
		}
	}
	return ports
}

// Differences appends the value of each moving port, less its anchor's.
func (a Anchors) Differences(dst, ports []linalg.Vec) []linalg.Vec {
	for i, anchor := range a {
		if a.IsGround(i) {
			continue
		}
		if dst = append(dst, ports[i]); anchor != NoAnchor {
			linalg.AddScaled(dst[len(dst)-1:], &minusOne, ports[anchor:anchor+1])
		}
	}
	return dst
}
