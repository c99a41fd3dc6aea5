package distributed

import "time"

// Timing is where one rank's time in a Weighted has gone. Legendre and Meridian
// are averaged over its threads.
type Timing struct {
	Legendre  time.Duration
	Meridian  time.Duration // resampling in colatitude, and moving phases to and from the messages
	Transpose time.Duration // with the wait for other ranks
	Rings     time.Duration
}

// Timing returns the time spent so far.
func (w *Weighted) Timing() Timing {
	t := w.timing
	for _, worker := range w.workers {
		t.Legendre += worker.legendreTime / time.Duration(len(w.workers))
		t.Meridian += worker.meridianTime / time.Duration(len(w.workers))
	}
	return t
}

// stopwatch is one thread's times.
type stopwatch struct{ legendreTime, meridianTime, mark time.Duration }

// lap adds the time since the last lap to total.
func (s *stopwatch) lap(total *time.Duration) {
	t := now()
	*total, s.mark = *total+t-s.mark, t
}

var epoch = time.Now()

// now reads the monotonic clock alone, at half the cost of time.Now.
func now() time.Duration { return time.Since(epoch) }
