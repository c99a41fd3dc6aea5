// Package device lets the moves work on whole vectors of a_lm, wherever those lie.
//
// A move records a few steps in a List, and a Device runs it. A leapfrog step is
//
//	l.Add(v, Times(inverseMass, l.Sum(g, Times(precision, a))).By(-1))
//	l.Add(a, v)
//	l.AddProduct(g, v)
//
// A list is plain data, so a device is free to fuse its steps, or to replay it as a graph.
// Only the small matrices for each l pass between the host and the device. Packages cpu and cuda are the devices.
package device

import (
	"github.com/hmcps/hmcps/internal/kernel/vector"
	"github.com/hmcps/hmcps/pkg/hmc"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
)

// These name the devices.
const (
	CPU  = "cpu"
	CUDA = "cuda"
)

// Device holds one rank's part of a likelihood and of its vectors. All methods but Hold are collective.
type Device interface {
	// Hold returns the memory of a vector whose copy on the host is the given one.
	Hold(host []float64) Memory
	// Run carries out a list. Its results may depend on the ranks and the threads only by rounding,
	// and the same ranks and threads must repeat them bit for bit.
	Run(*List)
	// These are those of the likelihood.
	Gradient(g *likelihood.Group, gradient, sky *Vector)
	Residuals(residuals, sky *Vector)
	ChiSquare(g *likelihood.Group, sky, gradient *Vector) float64
	DrawAmplitudes(x []float64, sky *Vector)
}

// Memory is the values of a vector. Its methods bring the host's copy up to date, and return
// it. That may be slow, and the copy is valid only until the device next uses the vector.
type Memory interface {
	Read() []float64
	// Edit also lets the caller change the values.
	Edit() []float64
}

// Vector is the a_lm of some fields, one field after another.
type Vector struct {
	Memory // nil in a temporary
	// Fields holds their numbers among the likelihood's, in rising order.
	Fields []int
	// Layout is that of each field: the likelihood's, or a level's.
	Layout *sht.Layout
	// OfMaps is true if Fields numbers the likelihood's Maps instead. Only lists on all the coefficients may use it.
	OfMaps bool
	// Gathered is true if every rank holds the whole vector.
	Gathered bool
	// Slot numbers a temporary among those that are in use together.
	Slot int
}

// Moments is an hmc.Hanson for some fields of a vector: those of its Sums.
type Moments struct {
	Origin *Vector
	Sums   [6]*Vector
}

// Ratios returns those of the hmc.Hanson.
func (m *Moments) Ratios(samples int) []float64 {
	var h hmc.Hanson
	for i, sum := range m.Sums {
		h.Sums[i] = sum.Read()
	}
	h.Origin = m.Origin.Read()[:len(h.Sums[0])]
	return h.Ratios(samples)
}

// Space makes the vectors and the lists of one likelihood on a device.
type Space struct {
	Device
	layout *sht.Layout
	fields []int
	list   List
}

// NewSpace returns that of a likelihood on the device that holds it.
func NewSpace(d Device, like *likelihood.Likelihood) *Space {
	s := &Space{Device: d, layout: like.Layout()}
	for f := range like.Fields() {
		s.fields = append(s.fields, f)
	}
	return s
}

func zeros(n int) []float64 { return vector.Block(1, n)[0] }

// Wrap returns a vector of all fields that takes over the given values.
func (s *Space) Wrap(host []float64) *Vector {
	return &Vector{Memory: s.Hold(host), Fields: s.fields, Layout: s.layout}
}

// NewVector returns zeros for all fields.
func (s *Space) NewVector() *Vector { return s.NewVectorOfFirst(len(s.fields)) }

// NewVectorOfFirst returns zeros for so many of the first fields.
func (s *Space) NewVectorOfFirst(fields int) *Vector {
	return &Vector{Memory: s.Hold(zeros(fields * s.layout.Len())), Fields: s.fields[:fields], Layout: s.layout}
}

// NewVectorOfMaps returns zeros for so many maps.
func (s *Space) NewVectorOfMaps(maps int) *Vector {
	v := &Vector{Memory: s.Hold(zeros(maps * s.layout.Len())), Layout: s.layout, OfMaps: true}
	for i := range maps {
		v.Fields = append(v.Fields, i)
	}
	return v
}

// NewVectorOn returns zeros for the coefficients of a level. Only that level's lists may use it.
func (s *Space) NewVectorOn(level *likelihood.Level) *Vector {
	host := zeros(len(level.Fields()) * level.Layout().Len())
	return &Vector{Memory: s.Hold(host), Fields: level.Fields(), Layout: level.Layout(), Gathered: level.Gathered()}
}

// NewMoments returns empty sums for so many of the first fields. It keeps origin.
func (s *Space) NewMoments(origin *Vector, fields int) *Moments {
	m := &Moments{Origin: origin}
	for i := range m.Sums {
		m.Sums[i] = s.NewVectorOfFirst(fields)
	}
	return m
}

// On begins a list for a level. It takes the storage of the last, so that must have been run.
func (s *Space) On(level *likelihood.Level) *List {
	s.list.reset(s.Device, level)
	return &s.list
}
