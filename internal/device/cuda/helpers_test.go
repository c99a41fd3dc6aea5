package cuda

import (
	"cmp"
	"fmt"
	"math"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/device/cpu"
	"github.com/hmcps/hmcps/internal/device/cuda/driver"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/testkit/cudatest"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// theCard returns the GPU under test, which may be emulated.
func theCard(t testing.TB) *driver.Card {
	t.Helper()
	cudatest.Driver(t)
	card, err := Card()
	if err != nil {
		t.Fatal(err)
	}
	return card
}

// emulated returns a card of its own, with settings such as "MEMORY", "1000".
func emulated(t *testing.T, library string, settings ...string) (*driver.Card, error) {
	t.Helper()
	for pair := range slices.Chunk(settings, 2) {
		t.Setenv("HMCPS_EMULATED_"+pair[0], pair[1])
	}
	return driver.Open(library, 0, ptx)
}

// band is the recipe of one with random data, weights and templates, and a mask.
type band struct {
	stokes     sht.Fields
	qu, iq     bool    // the weights have such entries
	depth      float64 // if it is set, the weights and templates are the first band's, and the weights are multiplied by it
	templates  int     // for each of its parts
	components []likelihood.Component
	blindToB   bool // its map of B sees no field
	red, knee  bool // it has correlated noise, and that follows a pattern
}

func observe(lmax, nside int, bands ...band) *likelihood.Likelihood {
	team := distributed.Team{Comm: comm.Self(), Threads: runtime.GOMAXPROCS(0)}
	rings, builder := distributed.NewRings(team.Comm, sht.HEALPix(nside)), likelihood.NewBuilder(team, lmax)
	for i, b := range bands {
		key := rng.Seed(1).With(i)
		if b.depth != 0 {
			key = rng.Seed(1).With(0)
		}
		between := func(stream int, lo, hi float64) []float64 {
			x, s := make([]float64, rings.Len()), key.With(stream).Stream()
			for p := range x {
				x[p] = lo + (hi-lo)*s.Float64()
			}
			return x
		}
		weights := func(stream int, lo, hi float64) []float64 {
			x := between(stream, lo, hi)
			clear(x[len(x)*2/5 : len(x)/2])
			return floats.ScaleTo(x, cmp.Or(b.depth, 1), x)
		}
		o := likelihood.Observation{Name: fmt.Sprint(i), Rings: rings, Fields: b.stokes, Components: b.components}
		o.Weights = sht.Weights{II: weights(0, 1, 2), QQ: weights(1, 1, 3), UU: weights(1, 1, 3)}
		if b.qu {
			o.Weights.UU, o.Weights.QU = weights(2, 1, 2), weights(3, -0.3, 0.4)
		}
		if b.iq {
			o.Weights.IQ, o.Weights.IU = weights(4, -0.3, 0.3), weights(5, -0.1, 0.3)
		}
		for _, f := range b.stokes.List() {
			o.Data[f], o.Beam[f] = between(10+3*i+int(f), -1, 1), floats.Span(make([]float64, lmax+1), 1, 1/float64(i+2))
			if b.red {
				o.NoiseSpectrum[f] = floats.Span(make([]float64, lmax+1), 2, 1)
			}
			if b.knee {
				o.NoisePattern[f] = between(6, 1, 2)
			}
		}
		for _, part := range b.stokes.Parts() {
			for j := range b.templates {
				o.Templates = append(o.Templates, likelihood.Template{Name: fmt.Sprint(part, j), Part: part, Fill: func(r distributed.LocalRing, dst []float64) {
					key.For("template").With(int(part), j).Normals(r.Index, dst[:part.Count()*r.Pixels])
				}})
			}
		}
		if b.blindToB {
			maps := likelihood.Maps{Name: o.Name, Rings: rings, Stokes: o.Fields, Data: o.Data, Weights: o.Weights, Templates: o.Templates}
			device.Fail(builder.AddBand(maps, likelihood.Mixing{{Map: sht.E, Field: &likelihood.Field{Name: "shear", Spin: 2}, ByL: o.Beam[sht.E]}}))
		} else {
			device.Fail(builder.AddObservation(o))
		}
	}
	return builder.Build()
}

// work is done alike on both devices. It returns its results.
type work func(s *device.Space) [][]float64

// disagreement returns the largest difference between the devices in any result, over the largest value in that result.
func disagreement(d *Device, w work) (largest float64) {
	got, want := w(device.NewSpace(d, d.like)), w(device.NewSpace(cpu.New(d.like), d.like))
	for i := range want {
		if floats.HasNaN(got[i]) || floats.HasNaN(want[i]) {
			return math.Inf(1)
		}
		if distance := floats.Distance(got[i], want[i], math.Inf(1)); distance > 0 {
			largest = max(largest, distance/floats.Norm(want[i], math.Inf(1)))
		}
	}
	return largest
}

func agree(t *testing.T, what string, d *Device, tolerance float64, w work) {
	t.Helper()
	var err error
	defer func() {
		if err != nil {
			t.Fatalf("%s: %v", what, err)
		}
	}()
	defer device.Catch(&err)
	if difference := disagreement(d, w); difference > tolerance {
		t.Errorf("%s differs from the CPU's by %.1e", what, difference)
	} else if testing.Verbose() {
		t.Logf("%s: %.1e", what, difference)
	}
}

func random(s *device.Space, seed uint64) *device.Vector {
	v := s.NewVector()
	rng.Seed(seed).Normals(0, v.Edit())
	return v
}

// byField cuts a vector into its fields, so that each is judged by its own size.
func byField(v *device.Vector) [][]float64 {
	return slices.Collect(slices.Chunk(v.Read(), v.Layout.Len()))
}

func product(level *likelihood.Level) work {
	return func(s *device.Space) [][]float64 {
		y, l := s.NewVector(), s.On(level)
		l.SetProduct(y, random(s, 1))
		l.Run()
		return byField(y)
	}
}

func slack(level *likelihood.Level) work {
	return func(s *device.Space) [][]float64 {
		y, l := s.NewVector(), s.On(level)
		l.Set(y, l.Slack(rng.Seed(2)))
		l.Run()
		return byField(y)
	}
}

// with returns a tuning that takes no notice of the band limit.
func with(meridians bool, ringsEach int) tuning {
	t := usualTuning
	if t.directLimit = math.MaxInt; meridians {
		t.directLimit = 0
	}
	t.ringsEach = func(_, spin int) int { return min(ringsEach, 8-2*spin) }
	return t
}

func tuned(card *driver.Card, like *likelihood.Likelihood, t tuning) *Device {
	d := must(New(card, like))
	d.tuning = t
	return d
}
