package bench

import (
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Iteration describes one iteration of a tuned chain. Its figures are means over
// those that were timed, which are the same ones on any ranks and threads.
type Iteration struct {
	Count  int    `json:"count"`
	BurnIn int    `json:"burn_in"`
	Tuning string `json:"tuning"`

	Seconds         float64 `json:"seconds"`
	MedianSeconds   float64 `json:"median_seconds"`
	OperatorSeconds float64 `json:"operator_seconds"` // on all levels, with their transposes; zero on a GPU
	Gradients       float64 `json:"gradients"`        // the arithmetic of all levels, in full gradients
	// GradientSeconds is the median of the likelihood's full gradient, timed between the iterations. It is zero on a GPU.
	GradientSeconds float64 `json:"gradient_seconds"`

	// One rank alone makes no transposes.
	Collectives float64 `json:"collectives"`
	Transposes  float64 `json:"transposes"`
	BytesSent   float64 `json:"bytes_sent"` // in the transposes of all ranks
}

// Iterate tunes a chain and times its next iterations. It is collective, and every rank gets the result.
func Iterate(team distributed.Team, p Posterior, burnIn, count int) (Iteration, error) {
	c, counter := team.Comm, comm.NewCounter(team.Comm)
	team.Comm = counter
	chain, err := NewChain(team, p, burnIn)
	if err == nil {
		err = chain.Tune()
	}
	if err != nil {
		return Iteration{}, err
	}
	r, share := Iteration{Count: count, BurnIn: chain.BurnIn(), Tuning: chain.Tuning()}, 1/float64(count)
	x, gradient := make([]float64, chain.Like.Len()), make([]float64, chain.Like.Len())
	copy(x, chain.Sky())
	var iterations, gradients []float64
	for range count {
		comm.Barrier(c)
		counter.Take()
		began, inOperator := time.Now(), chain.Like.OperatorSeconds()
		sample, err := chain.Step()
		if err != nil {
			return Iteration{}, err
		}
		iterations = append(iterations, time.Since(began).Seconds())
		traffic := counter.Take()
		r.OperatorSeconds += share * (chain.Like.OperatorSeconds() - inOperator)
		r.Gradients += share * sample.Gradients
		r.Collectives += share * float64(traffic.Collectives())
		r.Transposes += share * float64(traffic.Exchanges)
		r.BytesSent += share * float64(traffic.ExchangedBytes)

		if chain.Device == device.CUDA {
			gradients = append(gradients, 0)
			continue
		}
		chain.Like.Gradient(gradient, x) // brings its tables back into the caches
		began = time.Now()
		chain.Like.Gradient(gradient, x)
		gradients = append(gradients, time.Since(began).Seconds())
	}
	c.Max(iterations)
	c.Max(gradients)
	r.Seconds, r.MedianSeconds, r.GradientSeconds = stat.Mean(iterations, nil), median(iterations), median(gradients)
	r.OperatorSeconds, r.BytesSent = mean(c, r.OperatorSeconds), mean(c, r.BytesSent)*float64(c.Size())
	return r, nil
}
