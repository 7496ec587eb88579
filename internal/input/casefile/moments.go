package casefile

import (
	"math"
	"slices"
)

// Any key for the level of ln a goes with any key for its spread.
var (
	levelKeys  = []string{"log_mean", "median", "log10_mean"}
	spreadKeys = []string{"log_std", "log10_std"}
)

// readMoments returns the mean and std of ln a, from any form; both or neither.
func readMoments(t table) (logMean, logStd Optional[float64]) {
	const advice = "give both mean and std, or one of log_mean, median and log10_mean with one of log_std and log10_std"
	meanKey, stdKey := "mean", "std"
	linear, logarithmic := []string{meanKey, stdKey}, slices.Concat(levelKeys, spreadKeys)
	t.displace(linear, logarithmic)
	if i := slices.IndexFunc(logarithmic, t.has); i >= 0 {
		if j := slices.IndexFunc(linear, t.has); j >= 0 {
			t.refuse(logarithmic[i], "conflicts with %s; %s", linear[j], advice)
		}
		meanKey, stdKey = t.oneOf(levelKeys), t.oneOf(spreadKeys)
		t.require(advice, meanKey, stdKey)
		logMean, logStd = t.naturalLog(meanKey, anyNumber), t.naturalLog(stdKey, nonNegative)
	} else if t.has(meanKey) || t.has(stdKey) {
		t.require(advice, meanKey, stdKey)
		mean, std := t.real(meanKey, positive).Value, t.real(stdKey, nonNegative).Value
		variance := math.Log1p((std / mean) * (std / mean))
		logMean, logStd = Some(math.Log(mean)-variance/2), Some(math.Sqrt(variance))
	}
	if spread := 8 * logStd.Value; !(math.Abs(logMean.Value)+spread <= MaxLogCoefficient) {
		key := meanKey
		if spread >= math.Abs(logMean.Value) {
			key = stdKey
		}
		t.refuse(key, "ln a would have mean %.4g and std %.4g, and its exponential would overflow; |log_mean| + 8·log_std may be at most %d",
			logMean.Value, logStd.Value, MaxLogCoefficient)
	}
	return logMean, logStd
}

// naturalLog reads a key of levelKeys or spreadKeys as a moment of ln a.
func (t table) naturalLog(name string, r rule) Optional[float64] {
	switch name {
	case "median":
		return Some(math.Log(t.real(name, positive).Value))
	case "log10_mean", "log10_std":
		return Some(math.Ln10 * t.real(name, r).Value)
	}
	return t.real(name, r)
}

// oneOf returns which of some keys that exclude each other the table has; the first, if none.
func (t table) oneOf(names []string) string {
	if slices.ContainsFunc(names, t.overridden) {
		t.dropFromFile(names...)
	}
	stated := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !t.has(name) })
	if len(stated) > 1 {
		t.refuse(stated[1], "conflicts with %s; give only one of them", stated[0])
	}
	return append(stated, names[0])[0]
}
