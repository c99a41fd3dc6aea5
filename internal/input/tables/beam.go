package tables

import (
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/spectrum"
)

// Window is a beam or a pixel window: the factor on each a_lm.
type Window struct {
	Values []float64 // from l = 0 to the file's last
	Nside  int       // of a pixel window that says so, else zero
	Note   string    // what was understood
}

var (
	windowNames = []string{"intbeam", "tt2tt", "bl", "blt", "nominal", "beam", "beamwf", "temperature", "t", "bl2", "wl", "window"}
	notWindow   = regexp.MustCompile(`err|sigma|pol|^[eb]$|theta|radius|angle`)
)

// ReadBeam reads b_l. It takes the root of a table that holds b_l squared.
func ReadBeam(source config.File) (*Window, error) {
	t, err := load(source, windowNames)
	if err != nil {
		return nil, err
	}
	return t.window()
}

// ReadPixelWindow reads w_l, as HEALPix ships it or as text.
func ReadPixelWindow(source config.File) (*Window, error) {
	source.Squared = new(false)
	return ReadBeam(source)
}

func (t *table) window() (*Window, error) {
	s, err := t.series(windowNames, notWindow)
	if err != nil {
		return nil, err
	}
	if s.first > spectrum.Lmin || len(s.values) <= spectrum.Lmin {
		return nil, t.errorf("covers l = %d to %d, but is needed from l = 2", s.first, len(s.values)-1)
	}
	w := &Window{Values: s.values, Note: fmt.Sprintf("%s, l = %d to %d", t.label(s.column), s.first, len(s.values)-1)}
	for l := range s.first {
		w.Values[l] = w.Values[s.first]
	}
	if t.hdu != nil {
		w.Nside, _ = t.hdu.Int("NSIDE")
	}
	if peak := slices.Max(w.Values); peak < 0.1 || peak > 2 || slices.Min(w.Values) < -0.5 {
		return nil, t.errorf("%s runs from %.3g to %.3g, but a transfer function peaks near 1; normalise it, or set %s",
			t.label(s.column), slices.Min(w.Values), peak, t.key("column"))
	}
	name := plainName(t.columns[s.column].name)
	squared := name == "tt2tt" || name == "bl2"
	if t.source.Squared != nil {
		squared = *t.source.Squared
	} else if !squared && (name == "wl" || name == "window" || strings.HasPrefix(strings.ToLower(filepath.Base(t.source.Path)), "wl_")) {
		return nil, t.errorf("a window called W_l may hold b_l or its square; set %s to true or false", t.key("squared"))
	}
	if squared {
		w.Note += ", root taken of b_l^2"
		for l, power := range w.Values {
			w.Values[l] = math.Sqrt(max(power, 0))
		}
	}
	return w, nil
}

// GaussianBeam returns b_l for l = 0 to lmax.
func GaussianBeam(fwhmArcmin float64, lmax int) []float64 {
	sigma := fwhmArcmin * math.Pi / (180 * 60) / math.Sqrt(8*math.Ln2)
	beam := make([]float64, lmax+1)
	for l := range beam {
		beam[l] = math.Exp(-float64(l*(l+1)) * sigma * sigma / 2)
	}
	return beam
}
