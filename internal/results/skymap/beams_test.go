package skymap

import (
	"math"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/fits"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// With l = 2 and m = 0 alone, Q = -a^E Y and U = -a^B Y, for Y = sqrt(15 / 32 pi) sin^2 theta. The data are zero.
func TestTheResidualTakesEAndBThroughTheirOwnBeams(t *testing.T) {
	const nside, lmax = 2, 4
	team, dir := distributed.Team{Comm: comm.Self()}, t.TempDir()
	layout := distributed.Modes(team.Comm, lmax)
	sky := make([]float64, 2*layout.Len())
	for _, row := range layout.Rows() {
		if row.M == 0 {
			sky[row.Offset+2], sky[layout.Len()+row.Offset+2] = 10, 20
		}
	}
	a := accumulate(team, Geometry{Nside: nside, Lmax: lmax, Fields: sht.Polarisation}, sky)

	rings := distributed.NewRings(team.Comm, sht.HEALPix(nside))
	all := func(x float64) []float64 { return slices.Repeat([]float64{x}, rings.Len()) }
	check(a.WriteResidual(dir, likelihood.Observation{
		Rings: rings, Fields: sht.Polarisation, Data: [3][]float64{nil, all(0), all(0)}, Weights: sht.Weights{QQ: all(1), UU: all(1)},
		Beam: spectrum.ByMap{nil, all(0.5)[:lmax+1], all(0.1)[:lmax+1]},
	}, 0))

	file, err := fits.Open(filepath.Join(dir, "residual_1.fits"))
	check(err)
	defer file.Close()
	for k, beamed := range []float64{0.5 * 10, 0.1 * 20} {
		got, want := all(0), all(0)
		check(file.HDUs[1].Columns[k].Read(got, 0))
		for _, ring := range rings.Local() {
			floats.AddConst(beamed*math.Sqrt(15/(32*math.Pi))*ring.Sin*ring.Sin, want[ring.First:][:ring.Pixels])
		}
		if !floats.EqualApprox(got, want, 1e-6) {
			t.Errorf("the residual of %c is %.4g, want %.4g", "QU"[k], got, want)
		}
	}
}
