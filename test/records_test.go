package test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/store/fits"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
)

func TestDivergencesAreRecordedAsTheManualSays(t *testing.T) {
	const sound, diverging = 5, 4
	j := newJob(t, "sampler.method=joint-hmc").samples(sound).finish(0, "5 samples, with 0 divergences")
	j.editCheckpoint(1, func(_ *chain.Checkpoint, set func(string, float64)) { set("state/tuner_average", 3) }) // ln of the step
	samples := j.samples(sound+diverging).finish(0, "sample 6 diverged", "9 samples, with 4 divergences").chain(1)

	manual, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs/formats.md"))
	must(t, err)
	stated := regexp.MustCompile("(?m)^. `ENERGY_ERROR` .*").FindString(string(manual))
	for i, s := range samples {
		if i < sound {
			if s.Divergences != 0 || s.Acceptance != min(1, math.Exp(-s.EnergyError)) || s.StepSize <= 0 || s.StepSize > 1 {
				t.Errorf("sample %d is sound, and has %+v", i+1, s)
			}
		} else if s.Divergences != 1 || s.Acceptance != 0 || !strings.Contains(stated, fmt.Sprint(" ", s.EnergyError, " ")) {
			t.Errorf("sample %d has DIVERGENCES %v, ACCEPTANCE %v and ENERGY_ERROR %v, and the manual says %s",
				i+1, s.Divergences, s.Acceptance, s.EnergyError, stated)
		}
	}
	if got := j.status(1).Divergences; got != diverging {
		t.Errorf("the status counts %d divergences", got)
	}
}

// column returns a column of a map that the job wrote.
func (j job) column(file, name string) []float64 {
	j.t.Helper()
	f, err := fits.Open(j.path(file))
	must(j.t, err)
	defer f.Close()
	column := f.HDUs[1].Column(name)
	if column == nil {
		j.t.Fatalf("%s has no column %s", file, name)
	}
	values, err := column.ReadAll()
	must(j.t, err)
	return values
}

func TestMapsPoolEveryChain(t *testing.T) {
	const chains, samples = 3, 4
	for _, model := range models {
		t.Run(model.name, func(t *testing.T) {
			j := model.job(t).set(fmt.Sprint("sampler.chains=", chains), "output.realizations_every=1")
			j = j.samples(samples / 2).finish(0).samples(samples).finish(0)
			for _, name := range model.columns() {
				var skies [][]float64
				for i := range chains * samples {
					skies = append(skies, j.column(fmt.Sprintf("realisations/sky_%d_%06d.fits", 1+i/samples, 1+i%samples), name))
				}
				mean, rms := j.column("sky_mean.fits", name), j.column("sky_rms.fits", name)
				rounding := 1e-6 * floats.Norm(skies[0], math.Inf(1)) // maps are float32
				for pixel := range skies[0] {
					var values []float64
					for _, sky := range skies {
						values = append(values, sky[pixel])
					}
					if m, sd := stat.MeanStdDev(values, nil); !(math.Abs(mean[pixel]-m) < rounding && math.Abs(rms[pixel]-sd) < rounding) {
						t.Fatalf("%s, pixel %d: %g +- %g, and the skies give %g +- %g", name, pixel, mean[pixel], rms[pixel], m, sd)
					}
				}
			}
		})
	}
}

func TestManifestDescribesTheInputs(t *testing.T) {
	for _, model := range models {
		t.Run(model.name, func(t *testing.T) {
			survey := model.survey()
			j := model.job(t).set("sampler.burn_in=1", "sampler.seed=7", "output.time_limit=1ms").samples(2)
			j.start(0).expect(75)
			m, err := chain.ReadManifest(j.dir)
			must(t, err)
			if m.Seed != 7 || m.BurnIn != 1 || m.Samples != 2 || m.Model.Fields() != survey.fields() || len(m.Bands) != len(survey.bands) {
				t.Fatalf("%+v", m)
			}
			if want := survey.likelihood().DegreesOfFreedom(); m.ExpectedChiSquare != float64(want) {
				t.Errorf("chi-square is expected to be %v, and there are %d degrees of freedom", m.ExpectedChiSquare, want)
			}
			for i, band := range survey.bands {
				got, first, last := m.Bands[i], band.Fields.List()[0], slices.Max(band.Fields.List())
				pixels := []int{seen(band, first), 0}
				if len(band.Fields.Parts()) == 2 {
					pixels[1] = seen(band, last)
				}
				if all := float64(band.Grid.Pixels()); got.Pixels != pixels[0] || got.PolarisedPixels != pixels[1] ||
					got.Fsky != float64(pixels[0])/all || got.PolarisedFsky != float64(pixels[1])/all {
					t.Errorf("band %d keeps %v pixels, and has %+v", i+1, pixels, got)
				}
				if !floats.EqualApprox(got.Transfer[last][2:], band.Beam[last][2:], 1e-12) {
					t.Errorf("band %d has the beam %v, want %v", i+1, got.Transfer[last], band.Beam[last])
				}
			}
		})
	}
}
