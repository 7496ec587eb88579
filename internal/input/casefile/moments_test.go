package casefile

import (
	"math"
	"strings"
	"testing"
)

func withMoments(keys string) []byte {
	keys = strings.ReplaceAll(keys, "; ", "\n")
	return []byte("mesh = {size = 1, cells = 2}\nboundary = [{on = 'xmin', value = 1}]\n" +
		"[field]\nkernel = 'gaussian'\nlength = 1\n" + keys + "\n[[zone]]\nmin = 0\nmax = 1\n" + keys)
}

func TestEveryFormOfTheMomentsGivesTheSameField(t *testing.T) {
	const logMean, logStd = -9.210340371976182, 1.151292546497023 // ln 1e-4 and ln √10
	for _, level := range []string{"log_mean = -9.210340371976182", "median = 1e-4", "log10_mean = -4"} {
		for _, spread := range []string{"log_std = 1.151292546497023", "log10_std = 0.5"} {
			stated := strings.Split(level+"; "+spread, "; ")
			var overrides []string
			for _, key := range stated {
				overrides = append(overrides, "field."+key, "zone.0."+key)
			}
			for file, sets := range map[string][]string{
				level + "; " + spread: nil, "mean = 1; std = 1": overrides, "median = 2; log10_std = 1": overrides, "log_mean = 2; log_std = 1": overrides,
			} {
				c, err := Parse("case.toml", withMoments(file), sets)
				if err != nil {
					t.Fatal(err)
				}
				f, z := c.Field, c.Zones[0]
				if !(math.Abs(f.LogMean-logMean)+math.Abs(f.LogStd-logStd) < 1e-14) || z.LogMean != Some(f.LogMean) || z.LogStd != Some(f.LogStd) {
					t.Errorf("%s with %q gives %+v and %+v", file, sets, f, z)
				}
			}
		}
	}
}

func TestBadMomentsAreRefused(t *testing.T) {
	for keys, want := range map[string]string{
		"median = 0; log_std = 1":                ":6: field.median: must be positive",
		"median = 1; std = 1":                    ":6: field.median: conflicts with std",
		"median = 1":                             "field.log_std: missing",
		"log10_std = 1":                          "field.log_mean: missing",
		"log_mean = 1; median = 1; log_std = 1":  ":7: field.median: conflicts with log_mean",
		"median = 1; log_std = 1; log10_std = 1": ":8: field.log10_std: conflicts with log_std",
		"log10_mean = 0; log10_std = -1":         ":7: field.log10_std: must be zero or positive",
		"log10_mean = 200; log10_std = 0":        ":6: field.log10_mean: ln a would have mean 460.5",
		"median = 1; log10_sd = 1":               `did you mean "log10_std"?`,
	} {
		if _, err := Parse("case.toml", withMoments(keys), nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v; want %q", keys, err, want)
		}
	}
}
