// Package method names the samplers, for the configuration and the program alike.
package method

// The values of sampler.method.
const (
	SplitHMC = "split-hmc"
	JointHMC = "joint-hmc"
	Gibbs    = "gibbs"
)

// Names lists the methods, the default first.
var Names = []string{SplitHMC, JointHMC, Gibbs}

// NeedsMaps reports whether a method needs a likelihood built with KeepMaps.
func NeedsMaps(name string) bool { return name != SplitHMC }
