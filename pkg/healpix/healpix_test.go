package healpix

import (
	"encoding/json"
	"fmt"
	"math"
	"os/exec"
	"testing"

	"pgregory.net/rapid"

	"github.com/hmcps/hmcps/internal/store/fits"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
	"github.com/hmcps/hmcps/pkg/sht"
)

func TestCentresMatchTheRingGridAndFindTheirPixels(t *testing.T) {
	for _, nside := range []int{1, 2, 3, 6, 16} {
		for _, r := range sht.HEALPix(nside) {
			for i := range r.Pixels {
				theta, phi := Angles(nside, r.First+i)
				if math.Abs(math.Cos(theta)-r.Cos) > 1e-14 || math.Abs(phi-r.Phi0-2*math.Pi*float64(i)/float64(r.Pixels)) > 1e-14 ||
					RingPixel(nside, theta, phi-4*math.Pi) != r.First+i {
					t.Fatalf("nside %d, pixel %d", nside, r.First+i)
				}
			}
		}
	}
}

func TestNestedPixelsLieInTheirParents(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		nside := 2 << rapid.IntRange(0, 13).Draw(t, "order")
		pixel := rapid.IntRange(0, Pixels(nside)-1).Draw(t, "pixel")
		if back := RingToNest(nside, NestToRing(nside, pixel)); back != pixel {
			t.Fatalf("came back as %d", back)
		}
		theta, phi := Angles(nside, NestToRing(nside, pixel))
		if parent := RingToNest(nside/2, RingPixel(nside/2, theta, phi)); parent != pixel/4 {
			t.Fatalf("lies in %d", parent)
		}
	})
}

func TestAgainstHealpy(t *testing.T) {
	const script = `import json, healpy as hp, numpy as np
rng, rows = np.random.default_rng(1), []
for nside in 1, 2, 5, 64, 1000, 8192:
    theta, phi = np.r_[0, np.pi, 1e-4, np.arccos(rng.uniform(-1, 1, 2000))], rng.uniform(-7, 7, 2003)
    ring = hp.ang2pix(nside, theta, phi)
    nest = hp.ring2nest(nside, ring) if hp.isnsideok(nside, nest=True) else 0 * ring
    rows += np.c_[0 * ring + nside, theta, phi, ring, nest].tolist()
print(json.dumps(rows))`
	out, err := exec.Command(testenv.Python(t, "healpy"), "-c", script).Output()
	var rows [][5]float64
	if err != nil || json.Unmarshal(out, &rows) != nil || len(rows) == 0 {
		t.Fatalf("%v: %.200s", err, out)
	}
	for _, row := range rows {
		nside, ring, nest := int(row[0]), int(row[3]), int(row[4])
		if RingPixel(nside, row[1], row[2]) != ring || CanNest(nside) && (RingToNest(nside, ring) != nest || NestToRing(nside, nest) != ring) {
			t.Fatalf("differs from healpy's %v", row)
		}
	}
}

func TestWindowAgainstHEALPixTables(t *testing.T) {
	for column, window := range map[string]func(nside, lmax int) []float64{"TEMPERATURE": PixelWindow, "POLARIZATION": PolarisedPixelWindow} {
		for _, nside := range []int{16, 32, 512} {
			f, err := fits.Open(testenv.Shared(t, fmt.Sprintf("data/pixel_window_n%04d.fits", nside)))
			if err != nil {
				t.Fatal(err)
			}
			want, err := f.HDUs[1].Column(column).ReadAll()
			if f.Close(); err != nil {
				t.Fatal(err)
			}
			worst := 0.0
			for l, w := range window(nside, 4*nside) {
				if w != want[l] { // both are zero for polarisation below l = 2
					worst = max(worst, math.Abs(w/want[l]-1))
				}
				if l == 2 || l == 3*nside || l == 4*nside {
					t.Logf("%s, nside %d: relative difference %.1e up to l = %d", column, nside, worst, l)
				}
				// At l = 2 the two windows of nside 16 are 7e-4 apart.
				if l <= 2 && worst > 1e-6 || !(worst <= 2e-4) {
					t.Fatalf("%s, nside %d, l = %d: %v, want %v", column, nside, l, w, want[l])
				}
			}
		}
	}
}

// Small pixels are flat, so the window depends on (l + 1/2) / nside alone.
func TestWindowScalesWithNside(t *testing.T) {
	coarse, fine := PixelWindow(63, 4*63), PixelWindow(63*129, 4*63*129+64)
	for l, w := range coarse {
		if got := fine[129*l+64]; math.Abs(got-w) > 5e-4 {
			t.Fatalf("l = %d: %v and %v", l, w, got)
		}
	}
}

func BenchmarkPixelWindow(b *testing.B) {
	for b.Loop() {
		PixelWindow(8192, 16384)
	}
}
