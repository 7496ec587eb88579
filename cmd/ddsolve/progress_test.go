package main

import (
	"regexp"
	"strings"
	"testing"
)

func TestALogHasOneLineAPhaseHoweverOftenItIsRefined(t *testing.T) {
	var log strings.Builder
	p := progress{out: &log}
	p.Step("first_order", 0, 21)
	for total := 16; total < 1000; total += 16 {
		p.Step("samples", total-8, total)
		p.Step("samples", total, total)
	}
	if got := regexp.MustCompile(`\[.*\] `).ReplaceAllString(log.String(), ""); got != "first order: 0 of 21\nsamples: 8 of 16\n" {
		t.Errorf("the log is\n%s", got)
	}
}
