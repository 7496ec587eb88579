package job_test

import (
	"bytes"
	"encoding/csv"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
)

// wantExpOfNormal holds an output to exp(σξ). A 95% interval misses now and then, so it gets half as much again.
func wantExpOfNormal(t *testing.T, got result.Statistics, sigma float64) {
	t.Helper()
	const slack = 1.5
	truth := distuv.LogNormal{Sigma: sigma}
	near(t, "the mean", got.Mean, truth.Mean(), slack*got.MeanError.Value)
	near(t, "the std", got.Std, truth.StdDev(), slack*got.StdError.Value)
	for i, percent := range result.QuantilePercents {
		want := truth.Quantile(float64(percent) / 100)
		near(t, "quantile "+strconv.Itoa(percent), got.Quantiles[i], want, min(slack*got.QuantileErrors.Value[i], 0.01*want))
	}
}

func warned(r *result.Result, words string) bool {
	return slices.ContainsFunc(r.Summary.Warnings, func(w string) bool { return strings.Contains(w, words) })
}

func TestARiskInSandBesideClay(t *testing.T) {
	dir := t.TempDir()
	r, err := job.Run(into(dir, faultCase("risk-wrong-beside-clay")))
	must(t, err)
	sand := r.Summary.Probes[0]
	risk := sand.Exceedance[0]
	near(t, "the risk", risk.Probability, 0.747, min(0.01, risk.High-risk.Low))
	near(t, "the 5% quantile", sand.Quantiles[1], 9.9803, 0.0006)
	near(t, "the 95% quantile", sand.Quantiles[5], 9.9980, 0.0002)

	rows, err := csv.NewReader(bytes.NewReader(readFile(t, dir, "samples.csv"))).ReadAll()
	must(t, err)
	var samples []float64
	above := 0.0
	for _, row := range rows[1:] {
		u, err := strconv.ParseFloat(row[0], 64)
		must(t, err)
		if samples = append(samples, u); u > risk.Threshold {
			above++
		}
	}
	mean, std := stat.MeanStdDev(samples, nil)
	near(t, "the mean of samples.csv", mean, sand.Mean, sand.MeanError.Value)
	near(t, "its std", std, sand.Std, sand.StdError.Value)
	near(t, "its share above the threshold", above/float64(len(samples)), risk.Probability, risk.High-risk.Probability)
}

func TestTheLogNormalFlowThroughARod(t *testing.T) {
	inflow := run(t, faultCase("rod-flow")).Summary.Fluxes[0]
	wantExpOfNormal(t, inflow.Statistics, 1.5)
	near(t, "the error of the std", inflow.StdError.Value, 0, 0.05*inflow.Std)
}

func TestAHeavyTailWidensTheIntervalAndWarns(t *testing.T) {
	// From Gauss–Hermite quadrature over the five modes, with SciPy.
	const mean, std = 36.548, 265.39
	r, err := job.Run(faultCase("flow-std-outside-tolerance"))
	must(t, err)
	inflow := r.Summary.Fluxes[0]
	near(t, "the mean", inflow.Mean, mean, min(1.5*inflow.MeanError.Value, 0.02*mean))
	near(t, "the std", inflow.Std, std, min(inflow.StdError.Value, 0.2*std))
	if r.Summary.Error.OutputsMet || !warned(r, "above the output_tolerance") || !warned(r, "rare realizations") {
		t.Errorf("%s%q", r.Summary.Text(), r.Summary.Warnings)
	}
}

func TestAnErrorThatWasNotMeasuredIsNotMet(t *testing.T) {
	for _, tolerance := range []string{"1e-6", "0.5"} {
		r, err := job.Run(faultCase("unchecked-met", "method.tolerance="+tolerance))
		wantFailure(t, err, 3, "not measured")
		if s := r.Summary; s.Error.Met || s.Error.OutputsMet || s.Fluxes[0].MeanError.Set || !strings.Contains(s.Text(), "± ?") {
			t.Errorf("%+v\n%s", s.Error, s.Text())
		}
	}
}

func TestAChaosOwnsUpToTheTailThatItMisses(t *testing.T) {
	r := run(t, faultCase("collocation-estimate-low"))
	truth := distuv.LogNormal{Sigma: 1.5}
	sum := 0.0
	for i, std := range r.Std {
		sum += math.Pow(std/truth.StdDev()-float64(i)/float64(len(r.Std)-1), 2)
	}
	if err, estimate := math.Sqrt(sum/float64(len(r.Std))), r.Summary.Error.Std; !(err > 0.08 && err <= estimate && estimate < 2*err) {
		t.Errorf("the error of the std is %.3g, and its estimate %.3g", err, estimate)
	}
	end := r.Summary.Probes[0]
	wantExpOfNormal(t, end.Statistics, 1.5)
	for _, e := range end.Exceedance {
		near(t, "a risk", e.Probability, truth.Survival(e.Threshold), e.High-e.Low)
	}
}

func TestAStatedOutputToleranceDrivesRefinement(t *testing.T) {
	eachMethod(t, methods, func(t *testing.T, method string) {
		o := small(method, "method.tolerance=0.2")
		loose, tight := run(t, with(o, "method.output_tolerance=0.5")).Summary, run(t, with(o, "method.output_tolerance=0.01")).Summary
		if !tight.Error.OutputsMet || !(tight.Error.Outputs <= 0.01) || loose.Error.Outputs > 0.01 && tight.Work.Samples+tight.Work.Checks <= loose.Work.Samples+loose.Work.Checks {
			t.Errorf("the outputs' error goes from %g to %g, and the work from %+v to %+v", loose.Error.Outputs, tight.Error.Outputs, loose.Work, tight.Work)
		}
	})
}

func TestMissingAStatedOutputToleranceFailsAndTheDefaultWarns(t *testing.T) {
	o := small("method.name=mc; method.samples=256; method.tolerance=0.5")
	r, err := job.Run(o)
	must(t, err)
	if r.Summary.Error.OutputsMet || !warned(r, "above the output_tolerance of 2%") {
		t.Errorf("%s%q", r.Summary.Text(), r.Summary.Warnings)
	}
	_, err = job.Run(with(o, "method.output_tolerance=0.02"))
	wantFailure(t, err, 3, "above the output_tolerance")
}

func TestTheErrorInUnitsIgnoresTheDatum(t *testing.T) {
	at := func(datum float64) result.Estimate {
		text := []byte(`
mesh = { size = [4, 2], cells = [8, 4] }
field = { log_mean = 0, log_std = 1, kernel = "gaussian", length = 1, modes = 6 }
method = { name = "mc", samples = 512 }
boundary = [{ on = "xmin", value = 1 }, { on = "xmax", value = 0 }]`)
		o := job.Options{Path: "datum.toml", Text: text, Threads: 1}
		number := func(x float64) string { return strconv.FormatFloat(x, 'f', 1, 64) }
		return run(t, with(o, "boundary[0].value="+number(datum+1), "boundary[1].value="+number(datum))).Summary.Error
	}
	low, high := at(0), at(100)
	near(t, "the mean's error in units", high.MeanAbsolute, low.MeanAbsolute, 1e-6*low.MeanAbsolute)
	near(t, "its share of the largest head", high.Mean*101, low.Mean, 1e-6*low.Mean)
	if !(low.MeanAbsolute > 0) {
		t.Errorf("the error is %g", low.MeanAbsolute)
	}
}
