package check

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// widthOf returns the resolution of a mask at Nside 32, given as a function of the unit vector.
func widthOf(c comm.Comm, inside func(x, z float64) bool) float64 {
	rings := distributed.NewRings(c, sht.HEALPix(32))
	weights := make([]float64, rings.Len())
	for _, ring := range rings.Local() {
		for i := range ring.Pixels {
			if inside(ring.Sin*math.Cos(ring.Phi0+2*math.Pi*float64(i)/float64(ring.Pixels)), ring.Cos) {
				ring.Of(weights)[i] = float64(1 + i) // the depth must not count
			}
		}
	}
	return widthOverMedian * medianMultipole(maskPower(distributed.Team{Comm: c}, rings, weights, 95))
}

// The power of a small disc is Airy's pattern, half of which lies below 1.68 / R.
func TestResolutionFollowsTheShape(t *testing.T) {
	for _, ranks := range []int{1, 3} {
		commtest.Run(ranks, func(c comm.Comm) {
			for _, f := range []float64{0.01, 0.03, 0.1} {
				want := math.Pi / math.Acos(1-2*f)
				polar := widthOf(c, func(_, z float64) bool { return z > 1-2*f })
				tilted := widthOf(c, func(x, z float64) bool { return 0.6*x+0.8*z > 1-2*f })
				stripe := widthOf(c, func(_, z float64) bool { return math.Abs(z-0.01) < 1.2*f })
				if math.Abs(polar/want-1) > 0.05 || math.Abs(tilted/want-1) > 0.05 || stripe < 2*want {
					t.Errorf("f_sky %g: discs resolve %g and %g, want %g; a stripe resolves %g", f, polar, tilted, want, stripe)
				}
			}
		})
	}
}

func binsOf(edges []int) (bins []spectrum.Bin) {
	for i := range len(edges) - 1 {
		bins = append(bins, spectrum.Bin{Lo: edges[i], Hi: edges[i+1] - 1})
	}
	return bins
}

func TestProposedBinsCoverTheRangeAndPass(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		fraction := smallSky * math.Pow(10, -3*random.Float64())
		p := patch{fraction, (1.5 + 4*random.Float64()) / math.Sqrt(fraction)}
		lo := 2 + random.IntN(2)*random.IntN(100)
		hi := lo + 1 + random.IntN(1000)
		block := spectrum.Block{Fields: []spectrum.Field{spectrum.T, spectrum.E, spectrum.B}[:1+random.IntN(3)], Bins: spectrum.Unbinned(lo, hi)}
		patches := map[spectrum.Field]patch{spectrum.T: p, spectrum.E: p, spectrum.B: p}
		edges := propose([]spectrum.Block{block}, patches, config.Default()).Edges[spectrum.TT]
		if edges[0] != lo || edges[len(edges)-1] != hi+1 {
			t.Fatalf("%+v from %d to %d: %v", p, lo, hi, edges)
		}
		block.Bins = binsOf(edges)
		for _, bin := range block.Bins {
			if len(edges) > 2 && (float64(bin.Hi-bin.Lo+1) < p.width-0.5 || fraction*float64(bin.Modes()) < 12) {
				t.Fatalf("%+v: %v is too fine in %v", p, bin, edges)
			}
		}
		if again := propose([]spectrum.Block{block}, patches, config.Default()); again != nil {
			t.Fatalf("%+v: %v is followed by %v", p, edges, again.Value)
		}
	}
}

func TestProposalKeepsTheBlocksThatAreSound(t *testing.T) {
	patches := map[spectrum.Field]patch{spectrum.T: {fraction: 0.8}, spectrum.E: {0.1, 5}, spectrum.B: {0.1, 5}}
	blocks := []spectrum.Block{
		{Fields: []spectrum.Field{spectrum.T}, Bins: spectrum.Unbinned(2, 30)},
		{Fields: []spectrum.Field{spectrum.E}, Bins: spectrum.Unbinned(2, 30)},
		{Fields: []spectrum.Field{spectrum.B}, Bins: binsOf([]int{10, 20, 31})},
	}
	cfg := config.Default()
	cfg.Model.Bins.Own = map[spectrum.Name]*config.Bins{spectrum.BB: {Edges: []int{10, 20, 31}}}
	cfg.Report.Bins.Width = 4
	got := propose(blocks, patches, cfg)
	const want = "{TT: 1, EE: [2, 12, 17, 22, 31], BB: [10, 20, 31]}" // 2 to 11 is the first to have 120 modes
	if got.Value != want || !strings.HasSuffix(got.Text, "\n  bins: "+want) || !strings.Contains(got.Text, "remove report.bins") {
		t.Errorf("%+v", got)
	}
	if got := propose(slices.Delete(blocks, 1, 2), patches, cfg); got != nil {
		t.Errorf("sound bins draw %+v", got)
	}
}
