package lmatrix

import (
	"math/rand/v2"
	"testing"
)

// sixBands returns matrices like those of three components and six bands' noise, in E and B. So many do not stay in cache.
func sixBands() (all [24]*Matrix) {
	const size, lmax = 18, 256
	random, root := rand.New(rand.NewPCG(1, 2)), New(size, lmax)
	for k := range all {
		for i := range size {
			for j := i % 2; j < size; j += 2 {
				for l := range root.Edit(i, j) {
					root.At(i, j)[l] = random.NormFloat64()
				}
			}
		}
		all[k] = New(size, lmax)
		all[k].MulT(root, root)
	}
	return all
}

func BenchmarkAlgebra(b *testing.B) {
	all := sixBands()
	result, work, factors := New(18, 256), New(18, 256), NewFactored(18, 256)
	for name, do := range map[string]func(x, y *Matrix){
		"Mul":          result.Mul,
		"Factor":       func(x, _ *Matrix) { factors.Factor(x) },
		"Eigenvectors": func(x, _ *Matrix) { work.Copy(x); result.Eigenvectors(work) },
	} {
		b.Run(name, func(b *testing.B) {
			for k := 0; b.Loop(); k += 2 {
				do(all[k%len(all)], all[(k+1)%len(all)])
			}
		})
	}
}
