package aquifer

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/input/modflow"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/solve/nonlinear"
	"github.com/ddsolve/ddsolve/linalg"
)

// blank reads a grid of convertible cells with sides of 100, a top at 100, a K of 1 and no boundary.
func blank(t *testing.T, rows, columns int, bottoms ...[]float64) *modflow.Model {
	t.Helper()
	block := func(name, body string) string { return fmt.Sprintf("BEGIN %s\n%s\nEND %[1]s\n", name, body) }
	folder := t.TempDir()
	for name, text := range map[string]string{
		"mfsim.nam": block("TIMING", "TDIS6 tdis") + block("MODELS", "GWF6 nam"),
		"tdis":      block("PERIODDATA", "1 1 1"),
		"nam":       block("PACKAGES", "DIS6 dis\nNPF6 npf\nIC6 ic"),
		"ic":        block("GRIDDATA", "STRT\nCONSTANT 50"),
		"npf":       block("GRIDDATA", "ICELLTYPE\nCONSTANT 1\nK\nCONSTANT 1\nK33\nCONSTANT 1"),
		"dis": block("DIMENSIONS", fmt.Sprintf("NLAY %d\nNROW %d\nNCOL %d", len(bottoms), rows, columns)) +
			block("GRIDDATA", "DELR\nCONSTANT 100\nDELC\nCONSTANT 100\nTOP\nCONSTANT 100\nBOTM\nINTERNAL\n"+strings.Trim(fmt.Sprint(slices.Concat(bottoms...)), "[]")),
	} {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	m, _, err := modflow.Read(folder, 0, modflow.Limits{Cells: 1e4, FileBytes: 1e6})
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func add(m *modflow.Model, kind modflow.Kind, stresses ...modflow.Stress) {
	m.Packages = append(m.Packages, modflow.Package{Kind: kind, Stresses: stresses})
}

func addRecharge(m *modflow.Model, rate float64) {
	stresses := make([]modflow.Stress, len(m.Grid.Plan))
	for cell := range stresses {
		stresses[cell] = modflow.Stress{Cell: int32(cell), Rate: rate}
	}
	add(m, modflow.RCH, stresses...)
}

// A solved batch has its rows by name. flows ends with the lost pumping, if there may be any.
type solved struct {
	heads, dry, flows []vec
	err               error
}

// solve starts at the guess, or else at the given head in every free cell.
func solve(m *modflow.Model, multiplier func(cell, lane int) float64, start ...float64) solved {
	n, err := newNetwork(m)
	if err != nil {
		return solved{err: err}
	}
	it := newIteration(n, nil)
	for v := 0; v < n.free && start != nil; v++ {
		it.start[v] = max(start[0], n.cells[v].floor)
	}
	direct, err := nonlinear.NewDirect(it.steps())
	if err != nil {
		return solved{err: err}
	}
	rows, err := it.Solve(new(scratch.Arena), func(k []vec) {
		for cell := range k {
			for l := range k[cell] {
				k[cell][l] = m.Flow.K[cell] * multiplier(cell, l)
			}
		}
	}, direct.NewFactor(), 1e-10)
	cells := len(n.cells)
	return solved{rows[:cells], rows[cells : 2*cells], rows[2*cells:], err}
}

func byLane(values ...float64) func(int, int) float64 {
	return func(_, l int) float64 { return values[l%len(values)] }
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.10g, want %.10g", what, got, want)
	}
}

// With the mean of the thicknesses, the scheme is exact for Dupuit's parabola.
func TestRechargeRaisesDupuitsMound(t *testing.T) {
	const cells, recharge = 11, 1e-3
	m := blank(t, 1, cells, make([]float64, cells))
	m.Flow.Averaging = modflow.MeanThicknessHarmonicK
	add(m, modflow.CHD, modflow.Stress{Cell: 0, Level: 20}, modflow.Stress{Cell: cells - 1, Level: 10})
	addRecharge(m, recharge*100*100)
	k := []float64{1, 0.2, 30}
	s := solve(m, byLane(k...))
	for l := range k {
		for i, head := range s.heads {
			x := 100 * float64(i)
			near(t, fmt.Sprint("the head at ", x), head[l], math.Sqrt(400-300*x/1000+recharge/k[l]*x*(1000-x)), 1e-8)
		}
	}
}

// Beside a head H, a cell at h receives 2·K·H·h·(H−h)/(H+h) in the standard formulation, which is
// greatest at h = (√2−1)·H. In Newton's it receives K·H·(H−h).
func TestAWellGetsAtMostWhatItsCellYields(t *testing.T) {
	const beside, demand = 10, 30
	for _, newton := range []bool{false, true} {
		m, peak := blank(t, 1, 2, []float64{0, 0}), 2*(math.Sqrt2-1)*(math.Sqrt2-1)*beside*beside
		if m.Newton = newton; newton {
			peak = beside * beside
		}
		add(m, modflow.CHD, modflow.Stress{Cell: 0, Level: beside})
		add(m, modflow.WEL, modflow.Stress{Cell: 1, Rate: -demand})
		shares := []float64{0.01, 0.5, 0.999, 1.001, 1.5, 50} // of the demand that the cell can yield
		s := solve(m, func(_, l int) float64 { return shares[l%len(shares)] * demand / peak })
		for l, share := range shares {
			what, head, dry, flow := fmt.Sprintf("with Newton %v and a share of %g, ", newton, share), 0.0, 1.0, peak/share
			if b := beside - flow/2/beside; share > 1 && !newton {
				head, dry = (b+math.Sqrt(b*b-2*flow))/2, 0
			} else if share > 1 {
				head, dry = beside-flow/beside, 0
			}
			near(t, what+"the head", s.heads[1][l], head, 1e-3) // MODFLOW's smoothing is 1e-4 of this thickness
			near(t, what+"dry", s.dry[1][l], dry, 0)
			near(t, what+"the pumping", -s.flows[1][l], demand*min(share, 1), 1e-3)
			near(t, what+"the loss", s.flows[2][l], demand*max(1-share, 0), 1e-3)
			near(t, what+"the budget", s.flows[0][l]+s.flows[1][l], 0, 1e-6)
		}
	}
}

func TestRechargeFallsThroughADryCellWhoseWellStands(t *testing.T) {
	for _, newton := range []bool{false, true} {
		m := blank(t, 1, 1, []float64{60}, []float64{0})
		m.Newton = newton
		add(m, modflow.GHB, modflow.Stress{Cell: 1, Level: 20, Conductance: 5})
		add(m, modflow.WEL, modflow.Stress{Cell: 0, Rate: -7})
		addRecharge(m, 10)
		s := solve(m, byLane(1))
		near(t, "the water table", s.heads[1][0], 22, 1e-8)
		near(t, "dry above less dry below", s.dry[0][0]-s.dry[1][0], 1, 0)
		near(t, "the loss", s.flows[3][0], 7, 0)
	}
}

// A film on a slope carries all the recharge above it: K·b·(the drop) = the flow.
func TestAFilmRunsDownASlope(t *testing.T) {
	const cells, recharge = 60, 1e-2
	bottoms := make([]float64, cells)
	for i := range bottoms {
		bottoms[i] = float64(cells - 1 - i)
	}
	m := blank(t, 1, cells, bottoms)
	m.Newton = true
	add(m, modflow.CHD, modflow.Stress{Cell: cells - 1, Level: 0.5})
	addRecharge(m, recharge)
	s := solve(m, byLane(1, 5))
	for i := range cells - 1 {
		for l, k := range []float64{1, 5} {
			thick, thicker := 100-bottoms[i], 100-bottoms[i+1]
			saturation := (s.heads[i][l]-bottoms[i])/thick - smoothing/2
			flow := k * 2 * thick * thicker / (thick + thicker) * saturation * (s.heads[i][l] - s.heads[i+1][l])
			near(t, fmt.Sprint("the flow from cell ", i), flow, recharge*float64(i+1), 1e-5)
		}
	}
}

func TestALaneWithNoSolutionFailsAlone(t *testing.T) {
	m := blank(t, 1, 3, []float64{0, 0, 0})
	m.Newton, m.Flow.Convertible = true, []bool{true, true, false}
	// The well's own cell is confined, so nothing limits it, and the cell between runs out of water.
	add(m, modflow.CHD, modflow.Stress{Cell: 0, Level: 10})
	add(m, modflow.WEL, modflow.Stress{Cell: 2, Rate: -200})
	s := solve(m, func(_, l int) float64 { return map[bool]float64{true: 0.5, false: 50}[l == 3] })
	if lanes, ok := errors.AsType[*discrete.LaneError](s.err); !ok || len(lanes.Failures) != 1 || lanes.Failures[0].Lane != 3 {
		t.Fatalf("the error is %v", s.err)
	}
	near(t, "another lane's inflow", s.flows[0][4], 200, 1e-6)
}

func TestAPieceAtRestKeepsItsStartAndIsNoted(t *testing.T) {
	m := blank(t, 1, 3, []float64{0, 0, 0})
	m.Barriers, m.Start = []modflow.Barrier{{Cells: [2]int32{0, 1}}}, []float64{0, 30, 40}
	add(m, modflow.CHD, modflow.Stress{Cell: 0, Level: 10})
	if notes, err := Check(m); len(notes) != 1 || err != nil {
		t.Errorf("the notes are %q, and the error %v", notes, err)
	}
	near(t, "the head", solve(m, byLane(1)).heads[2][0], 35, 0)
}

// AUTO_FLOW_REDUCE acts on convertible cells alone, so only there can it bring a well to rest.
func TestAThrottledWellHoldsOnlyAConvertiblePiece(t *testing.T) {
	m := blank(t, 1, 2, []float64{0, 0})
	add(m, modflow.WEL, modflow.Stress{Cell: 0, Rate: -1})
	m.Packages[0].Reduction = 0.1
	if _, err := Check(m); err != nil {
		t.Error(err)
	}
	clear(m.Flow.Convertible)
	if _, err := Check(m); !strings.Contains(fmt.Sprint(err), "no steady state") {
		t.Errorf("the error is %v", err)
	}
}

// Rough models with wells that are too strong for them. Newton's formulation has one solution, so
// it must not matter whether the search starts with every cell full or with every cell dry.
func TestDryingModelsBalanceAndForgetTheirStart(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		const rows, columns, plan = 4, 5, 20
		// The models are many but fixed, so that a rare one that fails cannot come and go.
		random := rand.New(rand.NewPCG(rapid.Uint64Range(0, 299).Draw(r, "model"), 1))
		bottoms := make([][]float64, 1+random.IntN(2))
		for layer := range bottoms {
			for range plan {
				bottoms[layer] = append(bottoms[layer], 60-25*float64(layer)+15*random.Float64())
			}
		}
		m := blank(t, rows, columns, bottoms...)
		m.Newton = random.IntN(2) == 0
		cells := m.Grid.Cells()
		m.Flow.K33 = slices.Repeat([]float64{math.Pow(10, -3*random.Float64())}, cells)
		add(m, modflow.GHB, modflow.Stress{Cell: int32(cells - 1), Level: m.Grid.Bottom[cells-1] + 15, Conductance: 100})
		add(m, modflow.WEL, modflow.Stress{Cell: random.Int32N(int32(cells)), Rate: -200 * random.Float64()}, modflow.Stress{Cell: 7, Rate: -20})
		add(m, modflow.RIV, modflow.Stress{Cell: 2, Level: m.Grid.Bottom[2] + 6, Bottom: m.Grid.Bottom[2] + 4, Conductance: 10})
		addRecharge(m, math.Pow(10, 1-2*random.Float64()))
		multipliers := linalg.Make(cells)
		for i := range linalg.Numbers(multipliers) {
			linalg.Numbers(multipliers)[i] = math.Exp(random.NormFloat64())
		}
		k := func(cell, l int) float64 { return multipliers[cell][l] }
		wet := solve(m, k)
		other := wet
		if m.Newton {
			other = solve(m, k, 0)
		}
		if err := errors.Join(wet.err, other.err); err != nil {
			r.Fatal(err)
		}
		for l := range linalg.Lanes {
			if sum := wet.flows[0][l] + wet.flows[1][l] + wet.flows[2][l] + wet.flows[3][l]; !(math.Abs(sum) < 1e-4) {
				r.Fatalf("lane %d: the budget is off by %g", l, sum)
			}
			for cell, head := range wet.heads {
				if !(math.Abs(head[l]-other.heads[cell][l]) < 1e-5) {
					r.Fatalf("lane %d, cell %d: %.9g from above and %.9g from below", l, cell, head[l], other.heads[cell][l])
				}
			}
		}
	})
}
