// Package check says what a job was understood to be and what it will cost,
// before it is run.
package check

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/job/runlog"
	"github.com/hmcps/hmcps/internal/memlimit"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/sht"
)

// Describe lays out what was understood, and the cost.
func Describe(in *observation.Inputs, cost Cost) string {
	var out strings.Builder
	for _, note := range in.Notes {
		fmt.Fprintln(&out, note)
	}
	run := in.Config.Sampler
	fmt.Fprintf(&out, "sampler: %s; chains %v, burn-in %v, %s, seed %d\noutput: %s\n",
		run.Method, run.Chains, run.BurnIn, run.Length(), run.Seed, config.Printable(in.Config.Output.Dir))
	for _, field := range in.Model.MapsOf("").List() {
		signalToNoise(&out, in, field)
	}
	describeTracers(&out, in)
	if in.Model.Emission.Names() != nil {
		fmt.Fprintln(&out, "\nThese ratios are the CMB's in all bands together, before separation. Separating the components lowers them.")
	}
	fmt.Fprintf(&out, "\nExpected with ranks x threads = %d x %d:\n", cost.Machine.Ranks, cost.Machine.Threads)
	fmt.Fprintf(&out, "  layout  %s\n", cost.Machine.Describe(cost.Layout))
	fmt.Fprintf(&out, "  memory  %s at start-up, %s while sampling and %s to judge the chains, over all ranks\n",
		memlimit.Size(cost.StartupBytes), memlimit.Size(cost.SamplingBytes), memlimit.Size(cost.JudgingBytes))
	fmt.Fprintf(&out, "  disk    %s of chains\n", memlimit.Size(cost.ChainBytes))
	describeTime(&out, run, cost)
	for _, note := range Waste(in.Config, cost.Machine) {
		fmt.Fprintf(&out, "\nnote: %s\n", note)
	}
	warnings := slices.Concat(in.Warnings, Swamped(in))
	if len(warnings) == 0 {
		fmt.Fprintln(&out, "\nNo problems found.")
	}
	for _, warning := range warnings {
		fmt.Fprintf(&out, "\nwarning: %s\n", warning)
	}
	return out.String()
}

func describeTime(out *strings.Builder, run config.Sampler, cost Cost) {
	about := map[Knowledge]string{Assumed: "roughly", Measured: "about", AtLeast: "at least"}[cost.Mixing]
	length := func(n Length) string {
		return fmt.Sprintf("%s, for %d + %d iterations", duration(n.Seconds), n.BurnIn, words.RoundUp(float64(n.Samples)))
	}
	switch {
	case run.TargetESS > 0 && cost.Configured.Samples < run.Samples:
		fmt.Fprintf(out, "  time    %s %s, to an ESS of %d\n", about, length(cost.Configured), run.TargetESS)
	default:
		sure := map[bool]string{true: "about", false: "roughly"}[cost.Iterations > 0]
		fmt.Fprintf(out, "  time    %s %s, for %d + %d iterations\n", sure, duration(cost.Configured.Seconds), cost.Configured.BurnIn, run.Samples)
	}
	if cost.Configured != cost.ToConverge {
		fmt.Fprintf(out, "          %s %s, to converge\n", about, length(cost.ToConverge))
	}
	if !cost.Machine.Cards {
		fmt.Fprintf(out, "  cores   up to %d are worth having, with sampler.chains: auto\n", cost.UsefulCores)
	} else if cost.Iterations == 0 {
		fmt.Fprintln(out, "  GPU     the times are the CPU's; only a pilot times the card, and checks its memory")
	}
	switch {
	case cost.Iterations == 0:
		fmt.Fprintf(out, "  pace    %.2g s an iteration, if the sky is typical; --pilot %s would time the real chain\n",
			cost.IterationSeconds, runlog.Brief(time.Duration(math.Ceil(cost.SetUpSeconds+cost.StartSeconds+fewestIterations*cost.IterationSeconds))*time.Second))
		return
	case cost.Mixing == Assumed:
		fmt.Fprintf(out, "  pace    %.2g s an iteration, in a pilot of %d; a longer --pilot would tell how fast it mixes\n", cost.IterationSeconds, cost.Iterations)
	default:
		fmt.Fprintf(out, "  pace    %.2g s an iteration, and %s %.2g of them for an independent sample, in a pilot of %d\n",
			cost.IterationSeconds, about, cost.Correlation, cost.Iterations)
	}
	fmt.Fprintf(out, "          %s\n", cost.Tuning)
	for _, note := range cost.Notes {
		fmt.Fprintf(out, "\nnote: %s\n", note)
	}
}

func signalToNoise(out *strings.Builder, in *observation.Inputs, field sht.Field) {
	lmax, inverseNoise := in.Model.Lmax, in.InverseNoise[spectrum.Auto(field)]
	cl, basis := in.ExpectedCl(field)
	var shown []int
	for l := spectrum.Lmin; l < lmax/8; l *= 4 {
		shown = append(shown, l)
	}
	for eighth := 1; eighth <= 8; eighth++ {
		shown = append(shown, max(eighth*lmax/8, spectrum.Lmin))
	}
	fmt.Fprintf(out, "\nSignal-to-noise ratio in %v, averaged over the sphere, for %s:\n%7s %10s %18s\n",
		spectrum.NameOf(field, field), basis, "l", "S/N", in.Model.Unit.Pick("noise D_l (uK^2)", "noise D_l"))
	for _, l := range slices.Compact(shown) {
		fmt.Fprintf(out, "%7d %10.3g %18.3g\n", l, cl(l)*inverseNoise[l], spectrum.DlFactor(l)/inverseNoise[l])
	}
	bandLimited := !slices.ContainsFunc(in.Config.Data, func(b config.Band) bool { return b.Degrade.Key == "" })
	if cl(lmax)*inverseNoise[lmax] > 1 && !bandLimited {
		fmt.Fprintln(out, "The sky is still above the noise at lmax. Unless the map has no power beyond, raise model.lmax.")
		if in.Parametric == nil {
			fmt.Fprintln(out, "model.sample_lmax keeps the sampled range as it is.")
		}
	}
}

func duration(seconds float64) string {
	switch {
	case seconds < 120:
		return fmt.Sprintf("%.0f s", math.Ceil(seconds))
	case seconds < 2*3600:
		return fmt.Sprintf("%.0f min", seconds/60)
	case seconds < 3*86400:
		return fmt.Sprintf("%.0f h", seconds/3600)
	}
	return fmt.Sprintf("%.0f days", seconds/86400)
}
