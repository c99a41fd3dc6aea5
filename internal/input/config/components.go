package config

import (
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/emission"
	"github.com/hmcps/hmcps/internal/method"
	"github.com/hmcps/hmcps/internal/spectrum"
)

const componentsKey, correlationsKey = "model.components", "model.correlations"

// Components are the parts of the sky beside the CMB.
type Components []Component

// Component has the spectra of PowerLaw, or those of Template times Amplitude. With neither, its bandpowers are sampled.
// A tracer has a Spin, and none of those nor an SED.
type Component struct {
	Spin      *int      `key:"spin" min:"0" max:"2"`
	BModes    string    `key:"b_modes" oneof:"sampled,zero"`
	SED       SED       `key:"sed"`
	PowerLaw  *PowerLaw `key:"power_law"`
	Template  File      `key:"template" options:"column,columns,hdu,unit,quantity"`
	Amplitude Number    `key:"amplitude" min:"0"` // 1 unless it is given
	Bins      Bins      `key:"bins" options:"hdu"`
	Prior     Prior     `key:"prior"`

	Name     string
	ownPrior bool // Prior was given
}

// SED is an emission.SED as a user states it.
type SED struct {
	Type         string       `key:"type" oneof:"modified_blackbody,power_law,free_free,table"`
	Reference    Number       `key:"reference" unit:"GHz"`
	Beta         Number       `key:"beta" min:"-20" max:"20"`
	Curvature    Number       `key:"curvature" min:"-5" max:"5"`
	Temperature  Number       `key:"temperature" unit:"K" min:"1" max:"1e6"`
	Moment       string       `key:"moment" oneof:"beta,temperature"`
	Coefficients Coefficients `key:"coefficients"`
}

// Coefficients give a component's factor in each band, by the band's name.
type Coefficients []Coefficient

// Coefficient is one of them.
type Coefficient struct {
	Number
	Name string
}

// PowerLaw is D_l = amplitude (l / Pivot)^Slope, in uK^2 at the reference frequency.
type PowerLaw struct {
	Pivot Number              `key:"pivot" min:"1" max:"100000"`
	Slope PerSpectrum[Number] `key:"slope" min:"-10" max:"10"`
	TT    Number              `key:"TT" min:"0"`
	EE    Number              `key:"EE" min:"0"`
	BB    Number              `key:"BB" min:"0"`
	TE    Number              `key:"TE"`
}

// Correlation ties two components together. Without a Value, their cross-spectra are sampled.
type Correlation struct {
	Between []string `key:"between"`
	Value   Number   `key:"value" min:"-1" max:"1"`
}

func (Components) about() (limit int, noun, example string) {
	return MaxComponents, "components", "dust: {sed: {type: modified_blackbody, reference: 353 GHz, beta: 1.55, temperature: 19.6}}"
}

func (Coefficients) about() (limit int, noun, example string) {
	return MaxBands, "coefficients", "{f090: 0.2, f150: 1}, with the names of the bands"
}

// Index returns the place of the component with a name, or -1.
func (all Components) Index(name string) int {
	return slices.IndexFunc(all, func(c Component) bool { return c.Name == name })
}

// Key returns where the component was given.
func (c Component) Key() string { return componentsKey + "." + c.Name }

// Free reports whether the component's bandpowers are sampled.
func (c Component) Free() bool { return c.PowerLaw == nil && c.Template.Key == "" }

// Amplitudes returns them by the CMB's spectrum of the same kind.
func (p *PowerLaw) Amplitudes() map[spectrum.Name]*Number {
	return map[spectrum.Name]*Number{spectrum.TT: &p.TT, spectrum.EE: &p.EE, spectrum.BB: &p.BB, spectrum.TE: &p.TE}
}

// Numbers returns those of the SED, given or not.
func (s *SED) Numbers() []*Number {
	all := []*Number{&s.Reference, &s.Beta, &s.Curvature, &s.Temperature}
	for i := range s.Coefficients {
		all = append(all, &s.Coefficients[i].Number)
	}
	return all
}

// numbers returns all the component's, given or not.
func (c *Component) numbers() []*Number {
	all := append(c.SED.Numbers(), &c.Amplitude)
	if law := c.PowerLaw; law != nil {
		all = append(all, &law.Pivot, &law.TT, &law.EE, &law.BB, &law.TE)
		for _, slope := range law.Slope.all("") {
			all = append(all, slope)
		}
	}
	return all
}

// Known reports whether nothing of the component is sampled but its sky.
func (c *Component) Known() bool {
	return !c.Free() && !slices.ContainsFunc(c.numbers(), func(n *Number) bool { return n.Parameter != "" })
}

// Emits reports whether any band sees the sky through a factor: there are foregrounds, or gains.
func (c *Config) Emits() bool { return c.Model.Foregrounds() != nil || len(c.Numbers()) > 0 }

// A component's name becomes part of those of files and of a chain's columns.
var (
	componentName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_]{0,23}$`)
	reservedName  = regexp.MustCompile(`(?i)^(cmb|sky|noise|residual|data|mask)$|^[TEBX]$|_[EBX]$|_X_|^X_`)
)

func (d *decoder) checkComponents(m *Model) {
	for i, c := range m.Components {
		d.require(componentName.MatchString(c.Name), c.Key(), "a component's name has 1 to 24 letters, digits and underscores, and starts with a letter")
		d.require(!reservedName.MatchString(c.Name), c.Key(), "that name is taken by the CMB, which needs no entry here, or by the outputs; choose another")
		d.require(!slices.ContainsFunc(m.Components[:i], func(other Component) bool { return strings.EqualFold(other.Name, c.Name) }),
			c.Key(), "differs from another name only in its capitals")
		if m.Components[i].ownPrior = d.given(c.Key() + ".prior"); c.IsTracer() {
			d.checkTracer(c)
			continue
		}
		d.require(c.BModes == "", c.Key()+".b_modes", "has a meaning only beside spin")
		d.require(!c.Prior.Matching, c.Key()+".prior", onlyForTracers)
		d.checkSED(c.SED, c.Key()+".sed", c.Name)
		d.checkComponentSpectra(m, c)
	}
	d.checkJoined(m)
	d.checkCorrelations(m)
	d.checkNumbers()
	if d.config.Emits() || m.Tracers() != nil {
		d.require(d.config.Sampler.Method == method.SplitHMC, "sampler.method", "only %s samples components and gains", method.SplitHMC)
	}
	d.require(m.Foregrounds() == nil || d.config.Unit() == spectrum.Microkelvin, componentsKey, "an SED gives temperatures, but the maps are dimensionless")
}

// sedKeys are those that each type needs, and those that it may have besides.
var sedKeys = map[string]struct{ needed, optional []string }{
	emission.ModifiedBlackbody: {[]string{"reference", "beta", "temperature"}, []string{"moment"}},
	emission.PowerLaw:          {[]string{"reference", "beta"}, []string{"curvature", "moment"}},
	emission.FreeFree:          {[]string{"reference"}, []string{"temperature"}},
	emission.Table:             {[]string{"coefficients"}, nil},
}

func (d *decoder) checkSED(s SED, key, component string) {
	keys, known := sedKeys[s.Type]
	if d.require(known, key+".type", "missing; choose modified_blackbody, power_law, free_free or table. For a bin of galaxies or of shear, give spin in place of sed"); !known {
		return
	}
	for _, f := range fieldsOf(reflect.TypeFor[SED](), "")[1:] {
		own, needed := key+"."+f.key, slices.Contains(keys.needed, f.key)
		d.require(d.given(own) || !needed, own, "missing; the type %s needs %s", s.Type, List(keys.needed))
		d.require(!d.given(own) || needed || slices.Contains(keys.optional, f.key), own, "has no meaning for the type %s", s.Type)
	}
	d.require(s.Moment != emission.OfTemperature || s.Type == emission.ModifiedBlackbody, key+".moment", "the type %s has no temperature", s.Type)
	var bands []string
	for _, b := range d.config.Data {
		if bands = append(bands, b.Name); b.Key == "" || !b.SeesEmitter(component) {
			continue
		}
		listed := slices.ContainsFunc(s.Coefficients, func(c Coefficient) bool { return c.Name == b.Name && c.Given() })
		switch {
		case s.Type != emission.Table:
			d.require(b.Frequency > 0 || b.Bandpass.Key != "" || !d.clean(b.Key+".bandpass"), b.Key+".frequency",
				"missing; the SEDs of model.components need it, as in 93 GHz, or else a bandpass")
		case b.Name == "":
			d.require(false, b.Key+".name", "missing; %s.coefficients goes by the names of the bands", key)
		default:
			d.require(listed, key+".coefficients", "has no entry for the band %q; write 0 if it does not see the component", b.Name)
		}
	}
	for _, c := range s.Coefficients {
		d.require(slices.Contains(bands, c.Name), key+".coefficients."+c.Name, "no band has that name; they are %s", List(bands))
	}
}

func (d *decoder) checkComponentSpectra(m *Model, c Component) {
	key := c.Key()
	d.checkSpectrumFile(c.Template)
	d.checkBins(c.Bins)
	d.checkPrior(key+".prior", c.Prior)
	d.require(c.PowerLaw == nil || c.Template.Key == "", key, "give power_law or template, not both")
	d.require(!c.Amplitude.Given() || c.Template.Key != "", key+".amplitude", "has a meaning only beside template")
	for _, option := range []string{key + ".bins", key + ".prior"} {
		d.require(c.Free() || !d.given(option), option, "is for bandpowers, which are sampled only without power_law and template")
	}
	if c.PowerLaw == nil {
		return
	}
	key += ".power_law"
	d.require(c.PowerLaw.Pivot.Given(), key+".pivot", "missing; give the multipole at which the amplitudes hold, such as 80")
	for _, name := range []spectrum.Name{spectrum.TT, spectrum.EE, spectrum.BB, spectrum.TE} {
		amplitude, slope, own := c.PowerLaw.Amplitudes()[name], c.PowerLaw.Slope.Of(name), key+"."+name.String()
		if a, b := name.Kinds(); m.Fields().Has(a) && m.Fields().Has(b) {
			d.require(amplitude.Given() || name.Cross(), own, "missing; give D_l at the pivot in uK^2, or a parameter's name")
			d.require(slope.Given() || !amplitude.Given(), key+".slope", "missing for %v; give the power of l in D_l, or a parameter's name", name)
			d.require(amplitude.Given() || c.PowerLaw.Slope.Own[name] == nil, own, "missing, though it has a slope; give D_l at the pivot in uK^2")
			continue
		}
		for _, n := range []*Number{amplitude, c.PowerLaw.Slope.Own[name]} {
			d.require(n == nil || n.Parameter == "" || !d.clean("model.spectra"), own, "model.spectra has no maps for %v, so its parameter would change nothing", name)
		}
	}
	for _, name := range []spectrum.Name{spectrum.TB, spectrum.EB} {
		d.require(c.PowerLaw.Slope.Own[name] == nil, key+".slope."+name.String(), "a power law has no %v", name)
	}
}

func (d *decoder) checkCorrelations(m *Model) {
	var seen [][2]int
	for i, c := range m.Correlations {
		key := correlationsKey
		if own := fmt.Sprintf("%s[%d]", key, i); d.given(own) {
			key = own
		}
		if d.require(len(c.Between) == 2, key+".between", "expected the names of two components, as in [dust, sync]"); len(c.Between) != 2 {
			continue
		}
		a, b := m.Components.Index(c.Between[0]), m.Components.Index(c.Between[1])
		if a < 0 || b < 0 || a == b {
			d.require(m.Components == nil && !d.clean(componentsKey), key+".between", "[%.140s] are not two of model.components", List(c.Between))
			continue
		}
		first, second, pair := m.Components[a], m.Components[b], [2]int{min(a, b), max(a, b)}
		d.require(!slices.Contains(seen, pair), key, "%s and %s have a correlation already", first.Name, second.Name)
		switch seen = append(seen, pair); {
		case first.IsTracer() || second.IsTracer():
			d.require(false, key, "is for components with an sed; %s says which of those with a spin are correlated", blocksKey)
		case first.Free() != second.Free():
			d.require(false, key, "the bandpowers of only one of %s and %s are sampled; give both a power_law or a template, or neither", first.Name, second.Name)
		case first.Free():
			d.require(!c.Value.Given(), key+".value", "the cross-spectra of %s and %s are sampled with their bandpowers; remove %s.value", first.Name, second.Name, key)
		default:
			d.require(c.Value.Given(), key+".value", "missing; give the correlation coefficient, or a parameter's name")
		}
	}
}
