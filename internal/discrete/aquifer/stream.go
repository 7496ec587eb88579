package aquifer

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/input/modflow"
	"github.com/ddsolve/ddsolve/linalg"
)

// A stream routes water down its reaches, each of which trades with the cell below it.
type stream struct {
	*modflow.Stream
	pack int
	// variables has each reach's, or −1.
	variables []int32
}

func (n *network) addStream(pack int, s *modflow.Stream) {
	own := stream{s, pack, make([]int32, len(s.Reaches))}
	for i, r := range s.Reaches {
		if own.variables[i] = -1; r.Cell == modflow.NoCell || r.Status == modflow.Inactive {
			continue
		}
		// MODFLOW lets no reach trade with a constant head.
		if v := n.variableOf[r.Cell]; int(v) < n.free {
			c := &n.cells[v]
			if own.variables[i], c.reaches = v, append(c.reaches, [2]int32{int32(len(n.streams)), int32(i)}); r.Top < c.bottom {
				c.floor = math.Inf(-1)
			}
		}
	}
	n.streams = append(n.streams, own)
}

// A trade is a reach's balance in one realization.
type trade struct {
	// arriving is what comes from upstream, and supply what is left with the reach's own gains and losses.
	arriving, supply float64
	// gain is what it takes from the aquifer, with its derivatives by the head and by what arrives.
	gain, byHead, byArriving float64
	// root is the cube root of the depth, which starts the next solve.
	root float64
}

// balance finds the depth at which Manning's equation carries the flow at the middle of the reach.
func (t *trade) balance(r *modflow.Reach, conductance, head float64) {
	t.supply = max(t.arriving+r.Inflow+r.Lateral, 0)
	t.gain, t.byHead, t.byArriving = 0, 0, 0
	if conductance == 0 {
		return
	}
	height, follows := max(head, r.Bottom)-r.Top, 0.0
	if head > r.Bottom {
		follows = 1
	}
	if r.Status == modflow.Simple {
		if depth := r.Stage - r.Top; depth > 0 {
			t.gain, t.byHead = conductance*(height-depth), conductance*follows
		}
	} else {
		// conveyance·depth^(5/3) + conductance·depth/2 = carried
		depth, byCarried := t.depth(r.Conveyance, conductance/2, (t.arriving+r.Inflow+t.supply+conductance*height)/2)
		t.gain, t.byArriving = conductance*(height-depth), -conductance*byCarried
		t.byHead = conductance * follows * (1 + t.byArriving/2)
	}
	if t.gain <= -t.supply {
		t.gain, t.byHead, t.byArriving = -t.supply, 0, -1 // the reach runs dry
	}
	if t.supply == 0 {
		t.byArriving = 0
	}
}

// depth solves a·d^(5/3) + b·d = carried. In the cube root of d that is a convex polynomial, so
// Newton's method needs no powers and cannot fail.
func (t *trade) depth(a, b, carried float64) (depth, byCarried float64) {
	if !(carried > 0) {
		return 0, 0
	}
	x := t.root
	if reached := x * x * x * (a*x*x + b); !(reached > carried/2 && reached < 8*carried) {
		x = min(math.Pow(carried/a, 0.2), math.Cbrt(carried/b))
	}
	// From within a factor of 8 in the flow, this many steps reach the last digit.
	const mostSteps = 12
	for range mostSteps {
		xx := x * x
		step := (x*xx*(a*xx+b) - carried) / (xx * (5*a*xx + 3*b))
		if x -= step; math.Abs(step) < 1e-8*x {
			break
		}
	}
	t.root = x
	return x * x * x, 1 / (5.0/3*a*x*x + b)
}

// divert returns what a diversion takes of a flow, and its derivative by that.
func divert(d modflow.Diversion, flow float64) (taken, share float64) {
	switch {
	case d.Rule == modflow.Fraction:
		return d.Amount * flow, d.Amount
	case d.Rule == modflow.Excess && flow > d.Amount:
		return flow - d.Amount, 1
	case d.Rule == modflow.UpTo && flow < d.Amount:
		return flow, 1
	case d.Rule != modflow.Excess && flow >= d.Amount:
		return d.Amount, 0
	}
	return 0, 0
}

// A routing is a stream in 8 realizations.
type routing struct {
	*stream
	trades [][linalg.Lanes]trade
	change []linalg.Vec // work space: of what arrives at each reach
}

// route finds the trades at some heads.
func (r *routing) route(heads []linalg.Vec, factor *linalg.Vec) {
	for i := range r.trades {
		for l := range linalg.Lanes {
			r.trades[i][l].arriving = 0
		}
	}
	for _, i := range r.Order {
		reach, v := &r.Reaches[i], r.variables[i]
		for l := 0; l < linalg.Lanes && reach.Status != modflow.Inactive; l++ {
			t := &r.trades[i][l]
			if v < 0 {
				t.balance(reach, 0, 0)
			} else {
				t.balance(reach, reach.Conductance*factor[l], heads[v][l])
			}
			flow := t.supply + t.gain
			for _, d := range reach.Diversions {
				taken, _ := divert(d, flow)
				r.trades[d.Reach][l].arriving, flow = r.trades[d.Reach][l].arriving+taken, flow-taken
			}
			for _, o := range reach.Outlets {
				r.trades[o.Reach][l].arriving += o.Share * flow
			}
		}
	}
}

// addDownstream adds to dst what a change x of the heads makes each reach gain, by way of the flow
// that arrives from upstream.
func (r *routing) addDownstream(dst, x []linalg.Vec) {
	clear(r.change)
	for _, i := range r.Order {
		reach, v := &r.Reaches[i], r.variables[i]
		for l := 0; l < linalg.Lanes && reach.Status != modflow.Inactive; l++ {
			t, change := &r.trades[i][l], r.change[i][l]
			if t.supply == 0 {
				change = 0
			}
			if v >= 0 {
				dst[v][l] += t.byArriving * change
				change += t.byArriving*change + t.byHead*x[v][l]
			}
			flow := t.supply + t.gain
			for _, d := range reach.Diversions {
				taken, share := divert(d, flow)
				r.change[d.Reach][l] += share * change
				flow, change = flow-taken, (1-share)*change
			}
			for _, o := range reach.Outlets {
				r.change[o.Reach][l] += o.Share * change
			}
		}
	}
}
