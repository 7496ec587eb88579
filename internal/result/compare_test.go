package result

import (
	"math"
	"path/filepath"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ddsolve/ddsolve/internal/mesh"
)

func TestNorm(t *testing.T) {
	near(t, "norm", Norm([]float64{4, -6}, []float64{1, -10}), math.Sqrt(12.5)/10, 1e-16)
	near(t, "tiny values", Norm([]float64{4e-200, -6e-200}, []float64{1e-200, -10e-200}), math.Sqrt(12.5)/10, 1e-15)
	near(t, "zero reference", Norm([]float64{2, -2}, []float64{0, 0}), 2, 0)
	near(t, "both zero", Norm([]float64{0}, []float64{0}), 0, 0)
}

func TestCompareWithACoarserReference(t *testing.T) {
	const reference = "../../testdata/reference/sink-fine.csv"
	want, r, dir := must(ReadFields(reference)), linear(box(192, 48), 0), t.TempDir()
	for i := range want.Mean {
		node := int(want.Axes[0][i]/1.25)*49 + int(want.Axes[1][i]/1.25)
		r.Mean[node], r.Std[node] = want.Mean[i]+0.5, want.Std[i]
	}
	check(t, save(r, dir, 1))
	c := must(Compare(dir, reference))
	near(t, "mean", c.Mean, 0.5/50, 1e-14)
	near(t, "mean, the other way round", must(Compare(reference, dir)).Mean, 0.5/50.5, 1e-14)
	if c.Std != 0 || c.Nodes != 2425 || c.ResultNodes != 193*49 || !strings.Contains(c.String(), "1% (1.0000e-02)") {
		t.Errorf("got %#v:\n%s", c, c)
	}
}

func TestCompareMatchesAnyOrderAndRounding(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		whole := linear(box(rapid.SliceOfN(rapid.IntRange(1, 7), 1, 3).Draw(t, "cells")...), 0).Fields()
		rows := rapid.SliceOfNDistinct(rapid.IntRange(0, len(whole.Mean)-1), 1, len(whole.Mean), rapid.ID).Draw(t, "rows")
		part := Fields{Mean: mesh.Pick(whole.Mean, rows), Std: mesh.Pick(whole.Std, rows)}
		for _, axis := range whole.Axes {
			moved := mesh.Pick(axis, rows)
			for i := range moved {
				moved[i] += rapid.Float64Range(-2e-3, 2e-3).Draw(t, "shift")
			}
			part.Axes = append(part.Axes, moved)
		}
		if c, err := whole.Compare(part); err != nil || c.Mean != 0 || c.Std != 0 || c.Nodes != len(rows) {
			t.Fatalf("got %#v, %v", c, err)
		}
	})
}

func TestCompareExplainsItself(t *testing.T) {
	dir := t.TempDir()
	put(t, dir, "result.csv", "x,mean,std\n0,1,0.5\n1,1,0.5\n")
	against := func(table string) (Comparison, error) {
		put(t, dir, "reference.csv", table)
		return Compare(filepath.Join(dir, "result.csv"), filepath.Join(dir, "reference.csv"))
	}
	for table, want := range map[string]string{
		"x,mean,std\n0,1,0\n0.9,1,0\n": "1 of the 2 in " + filepath.Join(dir, "reference.csv"),
		"x,mean,std\n1,1,0\n1,1,0\n":   "repeated; the first is (1)",
		"x,y,mean,std\n0,0,1,0\n":      "is 2D",
		"x,z,mean,std\n0,0,1,0\n":      "no y",
		"x,mean,std\n0,1,-1\n":         "negative",
		"x,mean\n0,1\n":                "std",
	} {
		_, err := against(table)
		wantError(t, err, want)
	}
	if c := must(against("std,x,mean\n0,1,1\n0,0,1\n")); c.Std != 0.5 || c.MeanAbsolute || !strings.Contains(c.String(), "std is zero") {
		t.Errorf("against a zero std: %s", c)
	}
	_, err := Compare(dir, dir)
	wantError(t, err, FieldsFile)
}

func TestATableOfOnePeriodPicksThatFromATableOfSeveral(t *testing.T) {
	dir := t.TempDir()
	put(t, dir, "one.csv", "period,layer,cell,head\n2,1,1,8\n2,1,2,4\n")
	put(t, dir, "all.csv", "period,layer,cell,head\n1,1,1,70\n1,1,2,90\n2,1,1,8\n2,1,2,6\n")
	one, all := filepath.Join(dir, "one.csv"), filepath.Join(dir, "all.csv")
	near(t, "one against all", must(Compare(one, all)).Mean, math.Sqrt2/8, 1e-15)
	near(t, "all against one", must(Compare(all, one)).Mean, math.Sqrt2/8, 1e-15)
}
