package simulate

import (
	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// componentBlock is correlated fields of the components, with the lower-triangular K of K K^T = C_l.
type componentBlock struct {
	fields []spectrum.Field
	root   *lmatrix.Matrix
}

// setComponentSpectra finds those of the survey's components at the true values.
func (s *Simulation) setComponentSpectra() error {
	m := s.survey.model
	cl := spectrum.NewSet(s.Lmax, m.Names()...)
	m.Theory.Spectra(cl, s.survey.values)
	for _, block := range m.Blocks {
		matrix, root := lmatrix.New(len(block.Fields), s.Lmax), lmatrix.New(len(block.Fields), s.Lmax)
		for i := range block.Fields {
			for j := range i + 1 {
				matrix.Share(i, j, cl[block.Name(i, j)])
			}
		}
		if !root.Cholesky(matrix) {
			return config.Errorf("--true: at these values no sky has the spectra of %s, since TE or the correlations are too large", config.List(block.Fields))
		}
		s.blocks = append(s.blocks, componentBlock{block.Fields, root})
	}
	return nil
}

// addComponents adds the a_lm of the survey's components to a sky that has the CMB's.
func (o *observer) addComponents(sky map[spectrum.Field][]float64) {
	for _, block := range o.blocks {
		alm := rng.Correlated(block.root, o.layout, func(j int) rng.Key {
			source := block.fields[j]
			if source.Component() == "" { // the numbers that made the CMB, so that a tracer is correlated with it
				return keyOf(o.key().For("sky"), source.Kind())
			}
			return o.key().For("component").For(string(source))
		})
		for i, f := range block.fields {
			if sky[f] == nil {
				sky[f] = make([]float64, o.layout.Len())
			}
			if f.Component() != "" {
				floats.Add(sky[f], o.field(alm, i))
			}
		}
	}
}
