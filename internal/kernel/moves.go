package kernel

// circlePlaces returns where ring pair i lies on a great circle of n points
// through both poles: north and south on the way down, then on the way back up.
func circlePlaces(i, n, skew int) (north, south, southBack, northBack int) {
	return i, n/2 - 1 - skew - i, n/2 + i, n - 1 - skew - i
}

// toCircle lays the tiles of an even and an odd order along one circle, as
// their sum. On the way back up, the odd order has the opposite sign. With skew
// 1 the last pair is the equator, and its places are left undefined.
func toCircle(re, im, even, odd []float64, skew int) {
	for part, circle := range [2][]float64{re, im} {
		for i := range len(re) / 4 {
			n := i/Lanes*Tile + part*Lanes + i%Lanes
			s := n + 2*Lanes
			north, south, southBack, northBack := circlePlaces(i, len(re), skew)
			circle[north], circle[northBack] = even[n]+odd[n], even[n]-odd[n]
			circle[south], circle[southBack] = even[s]+odd[s], even[s]-odd[s]
		}
	}
}

// fromCircle is the transpose of toCircle, and twice its inverse.
func fromCircle(re, im, even, odd []float64, skew int) {
	for part, circle := range [2][]float64{re, im} {
		for i := range len(re) / 4 {
			n := i/Lanes*Tile + part*Lanes + i%Lanes
			s := n + 2*Lanes
			north, south, southBack, northBack := circlePlaces(i, len(re), skew)
			even[n], odd[n] = circle[north]+circle[northBack], circle[north]-circle[northBack]
			even[s], odd[s] = circle[south]+circle[southBack], circle[south]-circle[southBack]
		}
	}
}

// expand turns the tile of each order m, found at slots[m] in phases, into the
// Fourier coefficients +m and -m of north + i south, and stores them as elements
// m and length - m. work holds four planes, plane values apart: the real and
// imaginary parts of that sequence, then of a copy turned by twiddle m.
func expand(work, phases, twiddles []float64, slots []int32, plane, length int) {
	store := func(i int, z, turn complex128) {
		turned := z * turn
		work[i], work[i+plane], work[i+2*plane], work[i+3*plane] = real(z), imag(z), real(turned), imag(turned)
	}
	for m, slot := range slots {
		tile, cos, sin := phases[int(slot)*Tile:][:Tile], twiddles[2*m], twiddles[2*m+1]
		for i := range Lanes {
			northRe, northIm, southRe, southIm := tile[i], tile[Lanes+i], tile[2*Lanes+i], tile[3*Lanes+i]
			store(m*Lanes+i, complex(northRe-southIm, southRe+northIm), complex(cos, sin))
			store((length-m)*Lanes+i, complex(northRe+southIm, southRe-northIm), complex(cos, -sin))
		}
	}
}

// contract is the transpose of expand.
func contract(work, phases, twiddles []float64, slots []int32, plane, length int) {
	load := func(i int, turn complex128) complex128 {
		return complex(work[i], work[i+plane]) + turn*complex(work[i+2*plane], work[i+3*plane])
	}
	for m, slot := range slots {
		tile, cos, sin := phases[int(slot)*Tile:][:Tile], twiddles[2*m], twiddles[2*m+1]
		for i := range Lanes {
			up, down := load(m*Lanes+i, complex(cos, -sin)), load((length-m)*Lanes+i, complex(cos, sin))
			tile[i], tile[Lanes+i] = real(up)+real(down), imag(up)-imag(down)
			tile[2*Lanes+i], tile[3*Lanes+i] = imag(up)+imag(down), real(down)-real(up)
		}
	}
}

// scatter copies tile i to slots[i] in phases, unless the slot is negative.
func scatter(phases, tiles []float64, slots []int32) {
	for i, slot := range slots {
		if slot >= 0 {
			copy(phases[int(slot)*Tile:][:Tile], tiles[i*Tile:])
		}
	}
}

// gatherAdd adds slots[i] in phases to tile i, unless the slot is negative.
func gatherAdd(phases, tiles []float64, slots []int32) {
	for i, slot := range slots {
		if slot >= 0 {
			for j, x := range phases[int(slot)*Tile:][:Tile] {
				tiles[i*Tile+j] += x
			}
		}
	}
}
