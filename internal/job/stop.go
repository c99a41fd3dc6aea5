package job

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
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

// SlurmDeadline returns when SLURM will end this job, or the zero time. Releases
// before 23.02 do not put that in the environment, and are asked through squeue.
func SlurmDeadline() time.Time {
	end := os.Getenv("SLURM_JOB_END_TIME")
	if id := os.Getenv("SLURM_JOB_ID"); end == "" && id != "" {
		ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
		defer cancel()
		squeue := exec.CommandContext(ctx, "squeue", "--noheader", "--jobs="+id, "--format=%A %e")
		squeue.Env, squeue.WaitDelay = append(os.Environ(), "SLURM_TIME_FORMAT=%s"), time.Second
		// One task of an array has the number of the whole, and is listed with the rest.
		jobs, _ := squeue.Output()
		for line := range strings.Lines(string(jobs)) {
			if text, ours := strings.CutPrefix(strings.TrimSpace(line), id+" "); ours {
				end = text
			}
		}
	}
	// An end in the past is from before the job's limit was raised.
	seconds, err := strconv.ParseInt(end, 10, 64)
	if err != nil || time.Unix(seconds, 0).Before(time.Now()) {
		return time.Time{}
	}
	return time.Unix(seconds, 0)
}

// cause is a reason to stop: a signal's number, or one of these. Ranks agree on
// the largest.
type cause int

const (
	byOtherGroup cause = 1000 + iota
	byTimeLimit
	byBatchSystem
)

func (c cause) String() string {
	switch c {
	case byOtherGroup:
		return "because another chain did"
	case byTimeLimit:
		return "at output.time_limit"
	case byBatchSystem:
		return "before the end of the SLURM job"
	}
	return "on " + unix.SignalName(syscall.Signal(c))
}

func (c cause) Error() string {
	return fmt.Sprintf("%v %s; the same command goes on from here", ErrStopped, c.String())
}

func (c cause) Unwrap() error { return ErrStopped }

// stopper decides, on one rank, when to stop. Groups share no collective while
// they sample, so that none waits for a slower one; they tell each other through a file.
type stopper struct {
	signals  <-chan os.Signal
	deadline time.Time // zero for none
	limit    cause     // what sets the deadline
	flag     string    // the file, if there are other groups
	looked   time.Time
}

const lookEvery = 500 * time.Millisecond

func (j *job) newStopper() *stopper {
	s := &stopper{signals: j.Signals}
	if !j.leads() {
		return s
	}
	if j.groups > 1 {
		s.flag = filepath.Join(j.dir, stopName)
	}
	if limit := j.cfg.Output.TimeLimit; limit > 0 {
		s.deadline, s.limit = j.began.Add(limit), byTimeLimit
	}
	if !j.Deadline.IsZero() {
		// The job script needs a moment too, to requeue.
		end := j.Deadline.Add(-min(j.Deadline.Sub(j.began)/5, 30*time.Second))
		if s.deadline.IsZero() || end.Before(s.deadline) {
			s.deadline, s.limit = end, byBatchSystem
		}
	}
	return s
}

// asked returns the cause if a stop has been asked for, and otherwise zero.
func (s *stopper) asked(now time.Time) cause {
	select {
	case got := <-s.signals:
		number, _ := got.(syscall.Signal)
		return cause(number)
	default:
	}
	if s.flag != "" && now.Sub(s.looked) >= lookEvery {
		if s.looked = now; exists(s.flag) {
			return byOtherGroup
		}
	}
	return 0
}

// due is like asked, but also stops if less than reserve is left before the deadline.
func (s *stopper) due(now time.Time, reserve time.Duration) cause {
	if !s.deadline.IsZero() && now.Add(reserve).After(s.deadline) {
		return s.limit
	}
	return s.asked(now)
}

// tellOthers makes the other groups stop. If the file cannot be made, they will
// soon fail to write as well.
func (s *stopper) tellOthers() {
	if s.flag != "" {
		_ = os.WriteFile(s.flag, nil, 0o666)
	}
}
