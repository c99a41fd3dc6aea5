package bench

import (
	"fmt"
	"strings"

	"github.com/hmcps/hmcps/internal/memlimit"
	"github.com/hmcps/hmcps/pkg/sht"
)

// String lays the result out for a terminal.
func (r Result) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "Nside %d, lmax %d", r.Nside, r.Lmax)
	if r.Fields != sht.Temperature {
		fmt.Fprintf(&b, ", %v", r.Fields)
	}
	if r.Covariance {
		b.WriteString(" with full covariance")
	}
	fmt.Fprintf(&b, ": %d rank(s) x %d thread(s), %s kernels\n\n", r.Ranks, r.Threads, r.Kernels)
	fmt.Fprintf(&b, "gradient       %10.3f ms  median of %d, fastest %.3f ms\n", 1e3*r.GradientSeconds, r.Repeats, 1e3*r.FastestSeconds)
	stage := func(name string, seconds float64, note string) {
		fmt.Fprintf(&b, "  %-12s %10.3f ms  %3.0f%%  %s\n", name, 1e3*seconds, 100*seconds/r.GradientSeconds, note)
	}
	stage("Legendre", r.Stages.Legendre, fmt.Sprintf("%.1f GFLOP/s, %.0f%% of the FMA peak (%.1f GFLOP/s a core)",
		r.LegendreFlops/r.Stages.Legendre/1e9, 100*r.LegendreShare, r.PeakGflops))
	stage("meridians", r.Stages.Meridian, "FFTs in colatitude")
	stage("transposes", r.Stages.Transpose, fmt.Sprintf("%.2f MB sent", r.BytesSent/1e6))
	stage("rings", r.Stages.Rings, "FFT, weigh, FFT")
	fmt.Fprintf(&b, "all stages     %10.1f GFLOP/s\n", r.Flops/r.GradientSeconds/1e9)
	fmt.Fprintf(&b, "load imbalance %10.1f%% by operation count, %.1f%% by the clock\n", 100*r.WorkImbalance, 100*r.TimeImbalance)
	fmt.Fprintf(&b, "set-up         %10.3f s, once a run\n", r.SetupSeconds)
	if c := r.Card; c.Name != "" {
		fmt.Fprintf(&b, "\nThe rest is on the GPU (%s).\n", c.Name)
		fmt.Fprintf(&b, "gradient       %10.3f ms  %.3g times the CPU's speed, and %.1e from its result\n", 1e3*c.GradientSeconds, r.GradientSeconds/c.GradientSeconds, c.Difference)
		fmt.Fprintf(&b, "set-up         %10.3f s more, and %s of the card's memory\n", c.SetupSeconds, memlimit.Size(float64(c.Bytes)))
	}
	if r.Bands.Count > 0 {
		fmt.Fprintf(&b, "\n%-14s %10.3f ms  with unrelated weights, and %.3f ms with weights in proportion\n",
			fmt.Sprint(r.Bands.Count, " band(s)"), 1e3*r.Bands.UnrelatedSeconds, 1e3*r.Bands.ProportionalSeconds)
	}
	if r.Iteration.Count > 0 {
		fmt.Fprintf(&b, "\n%v", r.Iteration)
	}
	return b.String()
}

// String lays the iteration out for a terminal.
func (r Iteration) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "iteration      %10.3f ms  mean of %d after a burn-in of %d, median %.3f ms\n", 1e3*r.Seconds, r.Count, r.BurnIn, 1e3*r.MedianSeconds)
	if r.OperatorSeconds == 0 { // a card's are not timed apart
		return b.String() + fmt.Sprintf("  with the arithmetic of %.1f full gradients\n%s\n", r.Gradients, r.Tuning)
	}
	fmt.Fprintf(&b, "  operators    %10.3f ms  %3.0f%%  the arithmetic of %.1f full gradients\n", 1e3*r.OperatorSeconds, 100*r.OperatorSeconds/r.Seconds, r.Gradients)
	fmt.Fprintf(&b, "full gradient  %10.3f ms  with beams and templates, timed between the iterations\n", 1e3*r.GradientSeconds)
	fmt.Fprintf(&b, "collectives    %10.0f     an iteration, of which %.0f are transposes that send %.2f MB\n", r.Collectives, r.Transposes, r.BytesSent/1e6)
	fmt.Fprintf(&b, "%s\n", r.Tuning)
	return b.String()
}
