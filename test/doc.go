// Package test holds the tests that build hmcps-mpi and use it as a user would:
// from the command line, alone and under mpirun ($HMCPS_MPIRUN).
package test
