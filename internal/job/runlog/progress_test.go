package runlog

import (
	"testing"
	"time"
)

func TestTimeLeftFollowsTheRecentPace(t *testing.T) {
	p := New(nil, true).NewProgress(Plan{BurnIn: 500, Samples: 2500, Done: []int{1000, 0}})
	for i := range 2000 {
		p.Step(1, 1001+i, time.Duration(1+min(i/100, 1))*time.Second, time.Time{})
	}
	if got := p.left(); got != "1h40m left" {
		t.Errorf("3000 iterations of 2 s: %s", got)
	}
}
