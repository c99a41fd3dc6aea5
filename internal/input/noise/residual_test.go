package noise

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// residualOf measures a map of a known sky with an offset, after spoil has changed it.
func residualOf(t *testing.T, c comm.Comm, lmax, seed int, spoil func(likelihood.Observation)) Residual {
	o := observe(c, 16, sht.AllFields, patchy, rng.Seed(1).With(seed))
	sky := addField(c, o, lmax, cmb(16, 2), rng.Seed(2))
	o.Templates = []likelihood.Template{{Name: "monopole", Part: sht.Temperature, Fill: func(_ distributed.LocalRing, dst []float64) {
		clear(dst)
		floats.AddConst(1, dst)
	}}}
	AddTemplates(c, o, 1, []float64{500})
	spoil(o)
	return measured(t, c, lmax, sky, o)[0].Spectrum
}

// measured takes the true sky for the sample. Bands with no beam are given one of 1.
func measured(t *testing.T, c comm.Comm, lmax int, sky []float64, bands ...likelihood.Observation) []BandFit {
	r := NewResiduals(distributed.Team{Comm: c}, lmax, Sky{Fields: spectrum.CMBFields(bands[0].Fields), Alm: sky})
	for _, o := range bands {
		for _, field := range o.Fields.List() {
			if o.Beam[field] == nil {
				o.Beam[field] = slices.Repeat([]float64{1}, lmax+1)
			}
		}
		if err := r.Subtract(o); err != nil {
			t.Error(err)
		}
		r.Measure(o, Treatment{})
		r.CompareModels(o)
	}
	return r.Bands
}

func TestResidualOfTheRightModelIsWhite(t *testing.T) {
	for _, lmax := range []int{12, 47} {
		var all, last []float64
		for seed := range 20 {
			for _, bins := range residualOf(t, comm.Self(), lmax, seed, func(likelihood.Observation) {}) {
				for _, bin := range bins {
					all = append(all, (bin.Value-1)/bin.Error)
				}
				last = append(last, all[len(all)-1])
				if end := bins[len(bins)-1]; end.Lo <= lmax || end.Hi != 54 {
					t.Fatalf("the last bin is %+v", end)
				}
			}
		}
		// The errors leave out the correlation between bins, which makes them a little large.
		for _, z := range [][]float64{all, last} {
			if mean, sd := stat.MeanStdDev(z, nil); math.Abs(mean) > 4/math.Sqrt(float64(len(z))) || sd < 0.7 || sd > 1.25 {
				t.Errorf("lmax %d: %d bins deviate by %.2f +- %.2f sigma", lmax, len(z), mean, sd)
			}
		}
	}
}

func TestResidualTellsTheFaultsApart(t *testing.T) {
	const lmax = 20
	above := func(spoil func(likelihood.Observation)) (first, last Bin) {
		bins := residualOf(t, comm.Self(), lmax, 0, spoil)[sht.T]
		for _, bin := range bins {
			if bin.Lo == lmax+1 {
				first = bin
			}
		}
		return first, bins[len(bins)-1]
	}
	first, last := above(func(o likelihood.Observation) { Rescale(o.Weights, sht.Temperature, 0.25) })
	if math.Abs(first.Value/4-1) > 4*first.Error || math.Abs(last.Value/4-1) > 4*last.Error {
		t.Errorf("an rms stated at half its size gives %+v and %+v", first, last)
	}
	first, last = above(func(o likelihood.Observation) {
		addField(comm.Self(), o, 30, func(_ sht.Field, l float64) float64 { return 0.02 * min(max(l-lmax, 0), 1) }, rng.Seed(3))
	})
	if first.Value < 4 || math.Abs(last.Value-1) > 4*last.Error {
		t.Errorf("power just above lmax gives %+v and %+v", first, last)
	}
}

// Every number that is saved, of two bands with different grids.
func TestResidualIsTheSameOnAnyRanks(t *testing.T) {
	number := regexp.MustCompile(`-?\d[\d.e+-]*`)
	sameOnAnyRanks(t, 1e-6, func(c comm.Comm) (all []float64) {
		a, b := observe(c, 8, sht.AllFields, patchy, rng.Seed(1)), observe(c, 4, sht.AllFields, patchy, rng.Seed(3))
		sky := addField(c, a, 10, cmb(8, 2), rng.Seed(2))
		addField(c, b, 10, cmb(8, 2), rng.Seed(2))
		for _, fit := range measured(t, c, 10, sky, a, b) {
			text, err := json.Marshal([]any{fit, fit.Spectrum, fit.Pixels})
			if err != nil {
				t.Error(err)
			}
			for _, word := range number.FindAllString(string(text), -1) {
				x, _ := strconv.ParseFloat(word, 64)
				all = append(all, 1+math.Abs(x))
			}
		}
		return all
	})
}

func TestFilesReadBack(t *testing.T) {
	dir := t.TempDir()
	if err := WriteEstimates(dir, spectrum.Microkelvin, make([]Estimate, 2)); err != nil {
		t.Fatal(err)
	}
	if got, err := ReadEstimates(dir); got != nil || err != nil {
		t.Errorf("a run with no half maps has %v, %v", got, err)
	}
	bins := []Bin{{2, 3, 1.5, 0.25}}
	estimates := []Estimate{{}, {nil, {0.5, []float64{0, 0, 3, 2}, bins, nil}, {0.5, nil, bins, &Comparison{Gain: 2}}}}
	residuals := []BandFit{{Spectrum: Residual{bins}}, {Pixels: ResidualPixels{I: PartPixels{Depth: Cells(bins)}}, Differences: []Difference{{Gain: Residual{bins}}}}}
	if WriteEstimates(dir, spectrum.Microkelvin, estimates) != nil || WriteFits(dir, residuals) != nil {
		t.Fatal("cannot write")
	}
	gotEstimates, _ := ReadEstimates(dir)
	gotResiduals, _ := ReadFits(dir)
	if !reflect.DeepEqual(gotEstimates, estimates) || !reflect.DeepEqual(gotResiduals, residuals) {
		t.Errorf("read %v and %v", gotEstimates, gotResiduals)
	}
	for text, want := range map[string]string{
		`{"format": "hmcps-noise", "version": 2, "bands": 1}`: "upgrade", `{"format": "hmcps-noise", "ba`: "damaged", `{}`: "not a noise file",
	} {
		if err := os.WriteFile(filepath.Join(dir, residualsFile), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
		if _, err := ReadFits(dir); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v", text, err)
		}
	}
}
