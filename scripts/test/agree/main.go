// Command agree checks that two runs hold the same first samples, in every column but SECONDS.
//
//	agree DIR DIR SAMPLES TOLERANCE
package main

import (
	"errors"
	"fmt"
	"log"
	"os"
	"strconv"

	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/store/chain/chaintest"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 5 {
		log.Fatal("usage: agree DIR DIR SAMPLES TOLERANCE")
	}
	a, errA := chain.Open(os.Args[1])
	b, errB := chain.Open(os.Args[2])
	samples, errSamples := strconv.Atoi(os.Args[3])
	tolerance, errTolerance := strconv.ParseFloat(os.Args[4], 64)
	if err := errors.Join(errA, errB, errSamples, errTolerance); err != nil {
		log.Fatal(err)
	}
	if len(a.Chains) != len(b.Chains) || len(a.Chains) == 0 {
		log.Fatalf("the runs have %d and %d chains", len(a.Chains), len(b.Chains))
	}
	var got, want []chain.Sample
	for k := range a.Chains {
		x, y := a.Chains[k].Samples, b.Chains[k].Samples
		if min(len(x), len(y)) < samples {
			log.Fatalf("chain %d has %d and %d samples, and %d are wanted", k+1, len(x), len(y), samples)
		}
		got, want = append(got, x[:samples]...), append(want, y[:samples]...)
	}
	worst, column := chaintest.Difference(got, want)
	fmt.Printf("%d samples differ by at most %.2g, in %s\n", len(got), worst, column)
	if worst > tolerance {
		log.Fatalf("that is more than %g", tolerance)
	}
}
