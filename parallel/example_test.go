package parallel_test

import (
	"fmt"
	"log"

	"github.com/ddsolve/ddsolve/parallel"
)

func sumOfRanks(c *parallel.Comm) error {
	sum, err := c.Reduce([]float64{float64(c.Rank())}, parallel.Sum)
	if err == nil && c.Rank() == 0 {
		fmt.Println(sum[0])
	}
	return err
}

func ExampleRun() {
	err := parallel.Run(4, func(c *parallel.Comm) error {
		send := make([][]byte, c.Size())
		send[(c.Rank()+1)%c.Size()] = fmt.Appendf(nil, "hello from rank %d", c.Rank())
		received, err := c.AllToAll(send)
		if err == nil && c.Rank() == 0 {
			fmt.Printf("%s\n", received[3])
		}
		return err
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output: hello from rank 3
}

// One binary that uses MPI under a launcher, and goroutines otherwise.
func ExampleConnect() {
	launch, launched := parallel.Detect()
	if !launched {
		if err := parallel.Run(4, sumOfRanks); err != nil {
			log.Print(err)
		}
		return
	}
	world, err := parallel.Connect(launch)
	if err != nil {
		log.Fatal(err)
	}
	defer world.Close() // no rank gets past this before rank 0 has printed
	if err := world.Run(sumOfRanks); err != nil && world.Rank() == 0 {
		log.Print(err)
	}
	// Output: 6
}

func ExampleEncode() {
	frame := parallel.Encode([]float64{3.14159, 2.71828, 0.001}, 0.01)
	fmt.Println(parallel.Decode(frame))
	// Output: [3.140625 2.71875 0] <nil>
}
