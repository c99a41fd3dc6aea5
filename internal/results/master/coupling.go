package master

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// system is the linear equations for the spectra that share a kernel. Its
// unknowns are their bandpowers, one spectrum after another.
type system struct {
	spectra []unknown
	signal  [3][3][]float64 // by field: a rough spectrum of all that is isotropic in the map

	coupling   *mat.Dense // takes the sky's bandpowers to the binned pseudo-spectra
	pseudo     []float64  // the binned pseudo-spectra, less their biases
	covariance *mat.Dense // of pseudo
}

// unknown is one spectrum of a system. Its tables are by l.
type unknown struct {
	name     spectrum.Name
	a, b     sht.Field
	index    []int     // of the bandpower that holds l
	share    []float64 // d(bandpower) / dC_l
	response []float64 // (2l + 1) times the beamed C_l of a unit bandpower
	noise    []float64 // (2l + 1) N_l of the isotropic noise
}

// newSystem sets up the equations for the named spectra. It is collective.
func (e *estimator) newSystem(names []spectrum.Name, k *kernel, pseudo, signal spectrum.Set) *system {
	s := &system{}
	for name, cl := range signal {
		a, b := name.Kinds()
		s.signal[a][b], s.signal[b][a] = cl, cl
	}
	for _, name := range names {
		n, isotropic := e.lmax+1, e.isotropicNoise(name)
		a, b := name.Kinds()
		u := unknown{name, a, b, make([]int, n), make([]float64, n), make([]float64, n), make([]float64, n)}
		for _, bin := range e.binning[name].bins {
			for l := bin.Lo; l <= bin.Hi; l++ {
				u.index[l], u.share[l] = len(s.pseudo), spectrum.DlFactor(l)/width(bin)
				u.response[l] = spectrum.Modes(l) * e.beamedUnit(name, l)
				u.noise[l] = spectrum.Modes(l) * isotropic[l]
			}
			s.pseudo = append(s.pseudo, average(bin, pseudo[name]))
		}
		s.spectra = append(s.spectra, u)
	}
	s.couple(e.team, k, e.lmax)
	return s
}

// couple fills the matrices, and takes the isotropic noise out of the
// pseudo-spectra. Ranks share the values of l1, and threads those of l2.
func (s *system) couple(team distributed.Team, k *kernel, lmax int) {
	n := len(s.pseudo)
	s.coupling, s.covariance = mat.NewDense(n, n, nil), mat.NewDense(n, n, nil)
	if team.Comm.Rank() != 0 {
		clear(s.pseudo) // it is summed below
	}
	loop, row := parallel.NewLoop(team.Threads), make([]xi, lmax+1)
	scratch := mat.NewDense(loop.Workers(), 2*(lmax+1), nil)
	for l1 := spectrum.Lmin + team.Comm.Rank(); l1 <= lmax; l1 += team.Comm.Size() {
		loop.Run(l1+1-spectrum.Lmin, func(worker, item int) {
			l2 := l1 - item
			row[l2] = k.at(l1, l2, scratch.RawRowView(worker))
		})
		for l2 := spectrum.Lmin; l2 <= l1; l2++ {
			s.add(l1, l2, &row[l2])
			if l2 < l1 {
				s.add(l2, l1, &row[l2])
			}
		}
	}
	team.Comm.Sum(s.coupling.RawMatrix().Data)
	team.Comm.Sum(s.covariance.RawMatrix().Data)
	team.Comm.Sum(s.pseudo)
}

// add takes in what the sky at l2 gives the pseudo-spectra at l1, and the
// covariance of the pseudo-spectra at the two.
func (s *system) add(l1, l2 int, value *xi) {
	for i := range s.spectra {
		x := &s.spectra[i]
		a, b := x.a, x.b
		coupling, covariance := s.coupling.RawRowView(x.index[l1]), s.covariance.RawRowView(x.index[l1])
		for j := range s.spectra {
			y := &s.spectra[j]
			c, d := y.a, y.b
			mixed := x.share[l1] * value.mixing(x, y)
			coupling[y.index[l2]] += mixed * y.response[l2]
			s.pseudo[x.index[l1]] -= mixed * y.noise[l2]
			pairings := value.pairing(s.window(a, c, l1, l2), s.window(b, d, l1, l2)) +
				value.pairing(s.window(a, d, l1, l2), s.window(b, c, l1, l2))
			covariance[y.index[l2]] += x.share[l1] * y.share[l2] * pairings
		}
	}
}

// mixing returns the Xi that takes the sky's spectrum y to the pseudo-spectrum x.
func (v *xi) mixing(x, y *unknown) float64 {
	even, odd := v.even[maskWindow][maskWindow], v.odd[maskWindow][maskWindow]
	switch {
	case x == y && x.a == sht.E && x.b == sht.B:
		return even - odd
	case x == y:
		return even
	case x.a == x.b && y.a == y.b:
		return odd
	}
	return 0
}

// window stands for the covariance of two fields' masked coefficients: the
// coupling of a sum of the mask and the noise window, with these factors. The
// odd coupling links E with B.
type window struct{ even, odd [2]float64 }

// window follows Efstathiou (2004): it takes the signal to vary slowly over the
// width of the kernel. It is exact for noise that is the same in Q and U. It treats
// E that leaks into B as spread over the mask, when it lies along the edge, so the
// errors of BB are too small where that leak dominates.
func (s *system) window(a, b sht.Field, l1, l2 int) (w window) {
	auto := func(f sht.Field) float64 {
		return math.Sqrt(s.signal[f][f][l1] * s.signal[f][f][l2])
	}
	if a == b {
		return window{even: [2]float64{auto(a), 1}}
	}
	if cross := s.signal[a][b]; cross != nil {
		w.even[maskWindow] = (cross[l1] + cross[l2]) / 2
	}
	if a.Part() == b.Part() {
		sign := float64(b - a)
		w.odd = [2]float64{sign * (auto(a) + auto(b)) / 2, sign}
	}
	return w
}

// pairing returns one of the two terms of Wick's theorem.
func (v *xi) pairing(first, second window) (sum float64) {
	for i := range v.even {
		for j := range v.even[i] {
			sum += first.even[i]*second.even[j]*v.even[i][j] + first.odd[i]*second.odd[j]*v.odd[i][j]
		}
	}
	return sum
}

// largestCondition leaves about six digits in the bandpowers.
const largestCondition = 1e10

// solve returns the x for which coupling x = pseudo, and its standard deviations.
func (s *system) solve() (dl, sigma []float64, err error) {
	// A beam spreads the columns over many decades. Scale that out first.
	n := len(s.pseudo)
	var scaled, inverse, product mat.Dense
	for i := range n {
		if s.coupling.At(i, i) == 0 {
			return nil, nil, errors.New("the beam is zero throughout a bin")
		}
	}
	scaled.Apply(func(_, j int, v float64) float64 { return v / s.coupling.At(j, j) }, s.coupling)
	if inverse.Inverse(&scaled) != nil || mat.Norm(&scaled, 1)*mat.Norm(&inverse, 1) > largestCondition {
		return nil, nil, errors.New("the mask leaves too little sky to tell the bins apart; widen model.bins")
	}
	product.Mul(&inverse, s.covariance)
	dl, sigma = make([]float64, n), make([]float64, n)
	for i := range n {
		scale := s.coupling.At(i, i)
		dl[i] = mat.Dot(inverse.RowView(i), mat.NewVecDense(n, s.pseudo)) / scale
		sigma[i] = math.Sqrt(max(mat.Dot(product.RowView(i), inverse.RowView(i)), 0)) / math.Abs(scale)
	}
	return dl, sigma, nil
}
