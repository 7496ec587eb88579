// A program as a user would write it. The test builds it in a module of its own.
package main

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/ddsolve/ddsolve"
)

func main() {
	c, err := ddsolve.Load(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	r, err := ddsolve.Run(context.Background(), c, ddsolve.Options{Threads: 2})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(r.Probes[0].Mean, r.Probes[0].Std)
}
