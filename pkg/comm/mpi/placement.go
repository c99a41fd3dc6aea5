package mpi

import (
	"fmt"
	"os"
	"runtime"
	"slices"

	"github.com/hmcps/hmcps/pkg/comm"
)

// Placement says where the ranks of a job run. It is the same on all of them.
type Placement struct {
	Launcher string // empty if there is none
	Ranks    int
	Nodes    int
	// Threads is the number of CPUs that every rank can have to itself, and at
	// least one. It follows CPU binding, a SLURM allocation and a container's quota.
	Threads int

	crowded  bool // some rank has less than one CPU
	confined bool // binding keeps the job off half or more of some node's CPUs
}

// String describes the placement for a log.
func (p Placement) String() string {
	text := fmt.Sprintf("%s on %s, %s for each", plural(p.Ranks, "rank"), plural(p.Nodes, "node"), plural(p.Threads, "CPU"))
	if p.Launcher == "" {
		return text
	}
	return text + ", started by " + p.Launcher
}

// Advice says how to mend a wasteful placement, and is empty for a good one.
func (p Placement) Advice() string {
	switch {
	case p.crowded:
		return "there are more ranks than CPUs, so ranks wait for each other: fewer would be faster"
	case p.confined:
		return "the launcher bound the ranks to half of the CPUs or fewer: start more ranks, or give it --bind-to none"
	}
	return ""
}

func plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

// host is what one rank knows of its CPUs.
type host struct {
	allowed   []int // the CPUs that this rank may run on
	inherited int   // how many its parent, the launcher, may run on
	perRank   int   // SLURM_CPUS_PER_TASK, or zero
	perNode   int   // the CPUs granted to the job on this node, or zero for all
	procs     int   // GOMAXPROCS
}

func thisHost() host {
	h := host{
		allowed:   allowedCPUs(0),
		inherited: len(allowedCPUs(os.Getppid())),
		perRank:   count(os.Getenv("SLURM_CPUS_PER_TASK")),
		perNode:   count(os.Getenv("SLURM_CPUS_ON_NODE")),
		procs:     runtime.GOMAXPROCS(0),
	}
	// Unless it is told to, Go lowers GOMAXPROCS only for a cgroup's quota.
	if h.perNode == 0 && h.procs < runtime.NumCPU() && os.Getenv("GOMAXPROCS") == "" {
		h.perNode = h.procs
	}
	return h
}

// everyCPU stands in for an affinity mask that cannot be read.
func everyCPU() []int {
	cpus := make([]int, runtime.NumCPU())
	for i := range cpus {
		cpus[i] = i
	}
	return cpus
}

// place shares each CPU of a node evenly among the ranks that may run on it.
func place(all, node comm.Comm, l launch, h host) Placement {
	highest := []float64{float64(slices.Max(h.allowed))}
	node.Max(highest)
	users := make([]float64, int(highest[0])+1)
	for _, cpu := range h.allowed {
		users[cpu] = 1
	}
	node.Sum(users)
	share := 1e-9 // so that three thirds are not short of one
	for _, cpu := range h.allowed {
		share += 1 / users[cpu]
	}
	used := len(slices.DeleteFunc(users, func(n float64) bool { return n == 0 }))

	available := h.inherited
	if h.perNode > 0 {
		share = min(share, float64(h.perNode)/float64(node.Size()))
		available = min(available, h.perNode)
	}
	if h.perRank > 0 && l.name == srun {
		share = min(share, float64(h.perRank))
	}
	share = min(share, float64(h.procs))

	least := []float64{-share}
	all.Max(least)
	counts := []float64{0, 0} // nodes, and those that are half idle
	if node.Rank() == 0 {
		counts[0] = 1
		if l.name != "" && l.name != srun && 2*used <= available {
			counts[1] = 1
		}
	}
	all.Sum(counts)
	return Placement{
		Launcher: l.name, Ranks: all.Size(), Nodes: int(counts[0]), Threads: max(int(-least[0]), 1),
		crowded: -least[0] < 1, confined: counts[1] > 0,
	}
}
