package observation

import (
	"math"
	"reflect"
	"sync"
	"testing"

	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/healpix"
)

// whole is the first band, put together from all ranks.
type whole struct {
	in            *Inputs
	data, weights []float64
}

func loadWhole(t *testing.T, ranks int, path string, overrides ...string) (w whole) {
	t.Helper()
	var lock sync.Mutex
	commtest.Run(ranks, func(c comm.Comm) {
		in, err := Load(c, path, overrides...)
		var b *Band
		if err == nil {
			b, err = in.ReadBand(c, 0)
		}
		if err != nil {
			t.Errorf("rank %d: %v", c.Rank(), err)
			return
		}
		lock.Lock()
		defer lock.Unlock()
		if w.in == nil {
			w = whole{in, make([]float64, healpix.Pixels(b.Nside)), make([]float64, healpix.Pixels(b.Nside))}
		}
		if !reflect.DeepEqual(w.in.Bands, in.Bands) || !reflect.DeepEqual(w.in.Notes, in.Notes) {
			t.Error("ranks disagree")
		}
		for _, ring := range b.Rings.Local() {
			copy(w.data[ring.First:], ring.Of(b.Data[0]))
			copy(w.weights[ring.First:], ring.Of(b.Weights.II))
		}
	})
	if w.in == nil {
		t.FailNow()
	}
	return w
}

func (w whole) compare(t *testing.T, want whole, tolerance float64) {
	t.Helper()
	for name, pair := range map[string][2][]float64{
		"data": {w.data, want.data}, "weights": {w.weights, want.weights}, "beam": {w.in.Bands[0].Transfer[0], want.in.Bands[0].Transfer[0]},
	} {
		if len(pair[0]) != len(pair[1]) {
			t.Fatalf("%s has %d values, want %d", name, len(pair[0]), len(pair[1]))
		}
		for i, x := range pair[1] {
			if !(math.Abs(pair[0][i]-x) <= tolerance*math.Abs(x)) {
				t.Fatalf("%s[%d] = %v, want %v", name, i, pair[0][i], x)
			}
		}
	}
}
