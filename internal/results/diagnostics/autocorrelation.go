package diagnostics

import (
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// autocovariance is the mean autocovariance of centred series of one length.
// A good chain needs only a few lags, and dot products are then far quicker
// than an FFT.
type autocovariance struct {
	series [][]float64
	all    []float64
}

func (a *autocovariance) at(lag int) float64 {
	const mostDirect = 400
	n, sum := len(a.series[0]), 0.0
	if lag > mostDirect {
		if a.all == nil {
			a.all = laggedProducts(a.series)
		}
		sum = a.all[lag]
	} else {
		for _, x := range a.series {
			sum += floats.Dot(x[lag:], x[:n-lag])
		}
	}
	return sum / float64(n*len(a.series))
}

func laggedProducts(series [][]float64) []float64 {
	size := 2 << bits.Len(uint(len(series[0])-1))
	fft, padded, power := fourier.NewFFT(size), make([]float64, size), make([]complex128, size/2+1)
	for _, x := range series {
		copy(padded, x)
		for k, c := range fft.Coefficients(nil, padded) {
			power[k] += complex((real(c)*real(c)+imag(c)*imag(c))/float64(size), 0)
		}
	}
	return fft.Sequence(padded, power)
}

// Autocorrelation returns that of x at lags 0 to most, or as far as x reaches.
// A series that never moves has 1 at every lag.
func Autocorrelation(x []float64, most int) []float64 {
	centred := slices.Clone(x)
	floats.AddConst(-stat.Mean(x, nil), centred)
	covariance := autocovariance{series: [][]float64{centred}}
	rho := make([]float64, min(most+1, len(x)))
	for lag := range rho {
		rho[lag] = 1
		if variance := covariance.at(0); variance > motionless {
			rho[lag] = covariance.at(lag) / variance
		}
	}
	return rho
}
