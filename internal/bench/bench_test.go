package bench

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

func TestRanksAgreeOnOneResult(t *testing.T) {
	results := make([]Result, 3)
	commtest.Run(len(results), func(c comm.Comm) {
		results[c.Rank()] = Run(distributed.Team{Comm: c}, Problem{Nside: 64, Lmax: 200, Fields: sht.Temperature}, 0)
		results[c.Rank()].SetupSeconds = 0
	})
	r := results[0]
	if r != results[1] || r != results[2] {
		t.Errorf("the ranks disagree: %+v", results)
	}
	if r.Repeats < 3 || r.BytesSent <= 0 || r.LegendreFlops <= 0 || r.LegendreFlops >= r.Flops {
		t.Errorf("counts are off: %+v", r)
	}
	if text, err := json.Marshal(r); err != nil || !strings.Contains(string(text), `"gradient_seconds":`) {
		t.Errorf("JSON: %s, %v", text, err)
	}
	if !strings.HasPrefix(r.String(), "Nside 64, lmax 200: 3 rank(s)") {
		t.Errorf("text: %s", r)
	}
}

// One recurrence of 2 multiply-adds serves all fields, and each adds 4.
func TestFieldsShareTheRecurrence(t *testing.T) {
	run := func(fields sht.Fields) Result {
		return Run(distributed.Team{Comm: comm.Self()}, Problem{Nside: 16, Lmax: 200, Fields: fields, Covariance: fields != sht.Temperature}, 0)
	}
	one, three := run(sht.Temperature), run(sht.AllFields)
	if ratio := three.LegendreFlops / one.LegendreFlops; !(14.0/6 <= ratio && ratio < 1.05*14/6) || three.Flops > 3*one.Flops {
		t.Errorf("TEB takes %g times the Legendre arithmetic of T, and %g times in all", ratio, three.Flops/one.Flops)
	}
	if text, err := json.Marshal(three); err != nil || !strings.Contains(string(text), `"fields":"TEB","covariance":true`) {
		t.Errorf("JSON: %s, %v", text, err)
	}
	if !strings.HasPrefix(three.String(), "Nside 16, lmax 200, TEB with full covariance: 1 rank(s)") {
		t.Errorf("text: %s", three)
	}
}

func TestRanksAgreeOnTheBands(t *testing.T) {
	results := make([]Bands, 3)
	commtest.Run(len(results), func(c comm.Comm) {
		var err error
		if results[c.Rank()], err = RunBands(distributed.Team{Comm: c}, Problem{Nside: 4, Lmax: 8, Fields: sht.Polarisation}, 2, "", 0); err != nil {
			t.Error(err)
		}
	})
	if r := results[0]; r != results[1] || r != results[2] || !strings.Contains(Result{Bands: r}.String(), "2 band(s)") {
		t.Errorf("got %+v", results)
	}
}

func TestMedian(t *testing.T) {
	if odd, even := median([]float64{9, 1, 2}), median([]float64{9, 1, 2, 4}); odd != 2 || even != 3 {
		t.Errorf("got %g and %g", odd, even)
	}
}
