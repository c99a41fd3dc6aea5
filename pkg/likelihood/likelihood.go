package likelihood

import (
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Likelihood is one rank's part of the likelihood of some bands. The caller
// must not change the slices that its methods return.
type Likelihood struct {
	team     distributed.Team
	layout   *sht.Layout
	channels []*channel
	full     *Level
	lower    map[int]*Level

	data     []float64   // r
	nuisance [][]float64 // the columns of V
	constant float64     // d^T W d

	fits       []*templateFit
	amplitudes []Amplitude
	bands      []Band    // with KeepMaps only
	diagonal   []float64 // likewise

	inverseNoise         []float64
	freedom, skyFraction float64

	gradients float64
	elapsed   time.Duration
}

// channel is the bands that share a beam. Their weights add, so they cost one operator.
type channel struct {
	beam    []float64
	weights []float64   // Y^T W
	layout  *sht.Layout // of weights
	buffer  []float64   // what the operator acts on, at any level
}

// Team returns the ranks and threads that share the likelihood.
func (k *Likelihood) Team() distributed.Team { return k.team }

// Layout returns the layout of this rank's coefficients.
func (k *Likelihood) Layout() *sht.Layout { return k.layout }

// Data returns r = B Y^T W d.
func (k *Likelihood) Data() []float64 { return k.data }

// Diagonal returns the diagonal of B Y^T W Y B, or nil without KeepMaps.
func (k *Likelihood) Diagonal() []float64 { return k.diagonal }

// DegreesOfFreedom is the number of unmasked pixels less that of amplitudes. It
// is the expected chi-square of a sky drawn from the posterior.
func (k *Likelihood) DegreesOfFreedom() float64 { return k.freedom }

// SkyFraction returns the unmasked share of the sphere, in the band that sees most.
func (k *Likelihood) SkyFraction() float64 { return k.skyFraction }

// InverseNoise returns b_l^2 sum(W) / 4 pi by l, summed over bands. C_l times it
// is the signal-to-noise ratio.
func (k *Likelihood) InverseNoise() []float64 { return k.inverseNoise }

// TakeGradients returns the transform work since it was last called, in full
// gradients. One transform alone counts a half, and work at a lower band limit
// counts by its share of the arithmetic.
func (k *Likelihood) TakeGradients() float64 {
	work := k.gradients
	k.gradients = 0
	return work
}

// OperatorSeconds returns the time this rank has spent in transforms since Build.
func (k *Likelihood) OperatorSeconds() float64 { return k.elapsed.Seconds() }

// Gradient sets dst to F alm - r, the gradient of -ln L. dst may be alm.
func (k *Likelihood) Gradient(dst, alm []float64) {
	k.full.Each(func(row Row) { k.full.Put(row, row.Of(alm)) })
	k.full.Apply()
	k.full.Each(func(row Row) {
		floats.ScaleTo(row.Of(dst), -1, row.Of(k.data))
		k.full.AddTo(row.Of(dst), row)
	})
}

// ChiSquare returns -2 ln L of a sky whose gradient is known. It is the weighted
// sum of squared residuals at the amplitudes that fit best, and costs no transform.
func (k *Likelihood) ChiSquare(alm, gradient []float64) float64 {
	sum := []float64{floats.Dot(alm, gradient) - floats.Dot(alm, k.data)}
	k.team.Comm.Sum(sum)
	return k.constant + sum[0]
}
