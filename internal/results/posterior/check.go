package posterior

import (
	"fmt"
	"math"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
)

// Convergence is the state of the slowest parameters of a run.
type Convergence struct {
	Samples int          // in all chains
	MinESS  float64      // the least bulk ESS; 0 if the chains are too short to tell
	Worst   spectrum.Bin // where it is
	MaxRhat float64

	leastOther float64 // the least ESS of the tails and of the sky
}

// Check measures convergence without summarising anything. It takes about 3 ms
// for each parameter and 10,000 samples.
func Check(run *chain.Run) Convergence {
	bins, p := run.Manifest.Model.Scalar().Bins, newPool(run)
	split, rows := newSplitter(p.lengths), make([]Row, len(bins))
	forEach(len(bins), func(b int) {
		rows[b].Bin = bins[b]
		rows[b].diagnose(split, p.theta(bins[b]), p.realised(bins[b]))
	})
	return convergence(rows, len(p.samples))
}

func convergence(rows []Row, samples int) Convergence {
	c := Convergence{Samples: samples, Worst: rows[0].Bin}
	if !rows[0].BulkESS.Known() {
		return c
	}
	c.MinESS, c.leastOther = math.Inf(1), math.Inf(1)
	for _, row := range rows {
		if ess := float64(row.BulkESS); ess < c.MinESS {
			c.MinESS, c.Worst = ess, row.Bin
		}
		c.MaxRhat = max(c.MaxRhat, float64(row.Rhat))
		c.leastOther = min(c.leastOther, float64(row.TailESS), float64(row.SkyESS))
	}
	return c
}

// CheckDir is Check on the run in dir.
func CheckDir(dir string) (Convergence, error) {
	run, err := chain.Open(dir)
	if err != nil {
		return Convergence{}, err
	}
	return Check(run), nil
}

// Reached reports whether the slowest parameter has the target ESS and the
// chains agree. The tails and the sky must have moved too, as far as the verdict
// asks or in proportion for a lower target.
func (c Convergence) Reached(target float64) bool {
	return c.MinESS > 0 && c.MinESS >= target && c.MaxRhat <= MaxRhat &&
		c.leastOther >= MinOtherESS*min(1, target/MinBulkESS)
}

func (c Convergence) String() string {
	if c.MinESS == 0 {
		return fmt.Sprintf("%d samples, too few to judge", c.Samples)
	}
	return fmt.Sprintf("%d samples, least ESS %.0f (l = %s), largest R-hat %.3f", c.Samples, c.MinESS, Label(c.Worst), c.MaxRhat)
}
