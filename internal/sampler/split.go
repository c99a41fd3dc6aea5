package sampler

import (
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/hmc"
)

const (
	// noiseMatters is the signal-to-noise ratio below which a bin joins the rescaling move.
	noiseMatters = 20
	// rescaleTurn is the phase by which that move turns the bandpowers.
	rescaleTurn       = 0.6 * math.Pi
	rescaleAcceptance = 0.85
	// mostRecoil bounds the over-relaxation of the Gibbs draw.
	mostRecoil = 0.8
	// mostRescaleSteps bounds the length of a rescaling trajectory.
	mostRescaleSteps = 24
)

// split is the default method: the flow of the sky, the Gibbs draw of the
// spectrum, and the rescaling of both.
type split struct {
	*chain
	flow    *flow
	rescale *rescale
	tuner   hmc.Tuner
	recoil  []float64 // by bin, as are the rest

	curvature []float64 // of the rescaling's potential in each chart
	// A chart is fitted to the posterior of a whole sky with even noise, whose
	// data have excess times the power that the reference predicts.
	excess           []float64
	found, predicted []float64 // window sums that calibrate it
}

func newSplit(c *chain) *split {
	bins := len(c.bins)
	s := &split{
		chain: c, flow: newFlow(c), rescale: newRescale(c), recoil: make([]float64, bins),
		curvature: c.saved.table("curvature", bins), excess: c.saved.table("excess", bins),
		found: c.saved.table("window_found", bins), predicted: c.saved.table("window_predicted", bins),
	}
	c.saved.tuner(&s.tuner)
	return s
}

// start leaves a draw from the prior in the modes that the data do not fix. The
// others relax to the mean, and the flow then gives them their variance.
func (s *split) start(key rng.Key) {
	layout := s.like.Layout()
	for l, cl := range s.cl {
		s.gain[l] = math.Sqrt(cl)
	}
	key.For("sky").Alm(s.alm, layout)
	layout.Scale(s.alm, s.alm, s.gain)
	floats.Add(s.alm, s.mean)
	s.relax(s.alm, s.precision)
	s.like.Gradient(s.gradient, s.alm)
	s.flow.move(key.For("flow"))
}

func (s *split) step(key rng.Key, sample *Sample) {
	s.flow.move(key.For("flow"))
	s.measure()
	s.drawSpectrum(key.For("spectrum"), s.recoil)
	if len(s.rescale.active) == 0 {
		return
	}
	step := s.tuner.Final()
	if s.burning() {
		step = s.tuner.Step()
		s.calibrate()
	}
	stream := key.For("length").Stream()
	steps := int(rescaleSteps(step) + stream.Float64())
	result := s.rescale.move(key.For("rescale"), step, steps)
	if s.burning() {
		s.tuner.Update(result.Acceptance, rescaleAcceptance, 2*math.Sin(rescaleTurn/2))
	}
	sample.report(result, step)
}

func rescaleSteps(step float64) float64 {
	return min(mostRescaleSteps, max(1, rescaleTurn/(2*math.Asin(step/2))))
}

// evenSky returns the potential behind a bin's chart, without the prior, in two
// parts: the log determinant, and the data's term for an excess of 1.
func (s *split) evenSky(bin spectrum.Bin, theta float64) (determinant, data float64) {
	bandpower := math.Exp(theta)
	for l := bin.Lo; l <= bin.Hi; l++ {
		t := s.like.InverseNoise()[l]
		ratio := bandpower / spectrum.DlFactor(l) * t
		determinant += modes(l) / 2 * math.Log1p(ratio)
		data += modes(l) / 2 * (s.referenceCl[l]*t - ratio) / (1 + ratio)
	}
	return determinant, data
}

// calibrate adds to the sums whose ratio makes evenSky's mean force the true one.
func (s *split) calibrate() {
	for b, bin := range s.bins {
		s.found[b] -= s.binForce(b)
		for l := bin.Lo; l <= bin.Hi; l++ {
			t := s.like.InverseNoise()[l]
			signal := modes(l) / 2 * s.cl[l] * t / (1 + s.cl[l]*t)
			s.found[b] += signal
			s.predicted[b] += signal * (1 + s.referenceCl[l]*t) / (1 + s.cl[l]*t)
		}
	}
}

func (s *split) plan() {
	r, count := s.rescale, *s.window.count
	for b, bin := range s.bins {
		const usual, trust = 1.2, 3 // the curvature, and the weight that it gets beside the window's
		s.curvature[b] = min(100, max(0.5, (r.work[b]+trust*usual)/(r.distance[b]+trust)))
		s.excess[b] = 1
		if s.predicted[b] > 0 { // the sums were taken about the last reference
			ratio := s.signalToNoise(bin)
			last := ratio * math.Exp(-s.window.theta[b]/count)
			s.excess[b] = min(10, max(0.1, s.found[b]/s.predicted[b]*(1+last)/(1+ratio)))
		}
	}
	for _, sums := range [][]float64{r.work, r.distance, s.found, s.predicted} {
		clear(sums)
	}
	if count == 0 {
		s.tuner.Restart(0.7)
	} else {
		s.tuner.Restart(s.tuner.Final())
		s.tuner.Count = min(count, 30) / 2 // the charts change less as windows grow
	}
}

func (s *split) derive() {
	var active []int
	var charts []*chart
	looseness := smooth(s.looseness)
	for b, bin := range s.bins {
		// The posterior of theta is wider than its conditional by this factor in
		// variance. The recoil cancels the correlation that leaves between iterations.
		wider := math.Pow(max(0.1, 1-looseness[(bin.Lo+bin.Hi)/2]), -2)
		s.recoil[b] = -min(mostRecoil, wider-1)
		if s.signalToNoise(bin) >= noiseMatters {
			continue
		}
		active = append(active, b)
		charts = append(charts, newChart(func(theta float64) float64 {
			determinant, data := s.evenSky(bin, theta)
			prior, _ := s.prior(theta)
			return prior + determinant + s.excess[b]*data
		}, s.reference[b], 1/math.Sqrt(1+s.fisher(bin)/s.like.SkyFraction())))
	}
	s.rescale.choose(active, charts, s.curvature)
}

func (s *split) tuning() string {
	var parts []string
	for _, v := range s.levels {
		if *v.steps > 0 {
			parts = append(parts, fmt.Sprintf("%.4g at lmax %d", *v.steps, v.Lmax()))
		}
	}
	text := "sky steps: " + strings.Join(parts, ", ")
	if n := len(s.rescale.active); n > 0 {
		step := s.tuner.Final()
		text += fmt.Sprintf("; %d of %d bandpowers rescaled in %.1f steps of %.2f", n, len(s.bins), rescaleSteps(step), step)
	}
	return text
}
