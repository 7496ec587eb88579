package casefile

import (
	"fmt"
	"math"
	"slices"
)

// Any key for the level of ln a goes with any key for its spread.
var (
	levelKeys  = []string{"log_mean", "median", "log10_mean"}
	spreadKeys = []string{"log_std", "log10_std"}
)

// readMoments returns the mean and std of ln a, from any form; both or neither. If a moment is a
// file they are averages, and byCell is set.
func readMoments(t table) (logMean, logStd Optional[float64], byCell *CellMoments) {
	const advice = "give both mean and std, or one of log_mean, median and log10_mean with one of log_std and log10_std"
	meanKey, stdKey := "mean", "std"
	linear, logarithmic := []string{meanKey, stdKey}, slices.Concat(levelKeys, spreadKeys)
	t.displace(linear, logarithmic)
	if i := slices.IndexFunc(logarithmic, t.has); i >= 0 {
		if j := slices.IndexFunc(linear, t.has); j >= 0 {
			t.refuse(logarithmic[i], "conflicts with %s; %s", linear[j], advice)
		}
		meanKey, stdKey = t.oneOf(levelKeys), t.oneOf(spreadKeys)
	} else if !t.has(meanKey) && !t.has(stdKey) {
		return logMean, logStd, nil
	}
	t.require(advice, meanKey, stdKey)
	stated := &CellMoments{t.moment(meanKey), t.moment(stdKey)}
	mean, std := stated.Logarithmic(stated.Level.Number, stated.Spread.Number)
	if stated.Level.File != "" || stated.Spread.File != "" {
		return Some(mean), Some(min(std, MaxLogCoefficient)), stated // each cell is checked when it is placed
	}
	if fault, spreadAtFault := Overflow(mean, std); spreadAtFault {
		t.refuse(stdKey, "%s", fault)
	} else if fault != "" {
		t.refuse(meanKey, "%s", fault)
	}
	return Some(mean), Some(std), nil
}

func momentRule(key string) rule {
	switch key {
	case "mean", "median":
		return positive
	case "log_mean", "log10_mean":
		return anyNumber
	}
	return nonNegative
}

// Logarithmic converts a level and a spread, under the pair's keys, to the mean and std of ln a.
func (c *CellMoments) Logarithmic(level, spread float64) (mean, std float64) {
	switch mean, std = level, spread; c.Level.Key {
	case "mean":
		variance := math.Log1p((spread / level) * (spread / level))
		return math.Log(level) - min(variance, math.MaxFloat64)/2, math.Sqrt(variance)
	case "median":
		mean = math.Log(level)
	case "log10_mean":
		mean *= math.Ln10
	}
	if c.Spread.Key == "log10_std" {
		std *= math.Ln10
	}
	return mean, std
}

// Overflow says why moments of ln a are too large, or is empty.
func Overflow(mean, std float64) (fault string, spreadAtFault bool) {
	if math.Abs(mean)+8*std <= MaxLogCoefficient {
		return "", false
	}
	return fmt.Sprintf("ln a would have mean %.4g and std %.4g, and its exponential would overflow; |log_mean| + 8·log_std may be at most %d",
		mean, std, MaxLogCoefficient), 8*std >= math.Abs(mean)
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
