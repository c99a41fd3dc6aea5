package scaling

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"github.com/hmcps/hmcps/internal/bench"
	"github.com/hmcps/hmcps/internal/sampler"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// MaxRanksInTurn bounds the ranks that are timed, all of which one process must hold.
const MaxRanksInTurn = 1024

// rounds is how often the same iterations are timed. Each stretch counts with its fastest, since
// the slowest of many ranks would otherwise be whichever the system had interrupted.
const rounds = 3

// IterationModel times whole iterations of one chain on any number of ranks, with one core.
type IterationModel struct {
	posterior  bench.Posterior
	iterations int
	alone      bench.Chain
	clock      *turnTaker       // of alone
	tuned      sampler.State    // from which every round begins
	timelines  map[int]Timeline // by the number of ranks
}

// NewIterationModel tunes the chain on one rank.
func NewIterationModel(p bench.Posterior, burnIn, iterations int) (*IterationModel, error) {
	m := &IterationModel{posterior: p, iterations: iterations, timelines: map[int]Timeline{}}
	var err error
	inTurns(1, func(c *turnTaker) {
		if m.alone, err = bench.NewChain(distributed.Team{Comm: c}, p, burnIn); err == nil {
			m.clock, err = c, m.alone.Tune()
		}
	})
	if err != nil {
		return nil, err
	}
	m.tuned = m.alone.State()
	for _, arrays := range []map[string][]float64{m.tuned.Replicated, m.tuned.Alm} {
		for name, values := range arrays {
			arrays[name] = slices.Clone(values)
		}
	}
	return m, nil
}

// rewind gives a chain its rank's share of the tuned state.
func (m *IterationModel) rewind(chain bench.Chain) error {
	state := chain.State()
	state.Replicated = m.tuned.Replicated
	for name, share := range state.Alm {
		whole, from, to := m.tuned.Alm[name], m.tuned.Layouts[name], state.Layouts[name]
		for field := range len(whole) / from.Len() {
			to.Copy(share[field*to.Len():], from, whole[field*from.Len():])
		}
	}
	return chain.Restore(state)
}

// time makes one round, and keeps the faster of each stretch.
func (m *IterationModel) time(c *turnTaker, chain bench.Chain, fastest *[]stretch) error {
	err := m.rewind(chain)
	stretches := c.record(func() {
		for i := 0; i < m.iterations && err == nil; i++ {
			_, err = chain.Step()
		}
	})
	for i, earlier := range *fastest {
		if err == nil {
			stretches[i].seconds = min(stretches[i].seconds, earlier.seconds)
		}
	}
	*fastest = stretches
	return err
}

// Timeline is the same iterations on one rank and on many.
type Timeline struct {
	iterations int
	alone      []stretch
	ranks      [][]stretch
}

// Time runs the iterations on so many ranks. One rank alone runs them between
// the rounds, so that a change in the machine's speed touches both alike.
func (m *IterationModel) Time(ranks int) (Timeline, error) {
	t, errs := Timeline{iterations: m.iterations, ranks: make([][]stretch, ranks)}, make([]error, ranks)
	inTurns(ranks, func(c *turnTaker) {
		chain, err := bench.NewChain(distributed.Team{Comm: c}, m.posterior, m.alone.BurnIn())
		for round := 0; round < rounds && err == nil; round++ {
			if err = m.time(c, chain, &t.ranks[c.Rank()]); err == nil && c.Rank() == 0 {
				m.clock.resume()
				err = m.time(m.clock, m.alone, &t.alone)
				m.clock.pause(0, 0)
			}
			err = comm.Agree(c, err)
		}
		errs[c.Rank()] = err
	})
	return t, cmp.Or(errs...)
}

// timeline is Time, once for each number of ranks.
func (m *IterationModel) timeline(ranks int) (t Timeline, err error) {
	t, known := m.timelines[ranks]
	if !known {
		t, err = m.Time(ranks)
		m.timelines[ranks] = t
	}
	return t, err
}

// IterationPrediction is the model of one iteration. Its times, in seconds, add up to the whole.
type IterationPrediction struct {
	Shared  float64 // the time of one rank alone, over the ranks
	Extra   float64 // what the mean rank does beyond that, mostly work that every rank repeats
	Waiting float64 // for the slowest rank, at each collective
	Sending float64

	Collectives     float64
	Messages, Bytes float64 // of the busiest rank in each collective
}

// Seconds returns the time of the iteration.
func (p IterationPrediction) Seconds() float64 { return p.Shared + p.Extra + p.Waiting + p.Sending }

// Efficiency returns the speed-up over the ranks.
func (p IterationPrediction) Efficiency() float64 { return p.Shared / p.Seconds() }

// Predict takes each collective to wait for the slowest rank, and then for the one with most to send.
func (t Timeline) Predict(cluster Cluster) (p IterationPrediction) {
	ranks, share := float64(len(t.ranks)), 1/float64(t.iterations)
	perByte := cluster.secondsPerByte(len(t.ranks), 1)
	for _, s := range t.alone {
		p.Shared += share * s.seconds / ranks
	}
	p.Extra, p.Collectives = -p.Shared, share*float64(len(t.ranks[0])-1)
	for i := range t.ranks[0] {
		var mean, sending float64
		var most stretch
		for _, stretches := range t.ranks {
			s := stretches[i]
			mean, sending = mean+s.seconds/ranks, max(sending, float64(s.messages)*cluster.Latency+float64(s.bytes)*perByte)
			most = stretch{max(most.seconds, s.seconds), max(most.messages, s.messages), max(most.bytes, s.bytes)}
		}
		p.Extra, p.Waiting, p.Sending = p.Extra+share*mean, p.Waiting+share*(most.seconds-mean), p.Sending+share*sending
		p.Messages, p.Bytes = p.Messages+share*float64(most.messages), p.Bytes+share*float64(most.bytes)
	}
	return p
}

// Write times each number of ranks, and writes its row as soon as it is known.
func (m *IterationModel) Write(w io.Writer, cluster Cluster, ranks []int) error {
	fmt.Fprintf(w, "A MODEL of one whole iteration at lmax %d, not a measurement: the ranks were timed in turn on one core,\n"+
		"and their messages counted. %v.\n%s\n\n", m.alone.Like.Layout().Lmax(), cluster, m.alone.Tuning())
	fmt.Fprintln(w, "ranks  collectives  messages  MB sent  shared ms  extra ms  waiting ms  sending ms  iteration ms  speed-up  efficiency")
	for _, n := range ranks {
		timeline, err := m.timeline(n)
		if err != nil {
			return err
		}
		p := timeline.Predict(cluster)
		if _, err := fmt.Fprintf(w, "%5d %12.0f %9.0f %8.1f %10.2f %9.2f %11.2f %11.2f %13.2f %9.1f %10.0f%%\n",
			n, p.Collectives, p.Messages, p.Bytes/1e6, 1e3*p.Shared, 1e3*p.Extra, 1e3*p.Waiting, 1e3*p.Sending,
			1e3*p.Seconds(), float64(n)*p.Efficiency(), 100*p.Efficiency()); err != nil {
			return err
		}
	}
	return nil
}
