package test

import (
	"fmt"
	"math"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/hmcps/hmcps/internal/results/master"
	"github.com/hmcps/hmcps/internal/store/fits"
	"github.com/hmcps/hmcps/internal/store/mapfile"
	"github.com/hmcps/hmcps/internal/testkit/pixellike"
	"github.com/hmcps/hmcps/pkg/sht"
)

// stokes returns the maps in a file that the job wrote from a survey, whose coordinates are Galactic.
func (j job) stokes(file string, fields sht.Fields) (maps pixellike.Maps) {
	j.t.Helper()
	f, err := fits.Open(j.path(file))
	must(j.t, err)
	defer f.Close()
	if system, _ := f.HDUs[1].Text("COORDSYS"); system != "G" {
		j.t.Errorf("%s has the coordinates %q", file, system)
	}
	for _, field := range fields.List() {
		column := f.HDUs[1].Column(mapfile.StokesColumns[field])
		if column == nil {
			j.t.Fatalf("%s has no column %s", file, mapfile.StokesColumns[field])
		}
		maps[field], err = column.ReadAll()
		must(j.t, err)
	}
	return maps
}

func TestMapsPoolEveryChain(t *testing.T) {
	const chains, samples = 3, 4
	for _, model := range models[:2] {
		t.Run(model.name, func(t *testing.T) {
			j := model.job(t).set(fmt.Sprint("sampler.chains=", chains), "output.realizations_every=1").samples(samples).finish(0)
			survey, fields := model.survey(), model.survey().fields()
			var skies []pixellike.Maps
			for i := range chains * samples {
				skies = append(skies, j.stokes(fmt.Sprintf("realisations/sky_%d_%06d.fits", 1+i/samples, 1+i%samples), fields))
			}
			mean, rms := j.stokes("sky_mean.fits", fields), j.stokes("sky_rms.fits", fields)
			for _, f := range fields.List() {
				rounding := 1e-6 * floats.Norm(skies[0][f], math.Inf(1)) // maps are float32
				for pixel := range survey.bands[0].Grid.Pixels() {       // of the finest band
					var values []float64
					for _, sky := range skies {
						values = append(values, sky[f][pixel])
					}
					m, sd := stat.MeanStdDev(values, nil)
					if !(math.Abs(mean[f][pixel]-m) < rounding && math.Abs(rms[f][pixel]-sd) < rounding) {
						t.Fatalf("map %d, pixel %d: %g +- %g, and the skies give %g +- %g", f, pixel, mean[f][pixel], rms[f][pixel], m, sd)
					}
				}
			}

			estimates, err := master.Read(j.dir)
			must(t, err)
			if len(estimates) != len(survey.bands) || len(estimates) > 1 && reflect.DeepEqual(estimates[0], estimates[1]) {
				t.Errorf("each band should have its own MASTER estimate: %v", estimates)
			}
		})
	}
}
