package stop

import (
	"os"
	"os/signal"
	"syscall"
)

// WatchSignals turns the signals that ask a job to end into values for
// Options.Signals. A second Ctrl-C ends the process at once. Other signals may
// come twice without harm, as they do when SLURM and mpirun both pass one on.
func WatchSignals() <-chan os.Signal {
	// A closed console must not kill the job between a signal and its checkpoint.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	caught, requests := make(chan os.Signal, 2), make(chan os.Signal, 1)
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signal.Notify(caught, syscall.SIGHUP)
	}
	signal.Notify(caught, syscall.SIGINT, syscall.SIGTERM, syscall.SIGUSR1)
	go func() {
		for s := range caught {
			if s == syscall.SIGINT {
				signal.Reset(s)
			}
			select {
			case requests <- s:
			default:
			}
		}
	}()
	return requests
}
