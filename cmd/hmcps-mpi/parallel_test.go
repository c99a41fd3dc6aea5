package main

import (
	"errors"
	"testing"
	"time"

	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
)

func TestAllRanksTakeTheFirstFailuresStatus(t *testing.T) {
	outcomes := []exitError{classify(nil), {errors.New("first"), exitBadInput, true}, {errors.New("second"), exitFailure, true}}
	commtest.Run(len(outcomes), func(c comm.Comm) {
		err := conclude(c, outcomes[c.Rank()], time.Hour, func(int) { t.Error("aborted") })
		if got := classify(err); got.status != exitBadInput || !got.quiet {
			t.Errorf("rank %d: %+v", c.Rank(), got)
		}
	})
}

func TestRankThatFailsAloneAborts(t *testing.T) {
	aborted := make(chan int, 1)
	commtest.Run(2, func(c comm.Comm) {
		mine := exitError{errors.New("alone"), exitFailure, true}
		if c.Rank() == 0 { // stuck elsewhere until the abort
			if status := <-aborted; status != exitFailure {
				t.Errorf("aborted with %d", status)
			}
			mine = classify(nil)
		}
		_ = conclude(c, mine, time.Millisecond, func(status int) { aborted <- status })
	})
}
