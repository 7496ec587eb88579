package result

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Percent gives a fraction to three digits, or as many more as keep it apart from 100%.
func Percent(fraction float64) string {
	digits := 3
	if gap := 1 - fraction; gap > 1e-12 && gap < 0.01 {
		digits = 1 + int(math.Ceil(-math.Log10(gap)))
	}
	return rounded(100*fraction, digits) + "%"
}

// Value gives a number to six digits, or as many more as show a change of a hundredth of std.
func Value(v, std float64) string {
	digits := 6.0
	if ratio := math.Abs(v) / std; ratio > 1e3 && ratio < 1e12 {
		digits = 3 + math.Ceil(math.Log10(ratio))
	}
	return rounded(v, int(digits))
}

// Duration gives seconds to three digits.
func Duration(seconds float64) string { return rounded(seconds, 3) + " s" }

// Size gives a byte count in decimal units.
func Size(bytes int64) string {
	value, units := float64(bytes), []string{"B", "kB", "MB", "GB", "TB"}
	for value >= 999.5 && len(units) > 1 {
		value, units = value/1000, units[1:]
	}
	return rounded(value, 3) + " " + units[0]
}

// Counted gives a count and its noun, which takes an s unless the count is 1.
func Counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

// rounded is %g without an exponent for ordinary large numbers.
func rounded(v float64, digits int) string {
	if size := math.Abs(v); size >= math.Pow10(digits)-0.5 && size < 1e9 {
		return strconv.FormatFloat(v, 'f', 0, 64)
	} else if size == 0 {
		return "0"
	}
	return strconv.FormatFloat(v, 'g', digits, 64)
}

// RoughPercent gives a fraction that is itself an estimate of an error, to two digits.
func RoughPercent(fraction float64) string { return rounded(100*fraction, 2) + "%" }

// PlusMinus gives a value and its error, both to the error's first digit, or to its second where the
// first is 1 or 2. An error of zero is left out.
func PlusMinus(value, err float64) string {
	shown, half := roundToError(value, err)
	if half == "" {
		return shown
	}
	if mantissa, exponent, scaled := strings.Cut(shown, "e"); scaled {
		return fmt.Sprintf("(%s ± %s)e%s", mantissa, half, exponent)
	}
	return shown + " ± " + half
}

// Rounded is [PlusMinus] without the error.
func Rounded(value, err float64) string {
	shown, _ := roundToError(value, err)
	return shown
}

// roundToError writes a very large or small value with an exponent, which applies to the error too.
func roundToError(value, err float64) (shown, half string) {
	if !(err > 1e-290) {
		return Value(value, 0), ""
	}
	err = max(err, 1e-14*math.Abs(value)) // no double has more digits
	last := int(math.Floor(math.Log10(err / 2.95)))
	exponent := int(math.Floor(math.Log10(max(math.Abs(value), err))))
	if exponent >= -4 && exponent < 7 {
		exponent = 0
	}
	write := func(x float64) string {
		digits := math.Round(x / math.Pow10(last))
		if digits == 0 {
			digits = 0 // and not −0
		}
		return strconv.FormatFloat(digits*math.Pow10(last-exponent), 'f', max(0, exponent-last), 64)
	}
	if exponent != 0 {
		return fmt.Sprintf("%se%d", write(value), exponent), write(err)
	}
	return write(value), write(err)
}
