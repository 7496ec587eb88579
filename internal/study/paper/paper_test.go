package paper

import (
	"encoding/csv"
	"encoding/xml"
	"io"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/ddsolve/ddsolve/internal/job"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A bound is a range for one entry of a table. The row is named by its first entries.
type bound struct {
	table, row, column string
	low, high          float64
}

func (b bound) check(t *testing.T, dir string) {
	records := must(csv.NewReader(strings.NewReader(read(dir, prefix+b.table+".csv"))).ReadAll())
	row := slices.IndexFunc(records, func(r []string) bool { return strings.HasPrefix(strings.Join(r, ","), b.row+",") })
	column := slices.Index(records[0], b.column)
	if row < 0 || column < 0 {
		t.Errorf("%s has no row %q or no column %q", b.table, b.row, b.column)
	} else if got := must(strconv.ParseFloat(records[row][column], 64)); !(b.low <= got && got <= b.high) {
		t.Errorf("%s, row %s: %s is %g, want %g to %g", b.table, b.row, b.column, got, b.low, b.high)
	}
}

func read(dir, name string) string { return string(must(os.ReadFile(filepath.Join(dir, name)))) }

func TestQuickStudy(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "folder")
	var progress strings.Builder
	findings, err := Run(Options{Dir: dir, Quick: true, Threads: 2, Progress: &progress})
	if err != nil {
		t.Fatal(err)
	}
	if !strings.Contains(findings, "quick subset") || !strings.Contains(progress.String(), "sink-d40: Monte Carlo") {
		t.Errorf("findings:\n%s\nprogress:\n%s", findings, &progress)
	}

	// The narrow ranges are around the figures of an independent NumPy implementation, and of the paper.
	for _, b := range []bound{
		{"errors-d10", "3,3", "mean_published", 0.10, 0.12},
		{"errors-d10", "3,3", "std_published", 3.35, 3.45},
		{"errors-d10", "3,3", "mean_corrected", 0, 0.005},
		{"errors-d10", "3,3", "std_corrected", 0.33, 0.37},
		{"errors-d10", "3,3", "ratio_model", 0.98 * 237, 1.02 * 237},
		{"errors-d10", "8,3", "mean_published", 0.14, 0.16},
		{"errors-d10", "8,3", "std_published", 3.28, 3.38},
		{"errors-d10", "8,3", "mean_corrected", 0, 0.005},
		{"errors-d10", "8,3", "std_corrected", 0.36, 0.40},
		{"errors-d10", "first order", "std_corrected", 0.34, 0.38},
		{"errors-d40", "3,3", "ratio_model", 0.98 * 1032, 1.02 * 1032},
		{"errors-d40", "3,3", "mean_corrected", 0, 0.05},
		{"errors-d40-qmc", "3,3", "std_published", 5.4, 5.8},
		{"errors-d40-qmc", "3,3", "std_corrected", 0.6, 0.8},
		// The std of n normal samples has a relative error of 1/√(2n): 1.6% here.
		{"errors-d40-qmc", "Monte Carlo", "std_corrected", 0.4, 3.2},
		{"richards", "gardner,corrected", "mean_against_grid", 0, 1e-4},
		{"richards", "gardner,corrected", "std_against_grid", 0, 0.02},
		{"richards", "van-genuchten,corrected", "mean_against_qmc", 0, 0.4},
		{"richards", "van-genuchten,corrected", "std_against_qmc", 0, 0.9},
	} {
		b.check(t, dir)
	}

	links := regexp.MustCompile(`\]\((.*)\)`).FindAllStringSubmatch(read(dir, IndexFile), -1)
	if figures := must(filepath.Glob(filepath.Join(dir, "*.svg"))); len(links) == 0 || len(links) != len(figures) {
		t.Errorf("the index shows %d figures of %d", len(links), len(figures))
	}
	for _, link := range links {
		svg := read(dir, link[1])
		if err := xml.Unmarshal([]byte(svg), new(struct{})); err != nil || strings.Contains(svg, `"NaN`) {
			t.Errorf("%s is not a sound SVG file: %v", link[1], err)
		}
	}
}

// The solver measures the same error in another way, against exact solves at random points.
func TestMeanSquareAgreesWithExactSolves(t *testing.T) {
	r := newRunner(2, io.Discard)
	reference := must(r.sample("sink-d10", collocation(3, 4), 2))
	linear := must(r.sample("sink-d10", firstOrder.with("checks=2048"), 2))
	if err := measureMeanSquares(reference.model, []*sampled{&linear}, 2048); err != nil {
		t.Fatal(err)
	}
	got, want := math.Sqrt(stat.Mean(linear.meanSquare, nil))/slices.Max(linear.Std), linear.Summary.Error.Sample.Value
	if !(math.Abs(got-want) < 0.08*want) {
		t.Errorf("the root mean square error is %g of the largest std, and exact solves give %g", got, want)
	}
}

func TestUnusableFolderIsRefusedBeforeAnyWork(t *testing.T) {
	file := filepath.Join(t.TempDir(), "notes")
	if err := os.WriteFile(file, []byte("kept"), 0o666); err != nil {
		t.Fatal(err)
	}
	var progress strings.Builder
	_, err := Run(Options{Dir: file, Quick: true, Threads: 1, Progress: &progress})
	if job.ExitCode(err) != 2 || !strings.Contains(err.Error(), file) {
		t.Errorf("got %v, want bad input that names the folder", err)
	}
	if progress.Len() > 0 || read(file, "") != "kept" {
		t.Errorf("the study began, or changed the file: %s", &progress)
	}
}

func TestFullPlanCoversThePapersTables(t *testing.T) {
	for modes, s := range map[int]sweep{10: fullPlan.few, 40: fullPlan.many} {
		left := len(quoted[modes])
		for _, counts := range s.partitions {
			for _, dimension := range s.dimensions {
				if _, ok := quoted[modes][place{counts[0] * counts[1], dimension}]; !ok {
					t.Errorf("%d modes: the paper has no cell for %v with r = %d", modes, counts, dimension)
				}
				left--
			}
		}
		if _, ok := quoted[modes][s.mapped]; left != 0 || !ok {
			t.Errorf("%d modes: %d cells are left out, or there is no cell for %v", modes, left, s.mapped)
		}
	}
}

func TestProfilePiecesFollowTheSubdomains(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sizes := rapid.SliceOfN(rapid.IntRange(1, 5), 1, 6).Draw(t, "cells of each subdomain")
		shared := rapid.IntRange(0, 1).Draw(t, "1 for nodes")
		var owners []int32
		for s, size := range sizes {
			owners = append(owners, slices.Repeat([]int32{int32(s)}, size)...)
		}
		x := make([]float64, len(owners)+shared)
		for i := range x {
			x[i] = float64(i)
		}
		pieces, first := bySubdomain(owners, x, x), 0
		if len(pieces) != len(sizes) {
			t.Fatalf("%d pieces for %d subdomains", len(pieces), len(sizes))
		}
		for s, piece := range pieces {
			if piece.Colour != s+1 || piece.X[0] != float64(first) || len(piece.Y) != sizes[s]+shared {
				t.Fatalf("piece %d is %+v", s, piece)
			}
			first += sizes[s]
		}
	})
}
