package job

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/job/folder"
	"github.com/hmcps/hmcps/internal/job/runlog"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// writeIndependentChains writes two chains of independent draws of BB or of a parameter. The
// logarithm of the second is wider by a factor, which R-hat sees and the bulk ESS does not.
// The sky has the given Hanson's R, which only the verdict sees.
func writeIndependentChains(dir string, model spectrum.Description, widening, hanson float64) error {
	m, random := chain.Manifest{Chains: 2, Model: model}, rand.New(rand.NewPCG(1, 1))
	errs := []error{chain.WriteManifest(dir, m)}
	for i, width := range []float64{0.1, 0.1 * widening} {
		file, err := chain.Create(dir, i+1, m.Shape())
		if err != nil {
			return err
		}
		for range 2000 {
			names := spectrum.Among(model.Fields())
			s := chain.Sample{Cl: spectrum.NewSet(2, names...), Sigma: spectrum.NewSet(2, names...)}
			s.Cl[spectrum.EE][2], s.Cl[spectrum.BB][2] = 1, math.Exp(width*random.NormFloat64())
			s.Sigma[spectrum.EE][2], s.Sigma[spectrum.BB][2] = random.ExpFloat64(), random.ExpFloat64()
			if model.Parameters != nil {
				s.Parameters = []float64{s.Cl[spectrum.BB][2]}
			}
			errs = append(errs, file.Append(&s))
		}
		status := chain.Status{Samples: 2000}
		status.Hanson = map[spectrum.Name]*chain.Hanson{spectrum.BB: &chain.Hanson{Spectrum: []float64{1}, SkyMean: []float64{0, 0, hanson}, SkyMin: []float64{0, 0, hanson - 0.01}, SkyMax: []float64{0, 0, hanson + 0.01}}}
		errs = append(errs, file.Close(), chain.WriteStatus(dir, i+1, status))
	}
	return errors.Join(errs...)
}

func TestTargetNeedsEffectiveSamplesAndChainsThatAgree(t *testing.T) {
	e, b := spectrum.Block{Fields: []spectrum.Field{spectrum.E}}, spectrum.Block{Fields: []spectrum.Field{spectrum.B}}
	sampled := spectrum.Block{Fields: b.Fields, Bins: spectrum.Unbinned(2, 2)}
	reference := spectrum.Set{spectrum.EE: {0, 0, 1}, spectrum.BB: {0, 0, 1}}
	for name, model := range map[string]spectrum.Description{
		"bandpowers": {Lmax: 2, Reference: reference, Blocks: []spectrum.Block{e, sampled}},
		"parameters": {Lmax: 2, Reference: reference, Blocks: []spectrum.Block{e, b}, Parameters: []spectrum.Parameter{{Name: "A", Max: 9}}},
	} {
		for _, c := range []struct {
			widening, hanson float64
			target           int
			want             bool
		}{{1, 1, 3000, true}, {1, 1, 6000, false}, {3, 1, 5, false}, {1, 0.5, 3000, false}, {1, 0.5, 100, true}} {
			j := &job{
				world: distributed.Team{Comm: comm.Self()}, cfg: config.Default(),
				folder: &folder.Folder{Dir: t.TempDir()}, log: runlog.New(nil, true),
			}
			j.cfg.Sampler.TargetESS, j.cfg.Sampler.Chains, j.done = c.target, 2, []int{2000, 2000}
			j.manifest, j.cfg.Output.Master = chain.Manifest{Chains: 2, Model: model}, false
			if err := writeIndependentChains(j.folder.Dir, model, c.widening, c.hanson); err != nil {
				t.Fatal(err)
			}
			if got, err := (&loop{job: j}).measure(2000); got.reached != c.want || err != nil {
				t.Errorf("%s, %+v: got %v, %v", name, c, got, err)
			}
		}
	}
}
