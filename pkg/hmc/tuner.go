package hmc

import "math"

// Tuner steers the step size towards a target acceptance during burn-in, by
// stochastic approximation of its logarithm. Its fields are all its state.
type Tuner struct {
	LogStep float64 // for the next transition
	Average float64 // of LogStep, weighted towards later transitions
	Count   float64 // transitions since the last Restart
}

// Restart begins again from a step size, with large changes. Call it when the masses change.
func (t *Tuner) Restart(step float64) { *t = Tuner{LogStep: math.Log(step), Average: math.Log(step)} }

// Update takes the acceptance probability of a transition. The step size stays under limit.
func (t *Tuner) Update(acceptance, target, limit float64) {
	// Rounded, so that the last bits of an energy cannot grow through this feedback.
	acceptance = math.Round(256*acceptance) / 256
	t.Count++
	// The rejection rate goes as the square of the step. Early rejections say little, so their effect is capped.
	change := (acceptance - target) / (1 - target) / 2 / math.Sqrt(t.Count+2)
	t.LogStep = min(t.LogStep+max(change, -0.4), math.Log(limit))
	t.Average += (t.LogStep - t.Average) * 2 / (t.Count + 1)
}

// Step returns the step size to try next while tuning.
func (t *Tuner) Step() float64 { return math.Exp(t.LogStep) }

// Final returns the step size to keep once tuning ends.
func (t *Tuner) Final() float64 { return math.Exp(t.Average) }
