package observation

import (
	"fmt"
	"math"
	"os"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/comm"
)

const (
	// A template is degenerate if the others explain all but this share of its
	// weighted square. Rounding to float32 leaves about 1e-15.
	leastPivot = 1e-10
	// Ratios of the map's rms to the model's that draw a warning and a refusal.
	// A wrong prefix is 1000.
	oddRatio, absurdRatio = 15, 150
)

// checkMemory refuses a share that this machine cannot hold.
func (p *plan) checkMemory(cfg *config.Config, pixels int) error {
	var kibibytes float64
	info, _ := os.ReadFile("/proc/meminfo") // without it, nothing is refused
	if _, err := fmt.Sscanf(string(info), "MemTotal: %g kB", &kibibytes); err == nil {
		if need := float64(8 * pixels * (2 + len(p.templates))); need > 1024*kibibytes {
			return config.NewInputError([]config.Problem{cfg.Problemf(p.data.Key,
				"at Nside %d one rank's share of the maps needs %.1f GB, and its node has %.1f GB; use more nodes", p.Nside, need/1e9, kibibytes*1024/1e9)})
		}
	}
	return nil
}

// examine reports a band's pixels, and checks them against the model.
func (r *reader) examine(c comm.Comm, p *plan, b *Band) {
	var causes []string
	for _, cause := range []struct {
		count int
		text  string
	}{
		{b.counts.masked, "masked"}, {b.counts.badNoise, "with no hits or no valid noise"},
		{b.counts.blank, "blank in the map"}, {b.counts.blankTemplate, "blank in a template"},
	} {
		if cause.count > 0 {
			causes = append(causes, fmt.Sprintf("%d %s", cause.count, cause.text))
		}
	}
	dropped := "none"
	if causes != nil {
		dropped = strings.Join(causes, ", ")
	}
	if b.Pixels <= len(b.TemplateNames) {
		r.failf(p.key, "%d pixels are left, for the sky and %d marginalised modes; dropped: %s", b.Pixels, len(b.TemplateNames), dropped)
		return
	}
	if p.mask != nil {
		p.notef("the mask keeps %s", maskRule(p.mask))
		if b.counts.apodised > 0 && p.mask.Threshold == nil {
			r.warnf("%s is apodised, with %d fractional values. A likelihood needs a binary mask, so %s are kept whole; %s changes that",
				p.mask.Path, b.counts.apodised, maskRule(p.mask), p.mask.Option("threshold"))
		}
	}
	p.notef("f_sky %.4f, %d pixels; dropped: %s", b.FSky, b.Pixels, dropped)
	if len(b.TemplateNames) > 0 {
		p.notef("marginalised: %s", strings.Join(b.TemplateNames, ", "))
	}
	if chiSquare, ok := r.fitTemplates(p, b.products(c)); ok {
		r.checkAmplitude(p, b, chiSquare)
	}
}

// products returns the lower triangle of X^T W X, where X is the templates and
// then the data. It sums ring by ring.
func (b *Band) products(c comm.Comm) [][]float64 {
	n := len(b.TemplateNames) + 1
	flat, rings := make([]float64, n*n), make([][]float64, n)
	for j := range rings {
		rings[j] = make([]float64, 4*b.Nside)
	}
	weighted := make([]float64, 4*b.Nside)
	for _, ring := range b.Rings.Local() {
		copy(rings[n-1], ring.Of(b.Data))
		for j := range n {
			if j < n-1 {
				b.Template(j, ring, rings[j])
			}
			floats.MulTo(weighted[:ring.Pixels], rings[j][:ring.Pixels], ring.Of(b.Weights))
			for k := range j + 1 {
				flat[j*n+k] += floats.Dot(weighted[:ring.Pixels], rings[k][:ring.Pixels])
			}
		}
	}
	c.Sum(flat)
	products := make([][]float64, n)
	for j := range products {
		products[j] = flat[j*n : j*n+j+1]
	}
	return products
}

// fitTemplates factors the products in place, a row at a time, so that it can
// say which template adds nothing. The last pivot is d^T W d after the best fit.
func (r *reader) fitTemplates(p *plan, g [][]float64) (chiSquare float64, ok bool) {
	norms := make([]float64, len(g))
	for j, row := range g {
		for k := range j {
			row[k] = (row[k] - floats.Dot(row[:k], g[k][:k])) / g[k][k]
		}
		pivot := row[j] - floats.Dot(row[:j], row[:j])
		if norms[j] = math.Sqrt(row[j]); j == len(g)-1 {
			return max(pivot, 0), true
		}
		if pivot > leastPivot*row[j] {
			row[j] = math.Sqrt(pivot)
			continue
		}
		key := "model.marginalize"
		if file := j - len(p.TemplateNames) + len(p.templates); file >= 0 {
			key = p.templates[file].Key
		}
		var makers []string
		for k := j - 1; k >= 0; k-- { // solve for its coefficients
			for i := k + 1; i < j; i++ {
				row[k] -= g[i][k] * row[i]
			}
			if row[k] /= g[k][k]; math.Abs(row[k])*norms[k] > 1e-4*norms[j] {
				makers = append([]string{p.TemplateNames[k]}, makers...)
			}
		}
		what := "zero or not finite"
		if makers != nil {
			what = "a combination of " + strings.Join(makers, ", ")
		}
		r.failf(key, "degenerate templates in %s: on the unmasked pixels %s is %s, so its amplitude is not determined; remove it", p.Name, p.TemplateNames[j], what)
		break
	}
	return 0, false
}

// RoughCl returns the CMB's C_l in uK^2 to a factor of about three, for checks
// and estimates when the user gave no spectrum.
func RoughCl(l int) float64 {
	x := float64(l)
	return (1000 + 2500*x*x/(x*x+1e4)) / (1 + math.Pow(x/950, 3.6)) / spectrum.DlFactor(l)
}

func skyRMS(beam []float64, cl func(l int) float64) float64 {
	variance := 0.0
	for l := spectrum.Lmin; l < len(beam); l++ {
		variance += float64(2*l+1) / (4 * math.Pi) * cl(l) * beam[l] * beam[l]
	}
	return math.Sqrt(variance)
}

// checkAmplitude holds the map's variance against that of the noise and the sky.
// With weights, chi^2 - dof estimates the sky's variance times their sum.
func (r *reader) checkAmplitude(p *plan, b *Band, chiSquare float64) {
	cmb := skyRMS(b.Beam, RoughCl)
	sky, basis := cmb, "the CMB"
	if reference := r.Spectrum.Reference; reference != nil {
		sky, basis = skyRMS(b.Beam, func(l int) float64 { return reference[l] }), "model.spectrum"
	}
	dof := float64(b.Pixels - len(b.TemplateNames))
	scatter := 6 * math.Sqrt(2*dof)
	rms := func(x float64) float64 { return math.Sqrt(max(x, 0) / b.SumWeights) }
	total, noise := rms(chiSquare), rms(dof)
	p.notef("weighted rms: map %.4g uK, noise %.4g uK, %s %.4g uK", total, noise, basis, sky)

	const units = "check the unit of the map (%s.unit), and that the noise is given in that unit"
	say := func(key string, refuse bool, format string, args ...any) {
		if refuse {
			r.failf(key, format, args...)
		} else {
			r.warnf("%s: %s", p.Name, fmt.Sprintf(format, args...))
		}
	}
	excess := rms(chiSquare - dof - scatter)
	high, low := excess/sky, sky/total
	switch {
	case math.IsNaN(total) || math.IsInf(total, 0) || math.IsInf(b.SumWeights, 0):
		r.failf(p.data.Key, "%s: the values or the weights are too large to square", p.data.Path)
	case total == 0:
		r.failf(p.data.Key, "%s: column %s holds nothing on the unmasked pixels but the marginalised modes", p.data.Path, p.data.column.Label())
	case max(high, low) > oddRatio && max(excess/cmb, cmb/total) < 3:
		say("model.spectrum", false, "the map's rms of %.3g uK suits the CMB, but model.spectrum would give %.3g uK; check its column, quantity and unit", total, sky)
	case high > oddRatio:
		say(p.data.Key, high > absurdRatio, "the map's rms is %.3g uK, where %s would give %.3g uK and the noise %.3g uK; "+units+
			"; or look for a dipole, foregrounds or bad pixels. For a sky of another amplitude, give model.spectrum", total, basis, sky, noise, p.key)
	case low > oddRatio && dof > 10:
		say(p.data.Key, low > absurdRatio, "the map's rms is only %.3g uK, where %s would give %.3g uK; "+units+
			". For a sky of another amplitude, give model.spectrum", total, basis, sky, p.key)
	case chiSquare < 0.9*dof-scatter:
		say(p.key+".noise", total < noise/10, "the noise rms of %.3g uK is above the whole map's, %.3g uK; "+units, noise, total, p.key)
	}
}
