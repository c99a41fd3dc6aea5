// Package memlimit holds what a job is about to allocate against what the system will give it.
// Past a cgroup's limit the kernel kills a process with no message, so the time to tell is before.
package memlimit

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"

	"github.com/hmcps/hmcps/pkg/comm"
)

// overrideVariable turns the refusal off, for an estimate that is too high.
const overrideVariable = "HMCPS_IGNORE_MEMORY_LIMIT"

// limit is a bound on the memory of one or more ranks.
type limit struct {
	Key    string // the same on all the ranks that share the limit
	Bytes  float64
	Source string // completes "allows 2 GB"
	Remedy string
}

// demand is what one rank needs, and the limits that it is under.
type demand struct {
	Bytes  float64
	Limits []limit
}

// Hold returns an error if the ranks cannot have the bytes that each one passes. The ranks
// that share a node or a cgroup count together. What names the work, and less says how the
// user can make it smaller. It is collective.
func Hold(c comm.Comm, bytes float64, what, less string) error {
	mine := demand{Bytes: bytes}
	if os.Getenv(overrideVariable) == "" {
		mine.Limits = limitsOf(c.Rank())
	}
	return hold(c, mine, what, less)
}

func limitsOf(rank int) []limit { return append(sharedLimits(os.DirFS("/")), processLimits(rank)...) }

// Room returns the bytes that every rank can have at once, which are infinite if no limit is known. It is collective.
func Room(c comm.Comm) float64 {
	demands, _ := gather(c, demand{1, limitsOf(c.Rank())}) // what cannot be read is no limit
	load := []float64{0}
	if worst := tightest(demands); worst.need > 0 {
		load[0] = worst.need / max(worst.Bytes, 1)
	}
	c.Max(load)
	return 1 / load[0]
}

// gather returns every rank's demand on the first.
func gather(c comm.Comm, mine demand) (demands []demand, err error) {
	text, err := json.Marshal(mine)
	for _, theirs := range c.Gather(text, 0) {
		var d demand
		err = errors.Join(err, json.Unmarshal(theirs, &d))
		demands = append(demands, d)
	}
	return demands, err
}

func hold(c comm.Comm, mine demand, what, less string) error {
	demands, err := gather(c, mine)
	if worst := tightest(demands); worst.need > worst.Bytes {
		where := "in one rank"
		if worst.ranks > 1 {
			where = fmt.Sprintf("in the %d ranks of one node", worst.ranks)
		}
		err = fmt.Errorf("not enough memory: %s needs about %s %s, but %s allows %s. %s, or %s. To try all the same, set %s=1",
			what, Size(worst.need), where, worst.Source, Size(worst.Bytes), worst.Remedy, less, overrideVariable)
	}
	return comm.Agree(c, err)
}

// load is a limit, with what its ranks need together.
type load struct {
	limit
	need  float64
	ranks int
}

// tightest returns the load that is largest beside its limit.
func tightest(demands []demand) (worst load) {
	loads, highest := map[string]load{}, 0.0
	for _, d := range demands {
		for _, l := range d.Limits {
			sum := load{l, loads[l.Key].need + d.Bytes, loads[l.Key].ranks + 1}
			loads[l.Key] = sum
			if ratio := sum.need / cmp.Or(l.Bytes, 1); ratio > highest {
				worst, highest = sum, ratio
			}
		}
	}
	return worst
}

// Size writes a number of bytes for a reader.
func Size(bytes float64) string {
	if bytes >= 1e9 {
		return fmt.Sprintf("%.1f GB", bytes/1e9)
	}
	return fmt.Sprintf("%.0f MB", math.Ceil(bytes/1e6))
}
