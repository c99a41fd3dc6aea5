package mpi_test

import (
	"fmt"
	"log"

	"github.com/hmcps/hmcps/pkg/comm/mpi"
)

// The ranks add up 1 to 100 between them, however many there are.
func Example() {
	world, err := mpi.Start()
	if err != nil {
		log.Fatal(err)
	}
	defer world.Close()

	total := []float64{0}
	for n := 1 + world.Rank(); n <= 100; n += world.Size() {
		total[0] += float64(n)
	}
	world.Sum(total)
	if world.Rank() == 0 {
		fmt.Println(total[0])
	}
	// Output: 5050
}
