package main

import (
	"errors"
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// threadsFlag gives a command --threads, to be passed to parallel.
func threadsFlag(cmd *cobra.Command, threads *int) {
	cmd.Flags().IntVar(threads, "threads", 0, "threads in each rank (default: the rank's share of its node's CPUs)")
}

// parallel calls body on every rank of the job. Zero threads means the default.
// Body should fail on all ranks or none (see comm.Agree). One rank prints the
// error, and all exit with its status.
func parallel(threads int, body func(team distributed.Team) error) error {
	if threads < 0 {
		return badInput(errors.New(fmt.Sprint("--threads must be positive, not ", threads)))
	}
	if threads == 0 {
		threads = runtime.GOMAXPROCS(0)
	}
	return body(distributed.Team{Comm: comm.Self(), Threads: threads})
}
