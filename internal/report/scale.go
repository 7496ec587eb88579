package report

import (
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
)

// A scale maps a range of data to 0…1. On a log scale, low and high are powers of ten.
type scale struct {
	low, high float64
	log       bool
}

// usable reports whether a value has a place on the scale. The bound keeps every range finite.
func (s scale) usable(v float64) bool { return math.Abs(v) < 1e300 && (!s.log || v > 1e-300) }

func (s scale) at(v float64) float64 {
	if s.log {
		v = math.Log10(v)
	}
	return (v - s.low) / (s.high - s.low)
}

// extent returns the least and greatest usable values; low > high if there are none.
func (s scale) extent(series ...[]float64) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, values := range series {
		for _, v := range values {
			if (v < low || v > high) && s.usable(v) {
				low, high = min(low, v), max(high, v)
			}
		}
	}
	return low, high
}

// flat reports whether a range is no more than rounding.
func flat(low, high float64) bool { return high-low <= max(1e-12*max(-low, high), 1e-290) }

// newScale covers the values, with a share of their range to spare at each end.
// Values that are not negative never get a negative axis.
func newScale(log bool, spare float64, series ...[]float64) scale {
	low, high := scale{log: log}.extent(series...)
	switch {
	case low > high:
		return scale{0, 1, log}
	case log:
		low, high = math.Log10(low), math.Log10(high)
		pad := max(spare*(high-low), (0.3-(high-low))/2)
		return scale{max(low-pad, -301), min(high+pad, 301), true}
	}
	pad := spare * (high - low)
	if flat(low, high) {
		if pad = math.Abs(low) / 10; pad < 1e-280 {
			pad = 1
		}
	}
	if low >= 0 {
		return scale{max(0, low-pad), high + pad, false}
	}
	return scale{low - pad, high + pad, false}
}

// ticks returns round values, as many as have room on an axis of that length.
// If whole is set they are integers.
func (s scale) ticks(length vg.Length, horizontal, whole bool) plot.ConstantTicks {
	for most := max(2, min(9, int(length/36))); ; most-- {
		var ticks plot.ConstantTicks
		var room vg.Length
		for _, t := range s.round(most, whole) {
			if t.Value = s.at(t.Value); t.Value > -1e-9 && t.Value < 1+1e-9 {
				t.Value = max(0, min(t.Value, 1))
				ticks = append(ticks, t)
				room = max(room, 7*vg.Length(len([]rune(t.Label)))+12)
			}
		}
		if !horizontal {
			room = lineHeight
		}
		fits := true
		for i := 1; i < len(ticks); i++ {
			fits = fits && vg.Length(ticks[i].Value-ticks[i-1].Value)*length >= room
		}
		if fits {
			return ticks
		} else if most == 2 {
			return ticks[:1]
		}
	}
}

// round returns round values that cut the scale into at most that many steps.
func (s scale) round(most int, whole bool) []plot.Tick {
	if !s.log {
		return evenTicks(s.low, s.high, most, whole)
	}
	span := s.high - s.low
	if span < 1 {
		return evenTicks(math.Pow(10, s.low), math.Pow(10, s.high), most, whole)
	}
	factors := []float64{1}
	if 3*span <= float64(most)+1 {
		factors = []float64{1, 2, 5}
	}
	var ticks []plot.Tick
	step := math.Ceil(span / float64(most))
	for power := math.Floor(s.low/step) * step; power <= s.high; power += step {
		for _, factor := range factors {
			v := factor * math.Pow10(int(power))
			ticks = append(ticks, plot.Tick{Value: v, Label: tickLabel(v, v, int(power))})
		}
	}
	return ticks
}

func evenTicks(low, high float64, most int, whole bool) []plot.Tick {
	least := (high - low) / float64(most)
	if whole {
		least = max(least, 1)
	}
	power := int(math.Floor(math.Log10(least)))
	factor := 1.0
	switch ratio := least / math.Pow10(power) * (1 - 1e-9); {
	case ratio > 5:
		power++
	case ratio > 2:
		factor = 5
	case ratio > 1:
		factor = 2
	}
	step := factor * math.Pow10(power)
	var ticks []plot.Tick
	for i := range most + 2 {
		v := (math.Floor(low/step) + float64(i)) * step
		ticks = append(ticks, plot.Tick{Value: v, Label: tickLabel(v, max(-low, high), power)})
	}
	return ticks
}

// tickLabel writes v, a multiple of 10^power, on an axis whose values reach size.
func tickLabel(v, size float64, power int) string {
	label := strconv.FormatFloat(v, 'f', max(0, min(-power, 17)), 64)
	if v == 0 {
		return "0"
	} else if size < 1e-3 || (size >= 1e5 && power >= 5) {
		digits := int(math.Floor(math.Log10(math.Abs(v))+1e-9)) - power
		label = strconv.FormatFloat(v, 'e', max(0, digits), 64)
		label = strings.NewReplacer("e+0", "e", "e+", "e", "e-0", "e-").Replace(label)
	}
	return strings.ReplaceAll(label, "-", "−")
}
