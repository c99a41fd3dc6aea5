package sht

import (
	"math"

	"gonum.org/v1/gonum/integrate/quad"
)

// Ring is a circle of equally spaced pixels at one colatitude.
type Ring struct {
	Cos, Sin float64 // of the colatitude
	Phi0     float64 // longitude of the first pixel
	Pixels   int
	First    int     // index of the first pixel in the whole map
	Area     float64 // quadrature weight of each pixel; the transforms do not apply it
}

// Grid lists rings from north to south. Ring i and ring len - 1 - i are mirror
// images, with the same Phi0 and Pixels.
type Grid []Ring

// Pixels returns the length of a whole map.
func (g Grid) Pixels() int { return g[len(g)-1].First + g[len(g)-1].Pixels }

// Pairs returns the number of northern rings, counting one on the equator.
func (g Grid) Pairs() int { return (len(g) + 1) / 2 }

// HEALPix returns the rings of a HEALPix map in RING order, for any nside >= 1.
func HEALPix(nside int) Grid {
	n := float64(nside)
	return mirrored(4*nside-1, func(i int) Ring {
		number := i + 1
		r := Ring{Pixels: 4 * min(number, nside), Area: math.Pi / (3 * n * n)}
		drop := float64(2*number-nside) / (3 * n) // 1 - cos, kept apart for the sake of sin
		r.Cos = float64(4*nside-2*number) / (3 * n)
		if number < nside {
			drop = float64(number*number) / (3 * n * n)
			r.Cos = 1 - drop
		}
		r.Sin = math.Sqrt(drop * (2 - drop))
		if number < nside || (number-nside)%2 == 0 {
			r.Phi0 = math.Pi / float64(r.Pixels)
		}
		return r
	})
}

// GaussLegendre returns rings at the Gauss-Legendre nodes. With Area as the
// weight it integrates exactly up to l = min(2 rings, pixelsPerRing) - 1.
func GaussLegendre(rings, pixelsPerRing int) Grid {
	return mirrored(rings, func(i int) Ring {
		x, weight := quad.Legendre{}.FixedLocationSingle(rings, i, -1, 1)
		x = math.Abs(x)
		return Ring{
			Cos: x, Sin: math.Sqrt((1 - x) * (1 + x)),
			Pixels: pixelsPerRing, Area: 2 * math.Pi * weight / float64(pixelsPerRing),
		}
	})
}

// mirrored builds a grid from its northern half.
func mirrored(rings int, north func(i int) Ring) Grid {
	g := make(Grid, rings)
	first := 0
	for i := range g {
		if i < g.Pairs() {
			g[i] = north(i)
		} else {
			g[i] = g[rings-1-i]
			g[i].Cos = -g[i].Cos
		}
		g[i].First = first
		first += g[i].Pixels
	}
	return g
}
