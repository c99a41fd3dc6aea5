package healpix

import (
	"math"

	"gonum.org/v1/gonum/integrate/quad"
)

// PixelWindow returns w_l for l = 0 to lmax: averaging a temperature field over
// pixels multiplies its power by w_l^2. It is meant for l <= 4 nside, and takes
// milliseconds at any nside.
//
// By the addition theorem, w_l^2 is the mean of P_l(cos gamma) over all pairs
// of points that share a pixel, gamma being the angle between them. So only the
// distribution of that angle is needed.
func PixelWindow(nside, lmax int) []float64 { return window(nside, lmax, 0) }

// PolarisedPixelWindow is PixelWindow for E and B, when Q and U are carried to
// one point of the pixel by parallel transport before they are averaged. It is
// zero for l < 2.
//
// The addition theorem at spin 2 has d^l_22(gamma) in place of P_l. The turn that
// transport round a triangle within a pixel adds is odd under exchange of the
// two points, and so counts only at second order in the pixel's area.
func PolarisedPixelWindow(nside, lmax int) []float64 { return window(nside, lmax, 2) }

// window averages d^l_ss(gamma) over pairs of points in a pixel, for spin s.
func window(nside, lmax, spin int) []float64 {
	window, total := make([]float64, lmax+1), 0.0
	for _, bin := range separations(nside) {
		if bin.weight == 0 {
			continue
		}
		total += bin.weight
		// d^l and its step d^l - d^(l-1), which keeps its precision at tiny angles.
		drop := bin.drop / bin.weight
		d, step := math.Pow(1-drop/2, float64(spin)), 0.0
		for l := spin; l <= lmax; l++ {
			window[l] += bin.weight * d
			below, above := float64(l*l-spin*spin)/float64(max(l, 1)), float64((l+1)*(l+1)-spin*spin)/float64(l+1)
			step = (below*step - float64(2*l+1)*drop*d) / above
			d += step
		}
	}
	for l, power := range window {
		window[l] = math.Sqrt(max(power/total, 0))
	}
	return window
}

// separation sums the pairs of points that are about equally far apart.
type separation struct {
	weight float64
	drop   float64 // weight times 1 - cos gamma
}

// separations integrates over each pixel by Gauss-Legendre quadrature in the
// face's coordinates, which keep area. Shapes change smoothly over a face, so at
// high nside an even sample of pixels stands for all.
func separations(nside int) []separation {
	const (
		nodes    = 8   // along each side of a pixel
		samples  = 32  // pixels along each side of a face
		bins     = 512 // in chord length
		diameter = 2.2 // no chord within a pixel exceeds this over nside
	)
	var node, weight [nodes]float64
	quad.Legendre{}.FixedLocations(node[:], weight[:], 0, 1)
	histogram := make([]separation, bins)
	n, sampled := float64(nside), nside
	if nside > 2*samples {
		sampled = samples
	}
	corner := func(i int) float64 { return (float64(i)+0.5)/float64(sampled) - 0.5/n }

	var points [nodes * nodes][3]float64
	add := func(face, i, j int, copies float64) {
		for a := range points {
			points[a] = direction(face, corner(i)+node[a/nodes]/n, corner(j)+node[a%nodes]/n)
		}
		for a, p := range points {
			for b, q := range points[:a+1] {
				dx, dy, dz := p[0]-q[0], p[1]-q[1], p[2]-q[2]
				chord2 := dx*dx + dy*dy + dz*dz
				w := copies * weight[a/nodes] * weight[a%nodes] * weight[b/nodes] * weight[b%nodes] * float64(min(a-b, 1)+1)
				bin := &histogram[min(int(math.Sqrt(chord2)*n*(bins/diameter)), bins-1)]
				bin.weight += w
				bin.drop += w * chord2 / 2
			}
		}
	}
	// Eight faces are like face 0 and four like face 4, and each mirrors in x = y.
	for i := range sampled {
		for j := range i + 1 {
			mirrors := float64(min(i-j, 1) + 1)
			add(0, i, j, 8*mirrors)
			add(4, i, j, 4*mirrors)
		}
	}
	return histogram
}

// direction returns the unit vector of a point with x and y in (0, 1) on a face.
func direction(face int, x, y float64) [3]float64 {
	corner, longitude := faceCorner(face)
	height := float64(corner) - x - y
	cos, sin := latitude(height)
	sinPhi, cosPhi := math.Sincos(math.Pi / 4 * (float64(longitude) + (x-y)/min(height, 4-height, 1)))
	return [3]float64{sin * cosPhi, sin * sinPhi, cos}
}
