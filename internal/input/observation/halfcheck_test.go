package observation

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/input/skyfile"
	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
	"github.com/hmcps/hmcps/pkg/healpix"
)

type stokesMaps [3][]float64

// waves returns I, Q and U of 50 and 0.5 uK rms, with power up to about l = 3 scale.
func waves(random *rand.Rand, nside int, scale float64) (maps stokesMaps) {
	for f, level := range []float64{50, 0.5, 0.5} {
		var all [50][4]float64
		for i := range all {
			all[i] = [4]float64{scale * random.NormFloat64(), scale * random.NormFloat64(), scale * random.NormFloat64(), 7 * random.Float64()}
		}
		maps[f] = make([]float64, healpix.Pixels(nside))
		for pixel := range maps[f] {
			theta, phi := healpix.Angles(nside, pixel)
			x, y, z := math.Sin(theta)*math.Cos(phi), math.Sin(theta)*math.Sin(phi), math.Cos(theta)
			for _, k := range all {
				maps[f][pixel] += level / 5 * math.Cos(k[0]*x+k[1]*y+k[2]*z+k[3])
			}
		}
	}
	return maps
}

// whiteNoise has the given rms in I, and a hundredth of that in Q and U.
func whiteNoise(random *rand.Rand, nside int, rms func(pixel int) float64) (maps stokesMaps) {
	for f, level := range []float64{1, 0.01, 0.01} {
		for pixel := range healpix.Pixels(nside) {
			maps[f] = append(maps[f], level*rms(pixel)*random.NormFloat64())
		}
	}
	return maps
}

// mix returns a x + b y.
func mix(a float64, x stokesMaps, b float64, y stokesMaps) (sum stokesMaps) {
	for f := range sum {
		sum[f] = times(x[f], a)
		floats.AddScaled(sum[f], b, y[f])
	}
	return sum
}

// writeHalves saves two halves and a map, which the configuration does not name. The mask is a tilted band.
func writeHalves(t *testing.T, nside int, a, b, whole stokesMaps) string {
	t.Helper()
	s, all := newSky(nside), files{"config.yaml": []byte("data:\n  mask: mask\n  noise: {half_maps: [a, b]}\n  beam: 5 deg\n  pixel_window: false\n" +
		"model:\n  lmax: 16\n  spectra: [TT, TE, EE, BB]\n")}
	for name, maps := range map[string]stokesMaps{"a": a, "b": b, "map": whole} {
		all[name] = table(s.ring, columns(healpyNames, "uK", 1, maps[:]...)...)
	}
	for pixel := range s.mask {
		theta, phi := healpix.Angles(nside, pixel)
		s.mask[pixel] = map[bool]float64{true: 1}[math.Abs(0.8*math.Sin(theta)*math.Cos(phi)+0.6*math.Cos(theta)) > 0.2]
	}
	return s.write(t, all)
}

// halvesFinding returns what is said of the half maps, in doubts or in a refusal.
func halvesFinding(t *testing.T, ranks int, path string, sets ...string) string {
	t.Helper()
	lines := strings.Split(findingsOf(t, ranks, path, sets...), "\n")
	return strings.Join(pick.Where(lines, func(line string) bool { return strings.Contains(line, ".half_maps: ") }), "\n")
}

func TestHalvesThatDoNotBelongTogetherAreNamed(t *testing.T) {
	testenv.Long(t)
	const nside, withMap = 16, "data.map=map"
	random, even := rand.New(rand.NewPCG(1, 9)), func(int) float64 { return 20 }
	sky, other := waves(random, nside, 5), waves(random, nside, 5)
	n1, n2, n3 := whiteNoise(random, nside, even), whiteNoise(random, nside, even), whiteNoise(random, nside, even)
	a, b := mix(1, sky, 1, n1), mix(1, sky, 1, n2)
	mean, shallow := mix(0.5, a, 0.5, b), mix(1, sky, 2, n2)
	flipped := func(m stokesMaps) stokesMaps {
		return stokesMaps{m[skyfile.II], m[skyfile.QQ], times(m[skyfile.UU], -1)}
	}
	faint := func(n stokesMaps, ofU float64) stokesMaps {
		m := mix(0.5, sky, 1, n)
		return stokesMaps{m[skyfile.II], m[skyfile.QQ], times(m[skyfile.UU], ofU)}
	}
	for i, c := range []struct {
		name      string
		a, b, all stokesMaps
		set, want string
	}{
		{"right", a, b, mean, withMap, ""},
		{"unequal depths, and their mean", a, shallow, mean, "", ""},
		{"two draws of the noise", n1, n2, mix(1, sky, math.Sqrt(0.5), n3), withMap, ""},
		{"one file twice", a, a, mean, withMap, "are the same"},
		{"sum and difference", mean, mix(0.5, a, -0.5, b), mean, withMap, "a half-sum and a half-difference"},
		{"sum and difference alone", mix(0.5, a, -0.5, b), mean, mean, "", "a half-sum and a half-difference"},
		{"units", a, mix(1e-3, b, 0, b), mean, "", "half_maps[1].unit"},
		{"calibration", a, mix(1.5, b, 0, b), mean, "", "times the sky of"},
		{"signs", a, mix(-1, b, 0, b), mean, "", "opposite signs"},
		{"the second's sign of U", a, flipped(b), mean, withMap, "set data.noise.half_maps[1].convention to iau"},
		{"the first's sign of U", flipped(a), b, mean, withMap, "set data.noise.half_maps[0].convention to iau"},
		{"the sign of a faint U", faint(n1, 1), faint(n2, -1), mix(0.5, faint(n1, 1), 0.5, faint(n2, 1)), withMap, "in U, "},
		{"the map's sign of U", a, b, flipped(mean), withMap, "in U, the map is -1 times the mean"},
		{"the full map as a half", mean, b, mean, "", "as if it were the full map"},
		{"a half as the map", a, b, a, withMap, "the map is the same as"},
		{"two skies", a, mix(1, other, 1, n2), mean, "", "none of it in common"},
		{"the halves of another map", a, b, mix(1, other, 0.7, n3), withMap, "not the mean of the halves"},
		{"unequal depths, weighted", a, shallow, mix(0.8, a, 0.2, shallow), withMap, "overstates its noise rms by 25%"},
		{"the map's unit", a, b, mix(1e3, mean, 0, b), withMap, "1e+03 times the mean"},
	} {
		t.Run(c.name, func(t *testing.T) {
			got := halvesFinding(t, []int{1, 2, 3, 7}[i%4], writeHalves(t, nside, c.a, c.b, c.all), strings.Fields(c.set)...)
			if !strings.Contains(got, c.want) || (got == "") != (c.want == "") {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}

// The halves differ in depth from pixel to pixel, and may have red noise and offsets of their own.
func TestRightHalvesAreNotDoubted(t *testing.T) {
	for seed := range uint64(12) {
		random, nside := rand.New(rand.NewPCG(seed, 10)), []int{4, 8, 8, 16}[seed%4]
		between := func(lo, hi float64) float64 { return lo * math.Pow(hi/lo, random.Float64()) }
		sky, level, contrast, ratio := waves(random, nside, between(2, 8)), between(0.5, 500), between(1, 10), between(1, 2.5)
		var halves [2]stokesMaps
		for k := range halves {
			halves[k] = mix(1, sky, math.Pow(ratio, float64(k)), whiteNoise(random, nside, func(pixel int) float64 {
				return level * math.Pow(contrast, math.Sin(float64(pixel)/float64(nside*nside))) * between(0.8, 1.25)
			}))
			halves[k] = mix(1, halves[k], float64(seed%3)*level/100, waves(random, nside, 2))
			floats.AddConst(100*random.NormFloat64(), halves[k][skyfile.II])
		}
		path := writeHalves(t, nside, halves[0], halves[1], mix(0.5, halves[0], 0.5, halves[1]))
		if got := halvesFinding(t, 1, path, fmt.Sprint("data.map=", []string{"", "map"}[seed/6])); strings.Contains(got, "half_maps: in ") {
			t.Errorf("seed %d: %s", seed, got)
		}
	}
}
