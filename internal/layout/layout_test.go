package layout

import (
	"math/rand/v2"
	"testing"

	"github.com/hmcps/hmcps/internal/method"
)

func usual(lmax int, target float64) Work {
	return Work{Lmax: lmax, Target: target, Correlation: UsualCorrelation, BurnIn: method.Auto, Pooled: true}
}

func TestChoices(t *testing.T) {
	long, capped := usual(64, 200), usual(64, 3000)
	long.BurnIn, capped.MostSamples = 100_000, 4000
	for _, c := range []struct {
		why     string
		work    Work
		machine Machine
		want    Layout
	}{
		{"one core", usual(383, 200), Machine{Ranks: 1, Threads: 1}, Layout{1, 1}},
		{"a small transform gains nothing from a second rank", usual(64, 3000), Machine{Ranks: 2, Threads: 1}, Layout{2, 1}},
		{"or from a second thread", usual(64, 3000), Machine{Ranks: 1, Threads: 2}, Layout{2, 2}},
		{"a large one does", usual(2500, 200), Machine{Ranks: 2, Threads: 1}, Layout{1, 1}},
		{"a long burn-in is shared", long, Machine{Ranks: 8, Threads: 1}, Layout{1, 1}},
		{"memory for one", usual(64, 3000), Machine{Ranks: 1, Threads: 8, Copies: 1}, Layout{1, 1}},
		{"one chain would run out of samples", capped, Machine{Ranks: 1, Threads: 1}, Layout{4, 1}},
		{"cards", usual(2500, 200), Machine{Ranks: 4, Threads: 8, Cards: true}, Layout{4, 1}},
	} {
		if got := c.work.Choose(c.machine); got != c.want {
			t.Errorf("%s: got %+v, want %+v", c.why, got, c.want)
		}
	}
}

func TestNoLayoutThatFitsIsMuchQuickerThanTheChoice(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 100 {
		w := usual(8<<random.IntN(10), float64(int(50)<<random.IntN(9)))
		m := Machine{Ranks: 1 + random.IntN(1<<random.IntN(8)), Threads: 1 + random.IntN(1<<random.IntN(5)), Copies: random.IntN(40)}
		held := func(l Layout) int { return min(l.Chains, m.Ranks*l.Lanes) }
		chosen := w.Choose(m)
		if m.Copies > 0 && held(chosen) > m.Copies || chosen.Lanes > m.Threads {
			t.Fatalf("%+v does not fit %+v", chosen, m)
		}
		for chains := 1; chains <= 200; chains++ {
			for lanes := 1; lanes <= m.Threads && (lanes-1)*m.Ranks < chains; lanes++ {
				l := Layout{chains, lanes}
				fits := m.Copies == 0 || held(l) <= m.Copies && (lanes == 1 || lanes*m.Ranks <= m.Copies)
				if fits && w.Time(m, chosen) > (1+nearEnough)*(1+nearEnough)*w.Time(m, l) {
					t.Fatalf("for %+v on %+v, %+v is much quicker than %+v", w, m, l, chosen)
				}
			}
		}
	}
}

func TestLargerJobsHaveUseForMoreCores(t *testing.T) {
	small, long, large := usual(64, 200).UsefulCores(), usual(64, 3000).UsefulCores(), usual(2500, 200).UsefulCores()
	if small < 2 || small > 16 || long < 4*small || large < 8*small {
		t.Errorf("%d, %d and %d cores", small, long, large)
	}
}
