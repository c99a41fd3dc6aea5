package cuda

import (
	"fmt"
	"sync"
	"testing"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/kernel"
	"github.com/hmcps/hmcps/internal/kernel/fft"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
)

var (
	temperature = band{stokes: sht.Temperature}
	fullMatrix  = band{stokes: sht.AllFields, qu: true, iq: true}
)

// checkOperator holds a product and each group's slack against the CPU's.
func checkOperator(t *testing.T, what string, d *Device, tolerance float64) {
	t.Helper()
	what = fmt.Sprintf("at lmax %d %s", d.full.Lmax(), what)
	agree(t, "the product "+what, d, tolerance, product(d.full))
	for _, g := range d.like.Groups() {
		agree(t, fmt.Sprintf("the slack of %v %s", g, what), d, tolerance, slack(g.Level(d.full.Lmax())))
	}
}

func TestTheOperatorIsTheCPUs(t *testing.T) {
	card := theCard(t)
	for _, lmax := range []int{2, 3, 7, 8, 11, 13, 21, 25, 31, 32, 47, 64} {
		for _, b := range []band{temperature, {stokes: sht.Polarisation}, fullMatrix} {
			checkOperator(t, b.stokes.String(), must(New(card, observe(lmax, 4, b))), 1e-12)
		}
	}
}

func TestEveryRadixIsTheCPUs(t *testing.T) {
	card, radices := theCard(t), map[int]bool{}
	for _, lmax := range []int{2, 170, 200} {
		d := tuned(card, observe(lmax, 4, temperature), with(true, 2))
		agree(t, fmt.Sprint("the product at lmax ", lmax), d, 1e-12, product(d.full))
		for _, g := range d.grids {
			for _, block := range g.blocks {
				for _, radix := range append(fft.Radices(block.Half), fft.Radices(2*g.Pairs)...) {
					radices[radix] = true
				}
			}
		}
	}
	if len(radices) != len(kernel.Radices) {
		t.Errorf("only the radices %v were tried, of %v", radices, kernel.Radices)
	}
}

// Polarisation has a meridian stage only above lmax 128. Its low orders take Wigner's recurrence if the first ring is near the pole.
func TestEveryVariantOfTheKernelsIsTheCPUs(t *testing.T) {
	card := theCard(t)
	small, large := observe(70, 8, temperature), observe(131, 8, band{stokes: sht.Polarisation, qu: true})
	for _, ringsEach := range []int{1, 2, 4, 8} {
		for _, meridians := range []bool{false, true} {
			checkOperator(t, fmt.Sprintf("with %d rings each, meridians %v", ringsEach, meridians), tuned(card, small, with(meridians, ringsEach)), 1e-12)
		}
	}
	for _, ringsEach := range []int{1, 2, 4} {
		d := tuned(card, large, with(ringsEach != 2, ringsEach))
		agree(t, fmt.Sprintf("spin 2 with %d rings each", ringsEach), d, 1e-11, product(d.full))
	}
	checkOperator(t, "by Wigner's recurrence, in global memory", tuned(card, large, unusual()), 1e-11)
}

// unusual returns a tuning with all that otherwise only large band limits use.
func unusual() tuning {
	t := with(true, 1)
	t.leastSine, t.sharedBytes, t.batchBytes, t.stagedBytes = 1e-9, 0, 0, 0
	return t
}

// Under the emulation this takes many minutes, and at the last size over 20 GB.
func TestTheOperatorIsTheCPUsUpToLmax4096(t *testing.T) {
	card := theCard(t)
	testenv.Study(t)
	for _, lmax := range []int{128, 200, 383, 401, 720, 1024, 1500, 2500, 4096} {
		for _, b := range []band{temperature, fullMatrix} {
			t.Run(fmt.Sprint(lmax, b.stokes), func(t *testing.T) {
				checkOperator(t, b.stokes.String(), must(New(card, observe(lmax, lmax/2, b))), 1e-10)
				must(card.Memory())
			})
		}
	}
}

// BenchmarkProduct times F x for each tuning. The usual one should be the fastest.
func BenchmarkProduct(b *testing.B) {
	card := theCard(b)
	for _, lmax := range []int{39, 156, 383, 640, 1024, 1875, 2500} {
		for _, stokes := range []sht.Fields{sht.Temperature, sht.Polarisation} {
			like := sync.OnceValue(func() *likelihood.Likelihood { return observe(lmax, 64, band{stokes: stokes}) })
			try := func(name string, t tuning) {
				b.Run(fmt.Sprintf("%v/%d/%s", stokes, lmax, name), func(b *testing.B) { timeProducts(b, tuned(card, like(), t)) })
			}
			try("usual", usualTuning)
			for ringsEach := 1; ringsEach <= 8/stokes.Count(); ringsEach *= 2 {
				if lmax < 700 {
					try(fmt.Sprint("direct", ringsEach), with(false, ringsEach))
				}
				if lmax > 128 && (lmax < 1500 || ringsEach > 1) {
					try(fmt.Sprint("meridians", ringsEach), with(true, ringsEach))
				}
			}
		}
	}
}

func timeProducts(b *testing.B, d *Device) {
	const steps = 20
	s := device.NewSpace(d, d.like)
	x, y := random(s, 1), s.NewVector()
	run := func() {
		l := s.On(d.full)
		l.Repeat(steps, func() { l.SetProduct(y, x) })
		l.Run()
		d.Wait()
	}
	for run(); b.Loop(); {
		run()
	}
	b.ReportMetric(b.Elapsed().Seconds()*1e3/steps/float64(b.N), "ms/product")
	must(d.card.Memory())
}
