package main

import (
	"fmt"
	"os"

	"github.com/ddsolve/ddsolve/internal/result"
)

// other times condensed against another build of ddsolve, such as the last release.
func other() {
	program := os.Getenv("OTHER")
	if program == "" {
		fmt.Println("Skipped: set OTHER to the path of another ddsolve.")
		return
	}
	header("`condensed` on 2 threads", program, "ddsolve", "ratio", "range")
	for _, tolerance := range []string{"0.005", "0.001"} {
		var pairs []pair
		sets := []string{"method.name=condensed", "method.tolerance=" + tolerance}
		for range rounds {
			pairs = append(pairs, pair{runWith(program, "sink-fine", 2, sets).seconds, ddsolve("sink-fine", 2, sets...).seconds})
		}
		reportPairs("`sink-fine`, tolerance "+tolerance, pairs, result.Duration)
	}
}
