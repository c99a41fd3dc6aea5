package likelihood_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

type observation = likelihood.Observation

// editDense changes a copy of the observation's first dense noise.
func editDense(edit func(d *likelihood.Dense)) func(*observation) {
	return func(o *observation) {
		d := *o.Dense[0]
		d.Values, d.Root = slices.Clone(d.Values), slices.Clone(d.Root)
		edit(&d)
		o.Dense[0] = &d
	}
}

// After each refusal the builder must still give the right likelihood.
func TestBadBandsAreRefusedOnEveryRank(t *testing.T) {
	for _, c := range []struct {
		scene, message string
		spoil          func(*observation)
	}{
		{"T", "it has no fields", func(o *observation) { o.Fields = 0 }},
		{"T", "every pixel is masked", func(o *observation) { clear(o.Weights.II) }},
		{"T", "weights on rings of", func(o *observation) { o.Data[0] = append(o.Data[0], 0) }},
		{"T", "not finite", func(o *observation) { floats.Scale(math.NaN(), o.Data[0]) }},
		{"T", "negative weight", func(o *observation) { floats.Scale(-1, o.Weights.II) }},
		{"T", "a Stokes map that the band lacks", func(o *observation) { o.Templates[0].Part = polarisation }},
		{"T", `"t4" is zero`, func(o *observation) {
			o.Templates[4].Fill = func(_ distributed.LocalRing, dst []float64) { clear(dst) }
		}},
		{"T", `"t4" is degenerate with "t2" on`, func(o *observation) { o.Templates[4].Fill = o.Templates[2].Fill }},
		{"T", "the noise spectrum ends at l = 2", func(o *observation) { o.NoiseSpectrum[0] = []float64{1, 1, 1} }},
		{"T", "the noise spectrum is -1", func(o *observation) { o.NoiseSpectrum[0] = slices.Repeat([]float64{-1}, lmax+1) }},
		{"TEB", "the beam ends at l = 4", func(o *observation) { o.Beam[sht.B] = o.Beam[sht.B][:5] }},
		{"TEB", "negative weight", func(o *observation) { floats.Scale(100, o.Weights.QU) }},
		{"TEB", "not finite", func(o *observation) { floats.Scale(math.NaN(), o.Weights.QU) }},
		{"dense T", "for maps that the band lacks", editDense(func(d *likelihood.Dense) { d.Fields = both })},
		{"dense T", "that have another", func(o *observation) { o.Dense = append(o.Dense, o.Dense[0]) }},
		{"dense T", "has 0 rows", editDense(func(d *likelihood.Dense) { d.Root = nil })},
		{"dense T", "names a value twice", editDense(func(d *likelihood.Dense) { d.Values[0] = d.Values[1] })},
		{"dense T", "one that the maps lack", editDense(func(d *likelihood.Dense) { d.Values[0] = 108 })},
		{"dense T", "longer than", editDense(func(d *likelihood.Dense) { d.Root[0] = make([]float64, 200) })},
		{"dense T", "not finite", editDense(func(d *likelihood.Dense) { d.Root[0] = []float64{math.NaN()} })},
		{"dense T", `gives no weight to "t1"`, func(o *observation) {
			o.Templates[1].Fill = func(_ distributed.LocalRing, dst []float64) { copy(dst, slices.Repeat([]float64{1}, len(dst))) }
			editDense(func(d *likelihood.Dense) {
				for i, row := range d.Root {
					d.Root[i] = slices.Clone(row)
					floats.AddConst(1e-8-floats.Sum(row)/float64(len(row)), d.Root[i])
				}
			})(o)
		}},
		{"dense parts", "only one of the two", func(o *observation) { o.Weights.IQ = make([]float64, o.Rings.Len()+1) }},
		{"dense parts", "the beam ends", func(o *observation) { o.Beam[sht.B] = nil }}, // found after I has passed
	} {
		t.Run(c.scene+"/"+c.message, func(t *testing.T) {
			s := scenes[c.scene]
			commtest.Run(2, func(group comm.Comm) {
				builder := likelihood.NewBuilder(distributed.Team{Comm: group}, lmax)
				bad := s.bands()[0].observation(group)
				c.spoil(&bad)
				for _, err := range []error{bad.Check(group, lmax), builder.AddObservation(bad)} {
					if err == nil || !strings.Contains(err.Error(), c.message) {
						t.Errorf("got %v", err)
					}
				}
				for _, b := range s.bands() {
					if err := builder.AddObservation(b.observation(group)); err != nil {
						t.Error(err)
					}
				}
				like := builder.Build()
				checkClose(t, "r", like.Data(), share(like, entries(s.exact().R)), 1e-9)
			})
		})
	}
}

func TestDenseNoiseLimitsTheModes(t *testing.T) {
	err := scenes["dense EB"].bands()[0].observation(comm.Self()).Check(comm.Self(), 90)
	if err == nil || !strings.Contains(err.Error(), "at most 16384 modes") {
		t.Errorf("got %v", err)
	}
}
