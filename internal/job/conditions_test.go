package job_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
)

// slab is 10 long, with a cross-section of 1 in 1D, 2 in 2D and 6 in 3D, and a certain coefficient of 2.
// Its probe is at x = 5.
func slab(dim int, sets ...string) job.Options {
	size, cells, at := []string{"10", "[10,2]", "[10,2,3]"}, []string{"10", "[10,4]", "[6,2,3]"}, []string{"5", "[5,1]", "[5,1,1]"}
	text := fmt.Sprintf("mesh={size=%s,cells=%s}\nfield={median=2,log_std=0,kernel='gaussian',length=3}\nprobe=[{at=%s}]", size[dim-1], cells[dim-1], at[dim-1])
	return with(job.Options{Path: "slab.toml", Text: []byte(text), Threads: 2}, sets...)
}

// eachSolver runs a case by each way to an exact solve.
func eachSolver(t *testing.T, o job.Options, check func(t *testing.T, s *result.Summary)) {
	for _, way := range []string{"direct; method.subdomains=1", "direct; method.subdomains=3", "multigrid; method.subdomains=1", "multigrid; method.subdomains=3"} {
		t.Run(way, func(t *testing.T) {
			check(t, &run(t, with(o, "method.name=qmc; method.solver_tolerance=1e-11; method.solver="+way)).Summary)
		})
	}
}

func wantFlows(t *testing.T, s *result.Summary, want ...float64) {
	t.Helper()
	if len(s.Fluxes) != len(want) {
		t.Fatalf("there are %d flows; want %d", len(s.Fluxes), len(want))
	}
	for i, f := range s.Fluxes {
		near(t, "the inflow at "+f.On, f.Mean, want[i], 1e-8*(1+math.Abs(want[i])))
	}
}

// The slab's resistance is 10/2, and that of a bed with a conductance of 0.5 is 2.
func TestHeadDependentSidesMatchTheirClosedForms(t *testing.T) {
	for name, c := range map[string]struct {
		head   float64 // at xmin
		keys   string  // of xmax, beside the conductance
		inflow float64 // there, for each unit of area
	}{
		"a leaky side":            {10, "value=3", -1},
		"a river that gains":      {10, "value=3,floor=1", -1},
		"a river above its floor": {-0.5, "value=3,floor=1", 0.5},
		"a river below its floor": {-20, "value=3,floor=1", 0.5 * (3 - 1)},
		"a drain that flows":      {10, "value=3,floor=3", -1},
		"a drain that is dry":     {2, "value=3,floor=3", 0},
	} {
		for dim, area := range map[int]float64{1: 1, 2: 2, 3: 6} {
			t.Run(fmt.Sprintf("%s in %dD", name, dim), func(t *testing.T) {
				o := slab(dim, fmt.Sprintf("boundary=[{on='xmin',value=%g},{on='xmax',conductance=0.5,%s}]", c.head, c.keys))
				eachSolver(t, o, func(t *testing.T, s *result.Summary) {
					near(t, "the head", s.Probes[0].Mean, c.head+c.inflow*2.5, 1e-8)
					wantFlows(t, s, -c.inflow*area, c.inflow*area)
				})
			})
		}
	}
}

func TestAConductanceAloneFixesTheLevel(t *testing.T) {
	for _, floor := range []string{"", ",floor=3", ",floor=-7"} {
		o := slab(2, "source=[{density=0.1}]; boundary=[{on='xmax',value=3,conductance=0.5"+floor+"}]")
		eachSolver(t, o, func(t *testing.T, s *result.Summary) {
			near(t, "the head", s.Probes[0].Mean, 3+0.1*10/0.5+0.1/2*(100-25)/2, 1e-8)
			wantFlows(t, s, -2)
		})
		for _, conductance := range []float64{1e-13, 1e15} {
			s := &run(t, with(o, fmt.Sprint("boundary.0.conductance=", conductance))).Summary
			want := 3 + 1/conductance + 1.875
			near(t, "the head", s.Probes[0].Mean, want, 1e-12*want)
			wantFlows(t, s, -2)
		}
		s := &run(t, with(o, "source=[]; field.log_std=1")).Summary
		near(t, "the head with nothing to drive it", s.Probes[0].Mean+s.Probes[0].Std, 3, 0)
	}
}

// Such a bed takes less head than rounding shows. With a floor it is a seepage face.
func TestAHugeConductanceActsAsAFixedValue(t *testing.T) {
	for sets, inflow := range map[string]float64{
		"boundary.xmin.value=2; boundary.xmax.floor=3": 0, "boundary.xmax.floor=3": -2.8, "boundary.xmax.floor=2": -2.8,
		"boundary.xmin.conductance=1e19": -2.8, "boundary.xmin.conductance=1e12; boundary.xmax.conductance=1e13": -2.8,
	} {
		o := slab(2, "boundary=[{on='xmin',value=10},{on='xmax',value=3,conductance=1e20}]", sets)
		eachSolver(t, o, func(t *testing.T, s *result.Summary) {
			near(t, "with "+sets+", the inflow at xmin", s.Fluxes[0].Mean, -inflow, 1e-6)
			near(t, "with "+sets+", the inflow at xmax", s.Fluxes[1].Mean, inflow, 1e-6)
		})
	}
	s := run(t, slab(2, "boundary=[{on='xmin',value=10},{on='ymax',value=3,conductance=1e20}]; field.log_std=0.1; method={name='condensed',subdomains=2,samples=64}")).Summary
	if s.Method != "qmc" || !strings.Contains(s.Warnings[0], "so large a conductance") {
		t.Errorf("%s ran, with the warnings %q", s.Method, s.Warnings)
	}
}

func TestTakingMoreThanAFloorAllowsHasNoSteadyState(t *testing.T) {
	o := slab(1, "source=[{name='well',at=0,rate=-0.8}]; boundary=[{on='xmax',value=3,conductance=0.5,floor=1}]")
	_, err := job.Run(with(o, "source.well.rate=-1.01"))
	wantFailure(t, err, 1, "there is no steady state")
	// The bed gives 1 at most, so a factor above 1.25 fails.
	s := run(t, with(o, "factor=[{on='well',log_std=0.2}]; method.samples=2048")).Summary
	near(t, "the share that failed", s.Failed, math.Erfc(math.Log(1.25)/0.2/math.Sqrt2)/2, 0.003)
}

func TestALineInsideABox(t *testing.T) {
	for dim, corners := range map[int]string{1: "min=5,max=5", 2: "min=[5,0],max=[5,2]", 3: "min=[5,-1,-1],max=[5,9,9]"} {
		area := []float64{1, 2, 6}[dim-1]
		o := slab(dim, "boundary=[{on='xmin',value=12},{name='river',value=3,conductance=0.5,"+corners+"}]")
		eachSolver(t, o, func(t *testing.T, s *result.Summary) {
			near(t, "the head", s.Probes[0].Mean, 7, 1e-8)
			wantFlows(t, s, 2*area, -2*area)
		})
	}
}

func TestPartsOfASideTakeExactlyTheirArea(t *testing.T) {
	o := slab(3, "boundary=[{on='xmax',value=0},{on='zmax',name='pond',flux=2,min=[1.3,0.2,3],max=[4.1,1.9,3]},{on='zmax',name='rain',flux=0.1}]")
	eachSolver(t, o, func(t *testing.T, s *result.Summary) {
		wantFlows(t, s, -2*2.8*1.7-2, 2*2.8*1.7, 2)
		if s.Fluxes[1].On != "pond" {
			t.Errorf("the part's flow is called %q", s.Fluxes[1].On)
		}
	})
	// Two parts that meet inside a cell make up the whole side.
	o = slab(2, "boundary=[{on='xmin',value=10},{on='xmax',name='a',value=3,conductance=0.5,min=[10,0],max=[10,0.7]},{on='xmax',name='b',value=3,conductance=0.5,min=[9,0.7],max=[11,5]}]")
	eachSolver(t, o, func(t *testing.T, s *result.Summary) { wantFlows(t, s, 2, -0.7, -1.3) })
	r := run(t, slab(2, "boundary=[{on='xmin',value=10},{on='xmax',value=3,min=[10,0],max=[10,0.9]}]"))
	if want := 11*5 - 5 - 3; r.Summary.Unknowns != want {
		t.Errorf("a value on two faces leaves %d unknowns; want %d", r.Summary.Unknowns, want)
	}
}

// A well in a long strip between two fixed heads is a row of image wells, with y stretched by √(kx/ky).
func TestAnAnisotropicWellMatchesItsImages(t *testing.T) {
	const kx, ky, rate = 2 * 3.0, 2 * 0.75, -4.0
	drawdown := func(x, y float64) float64 {
		far := math.Cosh(math.Pi * y * math.Sqrt(kx/ky) / 10)
		return rate / (4 * math.Pi * math.Sqrt(kx*ky)) * math.Log((far-math.Cos(math.Pi*(x+4)/10))/(far-math.Cos(math.Pi*(x-4)/10)))
	}
	o := slab(2, "mesh={origin=[0,-12],size=[10,24],cells=[20,96]}; field.anisotropy=[3,0.75]; boundary=[{on='xmin',value=0},{on='xmax',value=0}]",
		"source=[{at=[4,0],rate=-4}]; probe=[{at=[7,0]},{at=[4,1.5]},{at=[2,-1]}]")
	eachSolver(t, o, func(t *testing.T, s *result.Summary) {
		for _, p := range s.Probes {
			want := drawdown(p.At[0], p.At[1])
			near(t, fmt.Sprint("the head at ", p.At), p.Mean, want, -0.005*want)
		}
		near(t, "the inflow at xmin", s.Fluxes[0].Mean, -0.6*rate, 1e-7)
	})
}

func TestAZoneHasItsOwnAnisotropy(t *testing.T) {
	o := slab(3, "field.anisotropy=[1,5,0.1]; zone=[{min=[0,0,1],max=[10,2,2],anisotropy=[7,1,0.01]}]")
	eachSolver(t, with(o, "boundary=[{on='xmin',value=1},{on='xmax',value=0}]"), func(t *testing.T, s *result.Summary) {
		const along = 2 * (1 + 7 + 1) * 2 / 10.0
		wantFlows(t, s, along, -along)
	})
	eachSolver(t, with(o, "boundary=[{on='zmin',value=1},{on='zmax',value=0}]"), func(t *testing.T, s *result.Summary) {
		const across = 2 * 20 / (10 + 100 + 10.0)
		wantFlows(t, s, across, -across)
	})
}

func TestBadConditionsAreRefused(t *testing.T) {
	o := slab(2, "boundary=[{on='xmin',value=1},{on='xmax',value=3,conductance=0.5}]; source=[{name='rain',density=1}]")
	for sets, cause := range map[string]string{
		"boundary.xmax.floor=4":                                   "the floor 4 is above the value 3",
		"boundary.xmin.floor=0":                                   "boundary[0].conductance: missing",
		"boundary.xmax.conductance=0":                             "must be positive",
		"boundary.2={on='ymin',flux=1,conductance=1}":             "goes with a value",
		"boundary.2={on='ymin',conductance=1}":                    "needs the level behind it",
		"boundary.2={on='xmin',flux=1}":                           "give each a name",
		"boundary.2={on='ymin',name='xmin',flux=1}":               `"xmin" is already taken`,
		"boundary.xmin.min=[0,0]":                                 "needs both corners",
		"boundary.xmin.min=[0,1]; boundary.xmin.max=[0,0]":        "must not be below min",
		"boundary.xmin.min=[0]; boundary.xmin.max=[1]":            "the mesh is 2D",
		"boundary.xmax.min=[0,0]; boundary.xmax.max=[9,2]":        "none of xmax lies between min and max; it spans [10 0] to [10 2]",
		"boundary.xmin.min=[0,0]; boundary.xmin.max=[0,0.2]":      "no cell face of xmin has its centre",
		"boundary.2={name='r',value=1,min=[4.6,0],max=[4.6,2]}":   "the nearest are at 5",
		"boundary.2={name='r',value=1,min=[4,0],max=[5,2]}":       "must be equal on one axis",
		"boundary.2={value=1,min=[4,0],max=[4,2]}":                "boundary[2].on: missing",
		"field.anisotropy=[1,0]":                                  "must be a positive factor",
		"field.anisotropy=[1,1,1]":                                "the mesh is 2D",
		"factor=[{on='snow',log_std=1}]":                          "it may be on rain, xmax",
		"factor=[{on='xmin',log_std=1}]":                          "has a fixed value",
		"factor=[{on='rain'}]":                                    "factor[0].log_std: missing",
		"factor=[{on='rain',log_std=30}]":                         "above the limit of 10",
		"factor=[{on='rain',log_std=1},{on='rain',log_std=1}]":    "already taken by factor[0]",
		"source.0.name=xmax; factor=[{on='xmax',log_std=1}]":      "is both source[0] and boundary[1]",
		"source.1={name='rain',density=2}; source.rain.density=3": "more than one source",
	} {
		_, err := job.Run(with(o, sets))
		wantFailure(t, err, 2, cause)
	}
	for sets, key := range map[string]string{
		"boundary.0.conductance=1": "boundary[0].conductance", "field.anisotropy=2": "field.anisotropy", "source=[{name='s',density=1}]; factor=[{on='s',log_std=1}]": "factor[0]",
	} {
		_, err := job.Run(example("richards-gardner", sets))
		wantFailure(t, err, 2, key+": is for the diffusion equation")
	}
}

// The section is 2 long and 1 high, in the x–z plane.
func TestConditionsFollowASectionsOwnAxes(t *testing.T) {
	for _, corners := range []string{"min=[0.13,1],max=[0.62,1]", "min=[0.13,-1,1],max=[0.62,1,1]"} {
		o := job.Options{Path: inProject("testdata/faults/xz-section/case.toml"), Threads: 2}
		s := &run(t, with(o, "boundary.2={on='zmax',flux=2,"+corners+"}")).Summary
		near(t, "the part's inflow", s.Fluxes[2].Mean, 2*0.49, 1e-12)
		s = &run(t, with(o, "field.anisotropy=[5,7,0.25]; boundary=[{on='zmin',value=1},{on='zmax',value=0,conductance=0.5}]")).Summary
		wantFlows(t, s, 2/(4+2.0), -2/(4+2.0))
	}
}
