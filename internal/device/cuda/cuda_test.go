package cuda

import (
	"fmt"
	"math"
	"reflect"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/device/cuda/driver"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/lmatrix"
	"github.com/hmcps/hmcps/pkg/sht"
)

func dusty(factor int) []likelihood.Component {
	return []likelihood.Component{{}, {Name: "dust", Factor: factor}}
}

var scenes = map[string][]band{
	"templates":              {{stokes: sht.Temperature, templates: 3}, {stokes: sht.Temperature, templates: 1}},
	"a matrix in each pixel": {{stokes: sht.AllFields, qu: true, iq: true, templates: 2}, {stokes: sht.AllFields, templates: 1}},
	"bands of two grids": {
		{stokes: sht.Polarisation, qu: true, red: true, templates: 1}, {stokes: sht.Temperature, red: true}, {stokes: sht.AllFields, templates: 1},
	},
	"knees": { // the first has a joint product, and the second cannot
		{stokes: sht.AllFields, red: true, knee: true, templates: 1}, {stokes: sht.Polarisation, qu: true, red: true, knee: true},
	},
	"strong bands": {
		{stokes: sht.Polarisation, components: dusty(1), red: true, knee: true, depth: 1},
		{stokes: sht.Polarisation, components: dusty(2), red: true, knee: true, depth: 3},
		{stokes: sht.Polarisation, components: dusty(2), depth: 0.5},
	},
	"a band for each field": {
		{stokes: sht.Temperature, components: []likelihood.Component{{Name: "g1"}}, templates: 1},
		{stokes: sht.Polarisation, blindToB: true, templates: 1},
		{stokes: sht.Temperature, components: []likelihood.Component{{Name: "g2"}}},
	},
}

func eachScene(t *testing.T, test func(t *testing.T, d *Device)) {
	card := theCard(t)
	for name, bands := range scenes {
		t.Run(name, func(t *testing.T) {
			like := observe(12, 4, bands...)
			like.Remix([]float64{0.3, -2})
			test(t, must(New(card, like)))
		})
	}
}

// randomMatrix lacks a third of its entries.
func randomMatrix(rows, columns, lmax int) *lmatrix.Matrix {
	m := lmatrix.NewRectangular(rows, columns, lmax)
	for k := range rows * columns {
		if i, j := k/columns, k%columns; (i+2*j)%3 != 1 {
			rng.Seed(9).Normals(k, m.Edit(i, j))
		}
	}
	return m
}

// trajectory has every step that a level's list may, and loops that run never, once and often.
func trajectory(like *likelihood.Likelihood, level *likelihood.Level) work {
	return func(s *device.Space) [][]float64 {
		all, own := len(like.Fields()), len(level.Fields())
		overAll, overOwn := randomMatrix(all, all, like.Layout().Lmax()), randomMatrix(own, own, level.Lmax())
		x, g, v, unread := random(s, 1), random(s, 2), s.NewVectorOn(level), s.NewVectorOn(level)
		floats.AddConst(math.NaN(), v.Edit())
		floats.AddConst(math.NaN(), unread.Edit())
		l := s.On(level)
		l.Set(v, l.Normals(rng.Seed(3)), unread.By(0))
		if level.BoundMatrix() != nil {
			l.Add(v, l.Slack(rng.Seed(4)))
		}
		for _, times := range []int{0, 1, 5} {
			l.Repeat(times, func() {
				l.Mix(v, 0.5, device.Times(overOwn, l.Sum(g, device.Times(overAll, x))).By(-0.01))
				l.Add(x, v)
				l.AddProduct(g, v)
			})
			l.Repeat(times, func() { l.Mix(x, 0.9, v) })
		}
		l.Run()
		return slices.Concat(byField(x), byField(g), byField(v), [][]float64{{like.TakeGradients()}})
	}
}

func TestAListIsTheCPUsOnEveryKindOfLevel(t *testing.T) {
	rotations, matrices := 0, 0
	eachScene(t, func(t *testing.T, d *Device) {
		for _, g := range d.like.Groups() {
			g.Level(9)
			if g.GatheredLevel(4); g.Rotation() != nil {
				rotations++
			}
		}
		for _, level := range d.like.Levels() {
			agree(t, fmt.Sprintf("a list on %v at lmax %d", level.Group(), level.Lmax()), d, 1e-12, trajectory(d.like, level))
			matrices += min(d.levelOf(level).denseBytes, 1)
		}
	})
	if rotations == 0 || matrices < len(scenes) {
		t.Errorf("%d scenes have strong bands, and %d levels have matrices", rotations, matrices)
	}
}

func sums(like *likelihood.Likelihood) work {
	return func(s *device.Space) (results [][]float64) {
		fields, lmax := len(like.Fields()), like.Layout().Lmax()
		x, z, maps := random(s, 1), random(s, 2), s.NewVectorOfMaps(like.Maps())
		xz, xm, moments := randomMatrix(fields, fields, lmax), randomMatrix(fields, like.Maps(), lmax), s.NewMoments(random(s, 3), min(fields, 2))
		for range 2 { // the overlaps start afresh, and the moments go on
			l := s.On(like.Level(lmax))
			l.Overlap(xz, x, z)
			l.Add(maps, device.Times(randomMatrix(like.Maps(), fields, lmax), x))
			l.Accumulate(moments, x, l.Sum(z))
			l.Overlap(xm, l.Sum(device.Times(randomMatrix(fields, like.Maps(), lmax), maps)), maps)
			l.Run()
			x.Edit()[0]++
		}
		for _, total := range []*lmatrix.Matrix{xz, xm} {
			total.Each(func(_, _ int, entry []float64) { results = append(results, entry) })
		}
		for _, sum := range moments.Sums {
			results = append(results, sum.Read())
		}
		return results
	}
}

func TestSumsAreTheCPUs(t *testing.T) {
	eachScene(t, func(t *testing.T, d *Device) { agree(t, "a sum", d, 1e-13, sums(d.like)) })
	d := must(New(theCard(t), observe(300, 2, temperature))) // several blocks for a row, and several runs of normals
	agree(t, "a long sum", d, 1e-13, sums(d.like))
	agree(t, "a long draw", d, 1e-14, func(s *device.Space) [][]float64 {
		x, l := s.NewVector(), s.On(d.full)
		l.Set(x, l.Normals(rng.Seed(5)))
		l.Run()
		if tail := rng.Edges()[1]; floats.Norm(x.Read(), math.Inf(1)) < tail {
			t.Error("no normal came from the tail")
		}
		return byField(x)
	})
}

func TestTheLikelihoodIsTheCPUsBeforeAndAfterARemix(t *testing.T) {
	eachScene(t, func(t *testing.T, d *Device) {
		for _, factors := range [][]float64{{0.3, -2}, {1.5, 0.7}} {
			d.like.Remix(factors)
			agree(t, "the likelihood", d, 1e-12, func(s *device.Space) (results [][]float64) {
				sky, residuals, amplitudes := random(s, 1), s.NewVectorOfMaps(d.like.Maps()), make([]float64, len(d.like.Amplitudes()))
				for _, g := range append(slices.Clone(d.like.Groups()), d.full.Group()) {
					gradient := random(s, 2)
					s.Gradient(g, gradient, sky)
					results = append(results, gradient.Read(), []float64{s.ChiSquare(g, sky, gradient)})
				}
				rng.Seed(3).Normals(0, residuals.Edit())
				s.Residuals(residuals, sky)
				rng.Seed(4).Normals(0, amplitudes)
				s.DrawAmplitudes(amplitudes, sky)
				return append(results, residuals.Read(), amplitudes, []float64{d.like.TakeGradients()})
			})
		}
	})
}

func TestBandsGiveTheSameBitsAloneOrTogether(t *testing.T) {
	d, alone := must(New(theCard(t), observe(12, 4, scenes["strong bands"]...))), usualTuning
	alone.batchBytes = 0
	run := func(d *Device) [][]float64 { return trajectory(d.like, d.full)(device.NewSpace(d, d.like)) }
	if first := run(d); !reflect.DeepEqual(first, run(d)) || !reflect.DeepEqual(first, run(tuned(d.card, d.like, alone))) {
		t.Error("the results differ")
	}
}

func TestTeamsAndUnrollingChangeNoBit(t *testing.T) {
	like, plain, busy := observe(6, 2, scenes["strong bands"]...), usualTuning, usualTuning
	plain.teams, busy.teams, busy.unrolled = 1, 3, 2
	run := func(choice tuning) [][]float64 {
		s := device.NewSpace(tuned(theCard(t), like, choice), like)
		x, g, l := random(s, 1), random(s, 2), s.On(like.Level(6))
		l.Repeat(12, func() {
			l.Mix(x, 0.5, device.Times(randomMatrix(len(x.Fields), len(x.Fields), 6), l.Sum(g, x)).By(0.01))
			l.AddProduct(g, x)
		})
		l.Run()
		return [][]float64{x.Read(), g.Read()}
	}
	if !reflect.DeepEqual(run(plain), run(busy)) {
		t.Error("the results differ")
	}
}

func TestTheNeedIsKnownBeforeAnythingIsAllocated(t *testing.T) {
	const smallTables = 64 << 20
	card := theCard(t)
	d := must(New(card, observe(60, 4, scenes["knees"]...)))
	for _, g := range d.like.Groups() {
		g.Level(30)
	}
	s, before := device.NewSpace(d, d.like), must(card.Memory()).Held
	x, y := random(s, 1), s.NewVector()
	need := d.Need() - smallTables
	if held := must(card.Memory()).Held; held != before {
		t.Errorf("%d bytes were allocated", held-before)
	}
	for _, level := range d.like.Levels() {
		l := s.On(level)
		if l.SetProduct(y, x); level.BoundMatrix() != nil {
			l.Set(y, l.Slack(rng.Seed(1)))
		}
		l.Run()
	}
	s.Gradient(d.full.Group(), y, x)
	if held := must(card.Memory()).Held - before; held > need || 10*held < 8*need {
		t.Errorf("%d bytes are held, and the need was %d", held, need)
	}
	runtime.KeepAlive([]any{d, x, y})
	if held := must(card.Memory()).Held; held > before {
		t.Errorf("%d bytes outlive their device", held-before)
	}
}

func TestAKernelMayHaveAllOfABlocksSharedMemory(t *testing.T) {
	d := must(New(theCard(t), observe(2, 1, temperature)))
	weight := keep(d, []float64{1})
	for _, bytes := range []int{0, d.card.SharedBytes} {
		d.execute(d.full, func() {
			launch(d, "total_amplitudes", driver.Shape{Blocks: 1, Rows: 1, Threads: warp, SharedBytes: bytes}, amplitudesArguments{weights: weight})
		})
	}
	got := []float64{1}
	if err := d.card.Download(driver.Bytes(got), weight); err != nil || got[0] != 0 {
		t.Errorf("a sum over no columns is %v, with the error %v", got, err)
	}
}

// Each loop lies at its own place in the text, and so has its own graph. There are more than a card keeps.
func TestManyDifferentLoopsAreEachTheCPUs(t *testing.T) {
	d := must(New(theCard(t), observe(2, 1, temperature)))
	agree(t, "a loop", d, 1e-14, func(s *device.Space) [][]float64 {
		x, terms := random(s, 1), []device.Operand{}
		for seed := range uint64(300) {
			l := s.On(d.full)
			terms = append(terms, random(s, seed).By(0.01))
			l.Add(x, terms...)
			l.Repeat(6, func() { l.Mix(x, 0.5, terms[seed]) })
			l.Run()
		}
		return byField(x)
	})
}
