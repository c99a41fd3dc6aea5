package master

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// triple holds one quantity for the three pairings of two windows: the mask,
// and the masked noise variance per steradian.
type triple struct{ mask, cross, noise float64 }

// kernel evaluates Xi(l1, l2) = sum over l3 of (2 l3 + 1) W_l3 (l1 l2 l3; 0 0 0)^2 / 4 pi
// for the spectra W of the windows. The coupling matrix is (2 l2 + 1) Xi.
//
// With 2g = l1 + l2 + l3 and c(n) = binomial(2n, n) / 4^n, the squared 3j symbol
// is c(g-l1) c(g-l2) c(g-l3) / ((2g + 1) c(g)), and no factor can overflow.
type kernel struct {
	power   []triple  // sum over m of the windows' products, which is (2l + 1) W_l
	central []float64 // c(n)
	outer   []float64 // 1 / (4 pi (2g + 1) c(g))
}

// newKernel takes the windows' power up to twice the largest l1.
func newKernel(power []triple) *kernel {
	k := &kernel{power: power, central: make([]float64, len(power)), outer: make([]float64, len(power))}
	c := 1.0
	for n := range power {
		k.central[n], k.outer[n] = c, 1/(4*math.Pi*float64(2*n+1)*c)
		c *= float64(2*n+1) / float64(2*n+2)
	}
	return k
}

// at needs l1 >= l2.
func (k *kernel) at(l1, l2 int) (xi triple) {
	near, far := k.central[:l2+1], k.central[l1-l2:l1+1]
	outer, power := k.outer[l1:l1+l2+1], k.power[l1-l2:]
	for i := range near { // g = l1 + i
		symbol := near[i] * near[l2-i] * far[i] * outer[i]
		w := &power[2*i]
		xi.mask += symbol * w.mask
		xi.cross += symbol * w.cross
		xi.noise += symbol * w.noise
	}
	return xi
}

// couple returns the matrix that takes the sky's bandpowers to the binned
// pseudo-spectrum, and the covariance of the latter. signal is the beamed C_l.
// The covariance is that of Efstathiou (2004): it takes the signal to vary
// slowly over the width of the kernel, and is exact for the noise.
func couple(team distributed.Team, k *kernel, bins []spectrum.Bin, beam, signal []float64) (coupling, covariance *mat.Dense) {
	coupling, covariance = mat.NewDense(len(bins), len(bins), nil), mat.NewDense(len(bins), len(bins), nil)
	response := func(l int) float64 { return float64(2*l+1) * beam[l] * beam[l] / spectrum.DlFactor(l) }
	fill := func(i, j int) { // the entries (i, j) and (j, i), for j <= i
		var below, above, variance float64
		for l1 := bins[i].Lo; l1 <= bins[i].Hi; l1++ {
			for l2 := bins[j].Lo; l2 <= bins[j].Hi; l2++ {
				xi := k.at(max(l1, l2), min(l1, l2))
				p1, p2 := spectrum.DlFactor(l1)/width(bins[i]), spectrum.DlFactor(l2)/width(bins[j])
				s := math.Sqrt(signal[l1] * signal[l2])
				below += p1 * xi.mask * response(l2)
				above += p2 * xi.mask * response(l1)
				variance += 2 * p1 * p2 * (s*s*xi.mask + 2*s*xi.cross + xi.noise)
			}
		}
		coupling.Set(i, j, below)
		coupling.Set(j, i, above)
		covariance.Set(i, j, variance)
		covariance.Set(j, i, variance)
	}
	parallel.NewLoop(team.Threads).Run(len(bins)*len(bins), func(_, entry int) {
		i, j := entry/len(bins), entry%len(bins)
		if j <= i && (i*(i+1)/2+j)%team.Comm.Size() == team.Comm.Rank() {
			fill(i, j)
		}
	})
	team.Comm.Sum(coupling.RawMatrix().Data)
	team.Comm.Sum(covariance.RawMatrix().Data)
	return coupling, covariance
}

// largestCondition leaves about six digits in the bandpowers.
const largestCondition = 1e10

// decouple solves coupling x = pseudo, and carries the covariance through.
func decouple(coupling, covariance *mat.Dense, pseudo []float64) (dl, sigma []float64, err error) {
	// A beam spreads the columns over many decades. Scale that out first.
	n := len(pseudo)
	var scaled, inverse, product mat.Dense
	for i := range n {
		if coupling.At(i, i) <= 0 {
			return nil, nil, errors.New("the beam is zero throughout a bin")
		}
	}
	scaled.Apply(func(_, j int, v float64) float64 { return v / coupling.At(j, j) }, coupling)
	if inverse.Inverse(&scaled) != nil || mat.Norm(&scaled, 1)*mat.Norm(&inverse, 1) > largestCondition {
		return nil, nil, errors.New("the mask leaves too little sky to tell the bins apart; widen model.bins")
	}
	product.Mul(&inverse, covariance)
	dl, sigma = make([]float64, n), make([]float64, n)
	for i := range n {
		dl[i] = mat.Dot(inverse.RowView(i), mat.NewVecDense(n, pseudo)) / coupling.At(i, i)
		sigma[i] = math.Sqrt(max(mat.Dot(product.RowView(i), inverse.RowView(i)), 0)) / coupling.At(i, i)
	}
	return dl, sigma, nil
}
