package bench

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

func TestRanksAgreeOnOneResult(t *testing.T) {
	results := make([]Result, 3)
	commtest.Run(len(results), func(c comm.Comm) {
		results[c.Rank()] = Run(distributed.Team{Comm: c}, 64, 200, 0)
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

func TestMedian(t *testing.T) {
	if odd, even := median([]float64{9, 1, 2}), median([]float64{9, 1, 2, 4}); odd != 2 || even != 3 {
		t.Errorf("got %g and %g", odd, even)
	}
}
