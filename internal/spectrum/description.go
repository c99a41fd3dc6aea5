// Package spectrum says what is sampled, and under what prior: the bandpowers
// of blocks of fields, and the parameters of a theory. A Description is the plain
// data that the inputs, the stored run and the results share. A Model is the
// same as the samplers use it.
package spectrum

import (
	"slices"

	"github.com/hmcps/hmcps/internal/emission"
	"github.com/hmcps/hmcps/pkg/sht"
)

// Description is the sky's fields and the model of their spectra.
type Description struct {
	Lmax int  // band limit of the sky
	Unit Unit // of the CMB, if the sky has it
	// Blocks hold each of the sky's fields once. Fields of different blocks are uncorrelated.
	Blocks []Block
	// Reference is C_l in uK^2 up to Lmax: the first guess inside the bins and the
	// fixed value outside them. It may lack a block whose bins cover Lmin to Lmax,
	// and the first guess then comes from the data. An absent cross-spectrum is zero.
	Reference Set

	// Parameters, if there are any, are sampled too, and Theory then gives the
	// spectra of the blocks that have no bins. A stored run has no Theory.
	Parameters []Parameter
	Theory     Theory

	// Emission names the components beside the CMB, and gives each band's factors. It is nil if all are 1.
	Emission *emission.Model
	// Tracers are the other components. Sees lists, by band, the components that it sees. It is nil if each sees all the Emitters.
	Tracers []Tracer
	Sees    [][]string
}

// Block is fields that are correlated. Its C_l is a small matrix for each l.
type Block struct {
	Fields []Field // in the order of Description.Fields
	// Bins are the sampled bandpowers, rising and without gaps or overlap. An
	// unbinned block has one for each multipole, and one that is held fixed has none.
	Bins  []Bin
	Prior Prior
}

// Prior is the density of each bin's matrix of bandpowers D:
//
//	det(D)^Power exp(-sum_f Scale[f] (D^-1)_ff).
//
// The zero value is flat. For p fields, Power = -k - p gives each auto-spectrum
// an inverse-gamma marginal of shape k and scale Scale[f].
type Prior struct {
	Power float64
	Scale map[Field]float64 // in uK^2; all or none of a block's are positive
	// Noise, if it is set, multiplies the density by det(D + N)^-p. It holds the diagonal of N, by field of the block and by bin.
	Noise [][]float64
}

// Parameter is a number on which the spectra depend. Its prior is flat between
// Min and Max, times a Gaussian if SD is positive.
type Parameter struct {
	Name string  `json:"name"`
	Min  float64 `json:"min"`
	Max  float64 `json:"max"`
	Mean float64 `json:"prior_mean,omitempty"`
	SD   float64 `json:"prior_sd,omitempty"`
	// TableMin and TableMax are the extent of a theory table's column. Both are
	// zero for the amplitude of a template.
	TableMin float64 `json:"table_min,omitempty"`
	TableMax float64 `json:"table_max,omitempty"`
	// Mixes says that the factors of the Emission depend on it.
	Mixes bool `json:"mixes,omitempty"`
}

// Theory gives spectra as smooth functions of the parameters' values, which lie
// within their ranges. It serves one goroutine, and allocates nothing.
type Theory interface {
	// Spectra sets C_l in uK^2, from Lmin to the description's Lmax, for each
	// spectrum that dst holds.
	Spectra(dst Set, values []float64)
	// PullBack sets gradient[k] to the sum of weights[name][l] dC_l/dvalues[k] over
	// the spectra that weights holds.
	PullBack(gradient, values []float64, weights Set)
}

// Fields returns the sky's fields in the order of a vector: the CMB's, those of each component, and then any others as the blocks list them.
func (d Description) Fields() []Field {
	var own, others []Field
	for _, block := range d.Blocks {
		others = append(others, block.Fields...)
	}
	for _, component := range d.Components() {
		for _, m := range sht.AllFields.List() {
			if f := FieldIn(component, m); slices.Contains(others, f) {
				own = append(own, f)
			}
		}
	}
	return append(own, slices.DeleteFunc(others, func(f Field) bool { return slices.Contains(own, f) })...)
}

// Typical returns the value of each parameter at the mean of its Gaussian prior, or else in the middle of its range.
func (d Description) Typical() (values []float64) {
	for _, p := range d.Parameters {
		value := (p.Min + p.Max) / 2
		if p.SD > 0 {
			value = min(max(p.Mean, p.Min), p.Max)
		}
		values = append(values, value)
	}
	return values
}

// Recorded returns the spectra that a chain holds, in the order of its columns: all among the CMB's fields, and the others' Names.
func (d Description) Recorded() []Name {
	own := Among(slices.DeleteFunc(d.Fields(), func(f Field) bool { return !f.ofCMB() }))
	return append(own, slices.DeleteFunc(d.Names(), func(name Name) bool { return slices.Contains(own, name) })...)
}

// Maps returns those that it takes to see all the fields.
func (d Description) Maps() (maps sht.Fields) {
	for _, f := range d.Fields() {
		maps |= f.Kind().Part()
	}
	return maps
}

// Names returns the spectra that the blocks hold, sampled or fixed, auto-spectra first.
func (d Description) Names() []Name {
	blockOf := map[Field]int{}
	for k, block := range d.Blocks {
		for _, f := range block.Fields {
			blockOf[f] = k
		}
	}
	return slices.DeleteFunc(Among(d.Fields()), func(name Name) bool {
		a, b := name.Fields()
		return blockOf[a] != blockOf[b]
	})
}

// Join returns the blocks of some fields, in their order: two share one if a chain of the pairs joins them. They have no bins or prior yet.
func Join(fields []Field, pairs [][2]Field) (blocks []Block) {
	leaders := slices.Clone(fields)
	for _, pair := range pairs {
		a, b := leaders[slices.Index(fields, pair[0])], leaders[slices.Index(fields, pair[1])]
		for i, leader := range leaders {
			if leader == b {
				leaders[i] = a
			}
		}
	}
	for i, leader := range leaders {
		if slices.Index(leaders, leader) == i {
			members := slices.DeleteFunc(slices.Clone(fields), func(f Field) bool { return leaders[slices.Index(fields, f)] != leader })
			blocks = append(blocks, Block{Fields: members})
		}
	}
	return blocks
}

// Names returns the block's spectra.
func (b Block) Names() []Name { return Among(b.Fields) }

// Name returns the spectrum in row i and column j of the block's matrix.
func (b Block) Name(i, j int) Name { return Pair(b.Fields[min(i, j)], b.Fields[max(i, j)]) }
