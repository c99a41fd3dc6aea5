package scaling

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/layout"
)

// Beside its chains, a run has these costs, which were measured on the cases of docs/how-to/cluster.md.
const (
	// mapPasses is the time to read the maps and to make those of the results, in iterations. All the ranks share it.
	mapPasses = 12
	// diskRate is the bytes a second at which a chain's first rank writes its last checkpoint.
	diskRate = 1e9
)

// Run is the model of a whole run, from the command to the report. Its times, in seconds, add up to the whole.
type Run struct {
	Chains, BurnIn, Samples     int
	Preparing, Tuning, Sampling float64
	Serial                      float64 // the checkpoint and the report
}

// Seconds returns the time of the run.
func (r Run) Seconds() float64 { return r.Preparing + r.Tuning + r.Sampling + r.Serial }

// predictRun takes the time of an iteration on the cores of one chain, and on all.
func predictRun(w layout.Work, chains int, onOwn, onAll float64) Run {
	r := Run{Chains: chains, Preparing: layout.Preparing*onOwn + mapPasses*onAll}
	r.BurnIn, r.Samples = w.Length(chains)
	r.Tuning, r.Sampling = float64(r.BurnIn)*onOwn, float64(r.Samples)*onOwn
	return r
}

const runHeader = "chains\tcores each\tburn-in\tsamples\tpreparing s\tburn-in s\tsampling s\tserial s\tconverged s\tspeed-up"

func (r Run) row(cores int, first Run) string {
	return fmt.Sprintf("%d\t%d\t%d\t%d\t%.1f\t%.1f\t%.1f\t%.1f\t%.1f\t%.1f\t\n", r.Chains, cores/r.Chains, r.BurnIn, r.Samples,
		r.Preparing, r.Tuning, r.Sampling, r.Serial, r.Seconds(), first.Seconds()/r.Seconds())
}

func describeWork(w layout.Work) string {
	return fmt.Sprintf("an ESS of %g, if the slowest quantity takes %g iterations for an independent sample", w.Target, w.Correlation)
}

// WriteRuns writes the time to a target on each number of ranks, with the chains that sampler.chains: auto would choose.
func (m *IterationModel) WriteRuns(w io.Writer, cluster Cluster, work layout.Work, ranks []int) error {
	work.Lmax = m.alone.Like.Layout().Lmax()
	fmt.Fprintf(w, "\nA MODEL of the time from the command to %s.\n\n", describeWork(work))
	var state, values float64
	for _, vector := range m.tuned.Alm {
		state += 8 * float64(len(vector))
	}
	fields := float64(len(m.alone.Sky()) / m.alone.Like.Layout().Len())
	values = fields * (fields + 1) * float64(work.Lmax+1)

	// The machine's speed drifts, so each time counts as a share of that of one rank in the same rounds.
	first, err := m.timeline(ranks[0])
	if err != nil {
		return err
	}
	alone := first.Predict(cluster).Shared * float64(ranks[0])
	pace := func(n int) float64 {
		if n == 1 || err != nil {
			return alone
		}
		var t Timeline
		if t, err = m.timeline(n); err != nil {
			return alone
		}
		return alone / (float64(n) * t.Predict(cluster).Efficiency())
	}
	table := newTable(w, "ranks\t"+runHeader)
	var onOne Run
	for i, n := range slices.Compact(append([]int{1}, ranks...)) {
		chains := work.Choose(layout.Machine{Ranks: n, Threads: 1}).Chains
		r := predictRun(work, chains, pace(n/chains), pace(n))
		if r.Serial = state/diskRate + layout.ReportSeconds(values*float64(chains*r.Samples)); i == 0 {
			onOne = r
		}
		fmt.Fprintf(table, "%d\t%s", n, r.row(n, onOne))
	}
	return cmp.Or(err, table.Flush())
}

// WriteConvergence writes the least time to a target on the cores of each point that timed whole iterations. Its
// chains take the cores of whichever point of the same sweep and band limit serves best.
func WriteConvergence(w io.Writer, sweeps []Sweep, work layout.Work) error {
	var text strings.Builder
	table := newTable(&text, "sweep\tcores\t"+runHeader)
	rows := 0
	for _, s := range sweeps {
		var first Run
		for _, point := range s.Results {
			if point.Iteration.Seconds <= 0 || point.Lmax != s.Results[0].Lmax {
				continue
			}
			var runs []Run
			for _, own := range s.Results {
				if own.Iteration.Seconds > 0 && own.Lmax == point.Lmax && cores(own) <= cores(point) {
					runs = append(runs, predictRun(work, cores(point)/cores(own), own.Iteration.Seconds, point.Iteration.Seconds))
				}
			}
			best := slices.MinFunc(runs, func(a, b Run) int { return cmp.Compare(a.Seconds(), b.Seconds()) })
			best.Serial = layout.ReportSeconds(float64(2 * point.Fields.Count() * (point.Lmax + 1) * best.Chains * best.Samples))
			first, rows = cmp.Or(first, best), rows+1
			fmt.Fprintf(table, "%s\t%d\t%s", s.Name, cores(point), best.row(cores(point), first))
		}
	}
	if err := table.Flush(); err != nil || rows == 0 {
		return err
	}
	_, err := fmt.Fprintf(w, "\nFrom the measured iterations, the time to %s.\n\n%s", describeWork(work), text.String())
	return err
}
