package mpi

import "golang.org/x/sys/unix"

// allowedCPUs lists the CPUs that a process may run on; pid 0 is this one.
func allowedCPUs(pid int) []int {
	var set unix.CPUSet
	if unix.SchedGetaffinity(pid, &set) != nil {
		return everyCPU()
	}
	var cpus []int
	for cpu, n := 0, set.Count(); len(cpus) < n; cpu++ {
		if set.IsSet(cpu) {
			cpus = append(cpus, cpu)
		}
	}
	return cpus
}
