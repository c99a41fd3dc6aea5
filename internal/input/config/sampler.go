package config

import (
	"cmp"
	"fmt"
	"reflect"

	"github.com/hmcps/hmcps/internal/method"
)

// Sampler chooses the method and the length of the run.
type Sampler struct {
	Method     string       `key:"method" oneof:"@methods"`
	BurnIn     BurnIn       `key:"burn_in" min:"0" max:"1000000000"`
	Samples    int          `key:"samples" min:"1" max:"1000000000"` // per chain, after burn-in
	Chains     method.Count `key:"chains" min:"1" max:"1024"`
	PoolBurnIn bool         `key:"pool_burn_in"`
	Seed       uint64       `key:"seed"`
	TargetESS  int          `key:"target_ess" min:"0"` // zero means none

	// OpenEnded says that the user has left the length to TargetESS. Samples is
	// then only a guard against a chain that will never get there.
	OpenEnded bool
}

// BurnIn is a number of iterations, or method.Auto.
type BurnIn = method.Count

// burnIn decodes any method.Count.
func (d *decoder) burnIn(c *method.Count, tag reflect.StructTag, n *node, key string) {
	if _, err := parseFloat(n.text); err == nil && n.kind == scalar {
		number := 0
		d.decode(reflect.ValueOf(&number).Elem(), tag, n, key)
		*c = method.Count(number)
	} else if *c = method.Auto; n.kind != scalar || fold(n.text) != c.String() {
		d.fail(key, "expected a whole number or auto, not %s", n.describe())
	}
}

// openEnd sets the defaults that follow from other keys. Automatic chains make the rest of the run's length
// automatic too, and a run that decides its own length has a far higher sampler.samples.
func (d *decoder) openEnd(s *Sampler) {
	const convergedESS, samplesPerEffective, mostSamples = 200, 500, 1_000_000_000
	if s.Chains.Auto() {
		s.PoolBurnIn = s.PoolBurnIn || !d.given("sampler.pool_burn_in")
		if !d.given("sampler.burn_in") {
			s.BurnIn = method.Auto
		}
		s.TargetESS = cmp.Or(s.TargetESS, convergedESS)
	}
	if s.BurnIn.Auto() && s.TargetESS > 0 && !d.given("sampler.samples") {
		s.OpenEnded = true
		s.Samples = min(max(s.Samples, samplesPerEffective*s.TargetESS/max(int(s.Chains), 1)), mostSamples)
	}
}

// Length says how long each chain runs after burn-in.
func (s Sampler) Length() string {
	switch {
	case s.OpenEnded:
		return fmt.Sprintf("samples until the ESS is %d", s.TargetESS)
	case s.TargetESS > 0:
		return fmt.Sprintf("samples %d or until the ESS is %d", s.Samples, s.TargetESS)
	}
	return fmt.Sprintf("samples %d", s.Samples)
}
