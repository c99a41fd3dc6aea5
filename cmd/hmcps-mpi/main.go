// Command hmcps-mpi samples the posterior of the CMB power spectrum from a
// masked, noisy HEALPix map.
package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/hmcps/hmcps/internal/input/config"
)

// Exit statuses.
const (
	exitDone     = 0
	exitFailure  = 1
	exitBadInput = 2
	exitStopped  = 75 // EX_TEMPFAIL: the same command will go on from a checkpoint
)

// exitError is an error that chooses its exit status. Any other error that a
// command returns is a failure, unless it is a config.InputError.
type exitError struct {
	error
	status int
	quiet  bool // another rank, or the log, has the message
}

func (e exitError) Unwrap() error { return e.error }

// badInput marks an error as the fault of the command line, the configuration
// or an input file. It returns nil for nil.
func badInput(err error) error {
	if err == nil {
		return nil
	}
	return exitError{error: err, status: exitBadInput}
}

// classify returns err with its exit status.
func classify(err error) exitError {
	if known, ok := errors.AsType[exitError](err); ok {
		return exitError{err, known.status, known.quiet}
	}
	if err == nil {
		return exitError{status: exitDone, quiet: true}
	}
	if config.IsInputError(err) {
		return exitError{error: err, status: exitBadInput}
	}
	return exitError{error: err, status: exitFailure}
}

// announce prints the error, unless it is quiet, and returns its status.
func (e exitError) announce() int {
	if !e.quiet {
		fmt.Fprintf(os.Stderr, "hmcps-mpi: %v\n", e.error)
	}
	return e.status
}

func main() {
	os.Exit(classify(execute(os.Args[1:])).announce())
}
