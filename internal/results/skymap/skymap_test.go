package skymap

import (
	"errors"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/simulate"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// sample returns coefficients that testdata/healpy_maps.py can make too. After them
// comes a field that is not the sky's.
func sample(layout *sht.Layout, fields sht.Fields, k int) (sky []float64) {
	for _, f := range append(slices.Clone(fields.List()), 3) {
		alm := make([]float64, layout.Len())
		for _, row := range layout.Rows() {
			for i := max(2-row.M, 0); i < row.Len; i++ {
				alm[row.Offset+i] = 1 + 3*math.Sin(float64(k*k+7*(row.M+i)+k*row.ID()+int(f)))
			}
		}
		sky = append(sky, alm...)
	}
	return sky
}

// onHost is a Chain whose sky a test sets.
type onHost struct{ sky, sum []float64 }

func (c *onHost) Sky() []float64    { return c.sky }
func (c *onHost) AddSky()           { floats.Add(c.sum, c.sky[:len(c.sum)]) }
func (c *onHost) SkySum() []float64 { return c.sum }

// accumulate returns the sums of some skies.
func accumulate(team distributed.Team, g Geometry, skies ...[]float64) *Accumulator {
	c := &onHost{sum: make([]float64, len(g.skyFields())*distributed.Modes(team.Comm, g.Lmax).Len())}
	a := NewAccumulator(team, g, c)
	for _, c.sky = range skies {
		a.Add(nil)
	}
	return a
}

// summed returns the sums of the samples from first to last.
func summed(team distributed.Team, g Geometry, first, last int) *Accumulator {
	var skies [][]float64
	for k := first; k <= last; k++ {
		skies = append(skies, sample(distributed.Modes(team.Comm, g.Lmax), g.Fields, k))
	}
	return accumulate(team, g, skies...)
}

// writeAll writes every kind of map from 40 samples, and returns their folder.
func writeAll(t *testing.T, ranks, nside, lmax int, fields sht.Fields) string {
	dir := t.TempDir()
	o := simulate.Defaults(nside)
	o.Fields, o.Lmax, o.FWHMArcmin, o.PixelWindow, o.Noise = fields, lmax, 300, false, 10
	if fields.Has(sht.T) {
		o.Dipole = 3000
	}
	if fields == sht.AllFields {
		o.PolFSky = 0.6
	}
	commtest.Run(ranks, func(c comm.Comm) {
		team := distributed.Team{Comm: c, Threads: 2}
		s, err := simulate.New(dir, o)
		check(err)
		_, err = s.Write(team, false)
		check(err)
		in, err := observation.Load(c, filepath.Join(dir, simulate.ConfigName), "model.bins=5")
		check(err)
		band, err := in.ReadBand(c, 0)
		check(err)
		out, g := filepath.Join(dir, "out"), Geometry{Nside: nside, Lmax: lmax, CoordSys: "G", Fields: fields}
		a := summed(team, g, 1, 40)
		check(errors.Join(WriteInputPreviews(team, out, band.Observation(), Geometry{CoordSys: "G"}), a.Write(out),
			a.WriteResidual(out, band.Observation(), 0), WriteRealisation(team, out, g, 2, 5, sample(a.layout, fields, 5)),
			WriteResidualPreview(c, out, band.Observation(), 0, "G")))
	})
	return filepath.Join(dir, "out")
}

// Nside 256 takes several messages to write, and is averaged down for previews.
func TestMapsAgreeWithHealpy(t *testing.T) {
	testenv.Long(t)
	command := exec.Command(testenv.Python(t, "healpy"), "testdata/healpy_maps.py",
		writeAll(t, 7, 6, 12, sht.Temperature), writeAll(t, 2, 8, 12, sht.AllFields), writeAll(t, 3, 256, 12, sht.Polarisation))
	if out, err := command.CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}

// Two chains' checkpoints, written on other ranks, add up to the sums of both.
func TestCheckpointsPoolOnAnyRanks(t *testing.T) {
	dir, g := t.TempDir(), Geometry{Nside: 4, Lmax: 8, Fields: sht.AllFields}
	for k, ranks := range []int{2, 7} {
		commtest.Run(ranks, func(c comm.Comm) {
			p := chain.Checkpoint{Chain: k + 1}
			arrays := summed(distributed.Team{Comm: c}, g, 5*k+1, 5*k+5).Save(&p)
			check(chain.Save(c, dir, p, arrays))
		})
	}
	commtest.Run(3, func(c comm.Comm) {
		got, want := NewAccumulator(distributed.Team{Comm: c}, g, nil), summed(distributed.Team{Comm: c}, g, 1, 10)
		for k := range 2 {
			p, err := chain.ReadCheckpoint(filepath.Join(dir, chain.CheckpointNames(k + 1)[0]))
			check(err)
			check(got.AddCheckpoint(p))
		}
		whole := func(a *Accumulator) []float64 {
			return slices.Concat([]float64{float64(a.Samples), float64(a.draws)}, a.sky(), slices.Concat(a.first...), slices.Concat(a.second...))
		}
		if !floats.EqualApprox(whole(got), whole(want), 1e-11) {
			t.Errorf("rank %d: the sums differ", c.Rank())
		}
	})
}

func TestEveryFileIsValidAndKnownByName(t *testing.T) {
	dir, g := writeAll(t, 2, 16, 20, sht.AllFields), Geometry{}
	var known []string
	for _, pattern := range Patterns(spectrum.Description{Emission: g.Emission}.Components()) {
		matches, _ := filepath.Glob(filepath.Join(dir, pattern))
		known = append(known, matches...)
	}
	check(filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if !entry.IsDir() && !slices.Contains(known, path) {
			t.Errorf("no pattern matches %s", path)
		}
		return err
	}))
	if len(known) != len(Patterns(spectrum.Description{Emission: g.Emission}.Components())) {
		t.Errorf("wrote %v", known)
	}
	if _, err := exec.LookPath("fitsverify"); err != nil {
		t.Skip("needs fitsverify")
	}
	if out, err := exec.Command("fitsverify", append([]string{"-q"}, known...)...).CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}

func TestAResidualsPreviewStaysInSigmas(t *testing.T) {
	dir := t.TempDir()
	commtest.Run(3, func(c comm.Comm) {
		o := likelihood.Observation{Rings: distributed.NewRings(c, sht.HEALPix(2*residualNside)), Fields: sht.Temperature}
		o.Data[sht.T], o.Weights.II = slices.Repeat([]float64{1}, o.Rings.Len()), make([]float64, o.Rings.Len())
		for _, ring := range o.Rings.Local() {
			floats.AddConst(max(ring.Cos, 0), ring.Of(o.Weights.II))
		}
		check(WriteResidualPreview(c, dir, o, 4, ""))
	})
	// Four pixels of 1 sigma are one of 2 sigma.
	if p, err := ReadPreview(dir, Residual(4), I); err != nil || p.At(1, 1) != 2 || !math.IsNaN(p.At(2, 1)) {
		t.Errorf("got %v", err)
	}
}

func TestPreviewsReadBack(t *testing.T) {
	dir := writeAll(t, 2, 8, 16, sht.Polarisation)
	data, err := ReadPreview(dir, Data, U)
	check(err)
	mask, err := ReadPreview(dir, Mask, U)
	check(err)
	for p, v := range data.Values {
		if kept := mask.At(healpix.Angles(data.Nside, p)); math.IsNaN(v) != (kept == 0) || math.Abs(v) > 500 {
			t.Fatalf("pixel %d has %v uK and mask %v", p, v, kept)
		}
	}
	if centre := mask.At(math.Pi/2, 0); centre != 0 || data.Nside != 8 {
		t.Errorf("Nside %d; the Galactic centre has mask %v", data.Nside, centre)
	}
	if _, err := ReadPreview(t.TempDir(), RMS, I); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("without a file: %v", err)
	}
	if _, err := ReadPreview(dir, Mean, I); !errors.Is(err, fs.ErrNotExist) || !HasInputPreviews(dir) || HasInputPreviews(t.TempDir()) {
		t.Errorf("a run of Q and U has previews, but not of I: %v", err)
	}
	path := filepath.Join(dir, RMS.file())
	text, err := os.ReadFile(path)
	check(err)
	newer := strings.Replace(string(text), "1 / hmcps format", "9 / hmcps format", 1)
	check(os.WriteFile(path, []byte(newer), 0o600))
	if _, err := ReadPreview(dir, RMS, B); err == nil || !strings.Contains(err.Error(), "format version 9") {
		t.Errorf("newer format: %v", err)
	}
}

func TestFailureToWriteReachesEveryRank(t *testing.T) {
	blocked := filepath.Join(t.TempDir(), "file")
	check(os.WriteFile(blocked, nil, 0o600))
	commtest.Run(3, func(c comm.Comm) {
		team, g := distributed.Team{Comm: c}, Geometry{Nside: 4, Lmax: 8, Fields: sht.Temperature}
		if err := accumulate(team, g).Write(blocked); err != nil {
			t.Errorf("there is nothing to write yet: %v", err)
		}
		if err := summed(team, g, 1, 1).Write(blocked); err == nil || !strings.Contains(err.Error(), mapFile("", Mean)) {
			t.Errorf("rank %d: %v", c.Rank(), err)
		}
	})
}
