//go:build !linux

package mpi

// allowedCPUs lists every CPU, since only Linux binds ranks.
func allowedCPUs(int) []int { return everyCPU() }
