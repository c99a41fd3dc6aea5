package likelihood

import (
	"sync"
	"time"

	"github.com/hmcps/hmcps/pkg/lmatrix"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// lmin is the lowest multipole of the sky.
const lmin = 2

// Likelihood is one rank's part of the likelihood of some bands. The caller
// must not change the slices that its methods return.
type Likelihood struct {
	// Companion is for a device to keep its copy in, so that the two last equally long.
	Companion any

	team       distributed.Team
	layout     *sht.Layout
	fields     []Field
	bands      []*band
	channels   []*channel
	maps       int // of all the channels
	amplitudes []Amplitude
	coupled    bool

	groups []*Group
	all    *Group   // their union
	unions []*Group // all that have been asked for
	full   *Level

	factors []float64 // of the last Remix

	// These follow from the mixing, as do the levels' bounds.
	inverseNoise *lmatrix.Matrix
	diagonal     []float64 // with KeepMaps only
	data         []float64
	findData     sync.Once

	gradients float64
	elapsed   time.Duration
}

// Team returns the ranks and threads that share the likelihood.
func (k *Likelihood) Team() distributed.Team { return k.team }

// Layout returns the layout of this rank's coefficients of one field.
func (k *Likelihood) Layout() *sht.Layout { return k.layout }

// Fields lists what a vector holds.
func (k *Likelihood) Fields() []Field { return k.fields }

// Len returns the length of a vector.
func (k *Likelihood) Len() int { return len(k.fields) * k.layout.Len() }

// of returns one field's part of a vector.
func (k *Likelihood) of(field int, x []float64) []float64 {
	return x[field*k.layout.Len():][:k.layout.Len()]
}

// Coupled reports whether F ties one Group to another, as noise that is correlated between I and Q or U does.
func (k *Likelihood) Coupled() bool { return k.coupled }

// DataTo sets dst to r, and returns it.
func (k *Likelihood) DataTo(dst []float64) []float64 {
	clear(dst)
	for _, c := range k.channels {
		c.addTransposed(dst, c.data, c.mixing...)
	}
	return dst
}

// Data returns r, which it keeps from the first call on.
func (k *Likelihood) Data() []float64 {
	k.findData.Do(func() { k.data = k.DataTo(make([]float64, k.Len())) })
	return k.data
}

// Diagonal returns that of F with no templates, and with no terms between a band's maps. It is nil without KeepMaps.
func (k *Likelihood) Diagonal() []float64 { return k.diagonal }

// DegreesOfFreedom is the number of unmasked values less that of amplitudes. It
// is the expected chi-square of a sky drawn from the posterior.
func (k *Likelihood) DegreesOfFreedom() float64 { return k.all.DegreesOfFreedom() }

// InverseNoiseMatrix returns t_l over all fields: the mean over m of F's blocks, with
// no templates. Fields that lie on one map have entries off its diagonal.
func (k *Likelihood) InverseNoiseMatrix() *lmatrix.Matrix { return k.inverseNoise }

// TakeGradients returns the transform work since it was last called, in full
// gradients. One transform alone counts a half, and work at a lower band limit,
// or on some of the fields, counts by its share of the arithmetic.
func (k *Likelihood) TakeGradients() float64 {
	work := k.gradients
	k.gradients = 0
	return work
}

// OperatorSeconds returns the time this rank has spent in transforms since Build.
func (k *Likelihood) OperatorSeconds() float64 { return k.elapsed.Seconds() }

// Level is Group.Level for all the fields.
func (k *Likelihood) Level(lmax int) *Level { return k.all.Level(lmax) }

// Gradient sets dst to F alm - r, the gradient of -ln L. dst may be alm.
func (k *Likelihood) Gradient(dst, alm []float64) { k.all.Gradient(dst, alm) }

// ChiSquare returns -2 ln L of a sky whose gradient is known. It is e^T W e for the maps'
// residual e at the amplitudes that fit best, and costs no transform.
func (k *Likelihood) ChiSquare(alm, gradient []float64) float64 {
	return k.all.ChiSquare(alm, gradient)
}
