// Package check says what a job was understood to be and what it will cost,
// before it is run.
package check

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/hmcps/hmcps/internal/bench"
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/results/skymap"
	"github.com/hmcps/hmcps/internal/sampler"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

const (
	// timedLmax is the largest band limit at which a gradient is timed. Above
	// it the time is scaled by the count of operations.
	timedLmax = 512
	rankBytes = 50e6 // the program and its libraries
)

// gradientsPerIteration is typical of masked skies; burn-in sets the real figure.
// The growth with lmax is that of split-hmc, and is assumed for gibbs.
func gradientsPerIteration(method string, lmax int) float64 {
	growth := math.Pow(max(float64(lmax)/128, 1), 0.4)
	return math.Round(map[string]float64{config.SplitHMC: 10 * growth, config.JointHMC: 15, config.Gibbs: 60 * growth}[method])
}

// Cost is an estimate for the ranks of a team.
type Cost struct {
	StartupBytes, SamplingBytes float64 // over all ranks
	ChainBytes                  float64 // of the chain files
	GradientSeconds, Seconds    float64
}

// Estimate times one gradient, and works out the rest. It is collective.
func Estimate(team distributed.Team, in *observation.Inputs) Cost {
	lmax, run := in.Spectrum.Lmax, in.Config.Sampler
	cost := memory(in, team.Comm.Size())
	cost.ChainBytes = float64(run.Chains) * float64(run.Samples) * 8 * float64(2*(lmax+1)+10)
	timed := min(lmax, timedLmax)
	result := bench.Run(team, max(timed/4, 1), timed, 100*time.Millisecond)
	cost.GradientSeconds = result.FastestSeconds * flops(lmax) / flops(timed) * float64(distinctBeams(in))
	cost.Seconds = cost.GradientSeconds * gradientsPerIteration(run.Method, lmax) * float64(run.BurnIn+run.Samples) * float64(run.Chains)
	return cost
}

func flops(lmax int) float64 { return distributed.Loads(lmax, 1)[0].Flops() }

// distinctBeams counts the operators: bands that share a beam share one.
func distinctBeams(in *observation.Inputs) (count int) {
	for i, band := range in.Bands {
		if !slices.ContainsFunc(in.Bands[:i], func(b observation.BandInfo) bool { return slices.Equal(b.Beam, band.Beam) }) {
			count++
		}
	}
	return count
}

func memory(in *observation.Inputs, ranks int) (cost Cost) {
	lmax, run, beams := in.Spectrum.Lmax, in.Config.Sampler, distinctBeams(in)
	vector := 8 * float64(lmax+1) * float64(lmax+1)
	var largest, kept float64
	amplitudes, finest := 0, 0
	for i, band := range in.Bands {
		pixels, files := 8*float64(healpix.Pixels(band.Nside)), float64(len(in.Config.Data[i].Templates))
		phases := 16 * float64(4*band.Nside) * float64(2*lmax+1) // of the weights' transform, to 2 lmax
		largest, finest = max(largest, (2+files)*pixels+phases), max(finest, band.Nside)
		if amplitudes += len(band.TemplateNames); sampler.NeedsMaps(run.Method) {
			kept += (1+files)*pixels + phases/2
		}
	}
	if nside := min(finest, lmax, skymap.LargestRMSNside); in.Config.Output.Maps { // the sums for the sky's mean and rms
		kept += vector + 2*8*float64(healpix.Pixels(nside)) + 16*float64(4*nside)*float64(lmax+1)
	}
	groups, base := float64(min(run.Chains, ranks)), rankBytes*float64(ranks) // each group holds a copy
	cost.StartupBytes = base + groups*(largest+vector*float64(4*beams+amplitudes+6))
	cost.SamplingBytes = base + groups*(kept+sampler.MemoryEstimate(run.Method, sampler.Size{Lmax: lmax, Fields: in.Model.Fields(), Beams: beams, Amplitudes: amplitudes}))
	return cost
}

// Describe lays out what was understood, and the cost on a team.
func Describe(in *observation.Inputs, cost Cost, team distributed.Team) string {
	var out strings.Builder
	for _, note := range in.Notes {
		fmt.Fprintln(&out, note)
	}
	run := in.Config.Sampler
	fmt.Fprintf(&out, "sampler: %s; chains %d, burn-in %d, samples %d, seed %d\noutput: %s\n\n",
		run.Method, run.Chains, run.BurnIn, run.Samples, run.Seed, config.Printable(in.Config.Output.Dir))
	signalToNoise(&out, in)
	fmt.Fprintf(&out, "\nExpected with ranks x threads = %d x %d:\n", team.Comm.Size(), max(team.Threads, 1))
	fmt.Fprintf(&out, "  memory  %s at start-up and %s while sampling, over all ranks\n", size(cost.StartupBytes), size(cost.SamplingBytes))
	fmt.Fprintf(&out, "  disk    %s of chains\n", size(cost.ChainBytes))
	fmt.Fprintf(&out, "  time    roughly %s, at %.2g s a gradient and about %g gradients an iteration\n",
		duration(cost.Seconds), cost.GradientSeconds, gradientsPerIteration(run.Method, in.Spectrum.Lmax))
	if in.Warnings == nil {
		fmt.Fprintln(&out, "\nNo problems found.")
	}
	for _, warning := range in.Warnings {
		fmt.Fprintf(&out, "\nwarning: %s\n", warning)
	}
	return out.String()
}

func signalToNoise(out *strings.Builder, in *observation.Inputs) {
	lmax, basis := in.Spectrum.Lmax, "a rough CMB spectrum"
	cl := observation.RoughCl
	if reference := in.Spectrum.Reference; reference != nil {
		basis, cl = "model.spectrum", func(l int) float64 { return reference[l] }
	}
	var shown []int
	for l := spectrum.Lmin; l < lmax/8; l *= 4 {
		shown = append(shown, l)
	}
	for eighth := 1; eighth <= 8; eighth++ {
		shown = append(shown, max(eighth*lmax/8, spectrum.Lmin))
	}
	fmt.Fprintf(out, "Signal-to-noise ratio in power, averaged over the sphere, for %s:\n%7s %10s %18s\n", basis, "l", "S/N", "noise D_l (uK^2)")
	for _, l := range slices.Compact(shown) {
		fmt.Fprintf(out, "%7d %10.3g %18.3g\n", l, cl(l)*in.InverseNoise[0][l], spectrum.DlFactor(l)/in.InverseNoise[0][l])
	}
	if cl(lmax)*in.InverseNoise[0][lmax] > 1 {
		fmt.Fprintln(out, "The sky is still above the noise at lmax. Unless the map has no power beyond, raise model.lmax;\n"+
			"model.sample_lmax keeps the sampled range as it is.")
	}
}

func size(bytes float64) string {
	if bytes >= 1e9 {
		return fmt.Sprintf("%.1f GB", bytes/1e9)
	}
	return fmt.Sprintf("%.0f MB", math.Ceil(bytes/1e6))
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
