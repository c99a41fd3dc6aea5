package master

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/hmcps/hmcps/internal/simulate"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/testkit/pixellike"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// flat returns spectra of constant D_l, given in the order of their names.
func flat(lmax int, dl ...float64) spectrum.Set {
	cl := spectrum.NewSet(lmax, spectrum.CMBNames[:len(dl)]...)
	for i, level := range dl {
		for l := spectrum.Lmin; l <= lmax; l++ {
			cl[spectrum.CMBNames[i]][l] = level / spectrum.DlFactor(l)
		}
	}
	return cl
}

// redraw replaces a whole band's data by a new sky and new noise.
func redraw(o likelihood.Observation, s survey, cl spectrum.Set, random *rand.Rand) {
	lmax, pixels := len(cl[spectrum.TT])-1, o.Rings.Len()
	sky, maps := pixellike.DrawSky(lmax, cl, random), make([]float64, 3*pixels)
	distributed.NewTransformOf(alone, o.Rings, lmax, sht.AllFields).Synthesis(maps, slices.Concat(sky[:]...))
	noise, root := mat.NewSymDense(3, nil), new(mat.Cholesky)
	for p := range pixels {
		for _, name := range spectrum.Among(spectrum.CMBFields(sht.AllFields)) {
			a, b := name.Kinds()
			noise.SetSym(int(a), int(b), s.covariance(a, b, p))
		}
		root.Factorize(noise)
		unit := [...]float64{random.NormFloat64(), random.NormFloat64(), random.NormFloat64()}
		for f, data := range o.Data {
			data[p] = maps[f*pixels+p]
			for g, x := range unit {
				data[p] += root.RawU().At(g, f) * x
			}
		}
	}
}

// Over many skies, the mean is the input and the scatter is the quoted error.
func TestUnbiasedWithTrueErrors(t *testing.T) {
	testenv.Long(t)
	const lmax = 32
	bins := binsOf(2, 4, 8, 14, 20, 26, 33)
	t.Run("six spectra", func(t *testing.T) {
		overSkies(t, oneBlock(sht.AllFields, lmax, bins), []float64{1000, 100, 60, 200, -50, 20}, 0)
	})
	// What goes with the templates is restored from a rough spectrum, so only nearly.
	t.Run("deprojected, with other bins for a faint BB", func(t *testing.T) {
		testenv.Long(t)
		model := spectrum.Description{Lmax: lmax, Blocks: []spectrum.Block{
			{Fields: []spectrum.Field{spectrum.T, spectrum.E}, Bins: bins}, {Fields: []spectrum.Field{spectrum.B}, Bins: binsOf(2, 10, 17, 33)},
		}}
		overSkies(t, model, []float64{1000, 100, 1, 200}, 0.1, monopoleAndDipole...)
	})
}

// ensemble is the estimates of many skies.
type ensemble []Spectrum

func newEnsemble(s survey, model spectrum.Description, cl spectrum.Set, templates ...[]string) ensemble {
	o, random := s.observe(comm.Self(), sht.AllFields, model.Lmax, templates...), rand.New(rand.NewPCG(1, 2))
	estimates := make(ensemble, 400)
	for i := range estimates {
		redraw(o, s, cl, random)
		estimates[i] = must(Estimate(alone, o, model, nil))
	}
	return estimates
}

// measure returns a bandpower's mean and scatter, and its quoted error over the scatter.
func (e ensemble) measure(t *testing.T, name spectrum.Name, bin int) (mean, scatter, ratio float64) {
	dl, variance := make([]float64, len(e)), 0.0
	for i, estimate := range e {
		dl[i] = estimate[name].Dl[bin]
		variance += estimate[name].Error[bin] * estimate[name].Error[bin] / float64(len(e))
	}
	mean, scatter = stat.MeanStdDev(dl, nil)
	ratio = math.Sqrt(variance) / scatter
	t.Logf("%v at l = %v: mean %.4g, scatter %.3g, quoted error / scatter %.3f", name, e[0][name].Bins[bin], mean, scatter, ratio)
	return mean, scatter, ratio
}

// overSkies allows a bias of the given share of one sky's scatter.
func overSkies(t *testing.T, model spectrum.Description, truth []float64, allowed float64, templates ...[]string) {
	skies := newEnsemble(uneven(16, 1500, 10), model, flat(model.Lmax, truth...), templates...)
	for _, name := range model.Names() {
		for b, bin := range skies[0][name].Bins {
			mean, scatter, ratio := skies.measure(t, name, b)
			if math.Abs(mean-truth[slices.Index(spectrum.CMBNames, name)]) > (allowed+3.5/math.Sqrt(float64(len(skies))))*scatter {
				t.Errorf("%v at l = %v is biased", name, bin)
			}
			// The errors take the spectrum to be smooth, which it is not at the lowest l.
			if bin.Lo >= 8 && math.Abs(ratio-1) > 0.15 {
				t.Errorf("%v at l = %v has the wrong error", name, bin)
			}
		}
	}
}

// Leaked E lies along the mask's edge and is correlated over many multipoles, which
// the errors leave out. This measures the shortfall that docs/reference/maps.md states.
func TestErrorsOfFaintBB(t *testing.T) {
	testenv.Study(t)
	const lmax = 96
	cl := simulate.LCDM()
	for _, name := range cl.Names() {
		cl[name] = cl[name][:lmax+1]
	}
	model := spectrum.Description{Lmax: lmax, Blocks: []spectrum.Block{{Fields: []spectrum.Field{spectrum.E, spectrum.B}, Bins: binsOf(2, 10, 20, 30, 45, 60, 80, 97)}}}
	skies := newEnsemble(uneven(32, 1, 7e-4), model, cl) // 3 uK-arcmin
	for b, bin := range skies[0][spectrum.BB].Bins {
		skies.measure(t, spectrum.EE, b)
		if _, _, ratio := skies.measure(t, spectrum.BB, b); ratio < 0.4 || ratio > 0.8 {
			t.Errorf("at l = %v, the errors are not what the manual says", bin)
		}
	}
}

// NaMaster has no full noise matrix, so hold that case against dense matrices: with
// the projection P, the coefficients' covariance changes by Y^T (P K P - K) Y.
func TestDeprojectionBiasAgainstDenseMatrices(t *testing.T) {
	const nside, lmax = 4, 7
	s, signal := uneven(nside, 300, 50), flat(lmax, 1000, 100, 60, 200, -50, 20)
	templates := [][]string{{"1"}, {"x"}, {"y", "z"}, {"II", "QU"}}
	e := newEstimator(alone, s.observe(comm.Self(), sht.AllFields, lmax, templates...), oneBlock(sht.AllFields, lmax, nil), nil)
	a := must(e.newAnalyser())
	got := spectrum.NewSet(lmax, e.names...)
	a.restoreDeprojected(got, signal)

	pixels, modes := len(s["1"]), a.layout.Len()
	degree := make([]float64, modes)
	a.layout.Scale(degree, slices.Repeat([]float64{1}, modes), floats.Span(make([]float64, lmax+1), 0, lmax))
	y, sky := pixellike.Synthesis(s.grid(), lmax, sht.AllFields), mat.NewDense(3*modes, 3*modes, nil)
	noise, maps := mat.NewDense(3*pixels, 3*pixels, nil), mat.NewDense(3*pixels, len(templates), nil)
	for _, f := range sht.AllFields.List() {
		for _, g := range sht.AllFields.List() {
			for i, l := range degree {
				sky.Set(int(f)*modes+i, int(g)*modes+i, signal[spectrum.NameOf(f, g)][int(l)])
			}
			for p := range pixels {
				noise.Set(int(f)*pixels+p, int(g)*pixels+p, s.covariance(f, g, p))
			}
		}
	}
	for j, names := range templates {
		for k, name := range names {
			for p, value := range s[name] {
				maps.Set((len(names)-1+k)*pixels+p, j, value)
			}
		}
	}
	for row := range 3 * pixels {
		if !s.kept(sht.Field(row/pixels), row%pixels) {
			clear(y.RawRowView(row))
			clear(maps.RawRowView(row))
		}
	}
	var projected, change mat.Dense
	projected.Sub(y, pixellike.Product(maps, pixellike.Solve(maps, y)))
	noise.Add(noise, pixellike.Product(y, sky, y.T()))
	change.Sub(pixellike.Product(projected.T(), noise, &projected), pixellike.Product(y.T(), noise, y))
	for _, name := range e.names {
		f, g := name.Kinds()
		want := make([]float64, lmax+1)
		for i, l := range degree {
			want[int(l)] -= e.area * e.area * change.At(int(f)*modes+i, int(g)*modes+i) / (2*l + 1)
		}
		if !floats.EqualApprox(got[name][2:], want[2:], 1e-10) || floats.Norm(want, 1) < 1e-2 {
			t.Errorf("%v: got %v, want %v", name, got[name], want)
		}
	}
}

func TestWhichBinsAreReturned(t *testing.T) {
	const lmax = 20
	s := uneven(8, 100, 10)
	o := s.observe(comm.Self(), sht.AllFields, lmax)
	redraw(o, s, flat(lmax, 1000, 100, 60), rand.New(rand.NewPCG(1, 2)))
	model := spectrum.Description{Lmax: lmax, Blocks: []spectrum.Block{
		{Fields: []spectrum.Field{spectrum.T}, Bins: binsOf(2, 6, 10, 21)},
		{Fields: []spectrum.Field{spectrum.E}}, // fixed, or given by parameters
		{Fields: []spectrum.Field{spectrum.B}, Bins: spectrum.Unbinned(4, 15)},
	}}
	got := must(Estimate(alone, o, model, binsOf(2, 8, 14, 21)))
	for i, want := range [6][]spectrum.Bin{binsOf(2, 6, 10, 21), binsOf(2, 8, 14, 21), binsOf(4, 8, 14, 16)} {
		name := spectrum.CMBNames[i]
		if !slices.Equal(got[name].Bins, want) || len(got[name].Dl) != len(want) {
			t.Errorf("%v: got %v, want the bins %v", name, got[name], want)
		}
	}
	model.Blocks[2].Bins = widening(2, lmax, 0.7)
	whole := must(Estimate(alone, o, model, nil))
	model.Blocks[2].Bins = model.Blocks[2].Bins[1:4] // the estimator must make up the same bins around them
	part := must(Estimate(alone, o, model, nil))
	if want := whole[spectrum.BB].Dl[1:4]; !slices.Equal(part[spectrum.BB].Dl, want) {
		t.Errorf("got %v, want %v", part[spectrum.BB].Dl, want)
	}
}

func TestBinsTooNarrowForOneMaskCostOnlyItsSpectra(t *testing.T) {
	const lmax = 48
	s := uneven(16, 100, 10)
	s.set("mask_P", 16, func(_, _, z float64) float64 { return outside(z+1, 1.96) })
	o := s.observe(comm.Self(), sht.AllFields, lmax)
	if _, err := Estimate(alone, o, oneBlock(sht.AllFields, lmax, nil), nil); err != nil {
		t.Errorf("with its own bins: %v", err)
	}
	narrow := append(spectrum.Unbinned(2, lmax-2), spectrum.Bin{Lo: lmax - 1, Hi: lmax})
	got, err := Estimate(alone, o, oneBlock(sht.AllFields, lmax, narrow), nil)
	if err == nil || !strings.Contains(err.Error(), "widen model.bins") || got[spectrum.BB].Dl != nil || got[spectrum.TT].Dl == nil {
		t.Errorf("got %v and %v", got, err)
	}
}

func TestDenseNoiseCostsOnlyItsSpectra(t *testing.T) {
	const lmax = 8
	s := uneven(4, 100, 10)
	s["I"], s["IQ"], s["IU"] = s["II"], nil, nil
	model, o := oneBlock(sht.AllFields, lmax, nil), s.observe(comm.Self(), sht.AllFields, lmax, []string{"1"}, []string{"x", "y"})
	want := must(Estimate(alone, s.observe(comm.Self(), sht.Temperature, lmax, []string{"1"}), model, nil))
	for _, part := range []sht.Fields{sht.Polarisation, sht.Temperature} {
		o.Dense = append(o.Dense, &likelihood.Dense{Fields: part})
		if got, err := Estimate(alone, o, model, nil); !reflect.DeepEqual(got, want) || err == nil || !strings.Contains(err.Error(), "dense matrix") {
			t.Errorf("got %v and %v, want %v", got, err, want)
		}
		want = nil
	}
}

func TestNoiseThatFollowsTheDepthCostsOnlyItsSpectra(t *testing.T) {
	const lmax = 8
	s := uneven(4, 100, 10)
	s["I"], s["IQ"], s["IU"] = s["II"], nil, nil
	model, o := oneBlock(sht.AllFields, lmax, nil), s.observe(comm.Self(), sht.AllFields, lmax)
	want := must(Estimate(alone, s.observe(comm.Self(), sht.Temperature, lmax), model, nil))
	o.NoisePattern[sht.E] = slices.Repeat([]float64{1}, o.Rings.Len())
	if got, err := Estimate(alone, o, model, nil); !reflect.DeepEqual(got, want) || err == nil || !strings.Contains(err.Error(), "Q and U is correlated and follows") {
		t.Errorf("got %v and %v, want %v", got, err, want)
	}
}

// Summed over l3 with the weight 2 l3 + 1, the product of two 3j symbols is one if
// they are the same, and zero if their m differ. Flipping the signs of m gives the
// sign (-1)^(l1 + l2 + l3), so the even and the odd terms of spin 2 have a half each.
func TestKernelSumRules(t *testing.T) {
	const lmax = 8000
	power := make([]float64, 2*lmax+1)
	for l := range power {
		power[l] = 4 * math.Pi * spectrum.Modes(l)
	}
	scratch := make([]float64, 2*lmax+2)
	for polarised, want := range [][2]float64{{1, 0}, {0, 0}, {0.5, 0.5}} {
		k := newKernel(polarised, byWindows[[]float64]{{power, power}, {power, power}})
		rapid.Check(t, func(t *rapid.T) {
			l1 := rapid.IntRange(2, lmax).Draw(t, "l1")
			got := k.at(l1, rapid.IntRange(2, l1).Draw(t, "l2"), scratch)
			if math.Abs(got.even[0][0]-want[0]) > 1e-11 || math.Abs(got.odd[0][0]-want[1]) > 1e-11 {
				t.Fatal(polarised, got)
			}
		})
	}
}

func TestBinsCoverEveryMultipoleOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		lmax := rapid.IntRange(2, 3000).Draw(t, "lmax")
		lo := rapid.IntRange(2, lmax).Draw(t, "lo")
		hi := rapid.IntRange(lo, lmax).Draw(t, "hi")
		var reportBins []spectrum.Bin
		if rapid.Bool().Draw(t, "report") {
			reportBins = widening(2, lmax, 0.01)
		}
		shown := shownBins(spectrum.Block{Bins: spectrum.Unbinned(lo, hi)}, reportBins, lmax)
		b, next := chooseBins(shown, lmax, rapid.Float64Range(1e-4, 1).Draw(t, "fsky")), spectrum.Lmin
		for _, bin := range b.bins {
			if bin.Lo != next || bin.Hi < bin.Lo {
				t.Fatal(b)
			}
			next = bin.Hi + 1
		}
		if next != lmax+1 || b.bins[b.first].Lo != lo || b.bins[b.end-1].Hi != hi {
			t.Fatal(b)
		}
	})
}

func BenchmarkEstimate(b *testing.B) {
	const nside, lmax = 256, 512
	s := uneven(nside, 100, 10)
	for _, fields := range []sht.Fields{sht.Temperature, sht.AllFields} {
		b.Run(fmt.Sprint(fields), func(b *testing.B) {
			o := s.observe(comm.Self(), fields, lmax, monopoleAndDipole...)
			for b.Loop() {
				must(Estimate(alone, o, oneBlock(fields, lmax, nil), nil))
			}
		})
	}
}
