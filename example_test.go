package ddsolve_test

import (
	"context"
	"fmt"
	"log"

	"github.com/ddsolve/ddsolve"
)

func Example() {
	c, err := ddsolve.Load("examples/aquifer.toml", "method.tolerance=0.01")
	if err != nil {
		log.Fatal(err)
	}
	r, err := ddsolve.Run(context.Background(), c, ddsolve.Options{Threads: 2})
	if err != nil {
		log.Fatal(err)
	}
	village := r.Probes[0]
	fmt.Printf("%s: mean %.0f m, std %.1f m; %d nodes\n", village.Name, village.Mean, village.Std, len(r.Mean))
	// Output: village: mean 105 m, std 0.4 m; 3063 nodes
}
