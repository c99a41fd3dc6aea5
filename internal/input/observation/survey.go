package observation

import (
	"slices"
	"sync"

	"github.com/hmcps/hmcps/internal/input/band"
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/findings"
	"github.com/hmcps/hmcps/pkg/comm"
)

// Survey is the bands as they were read and before they were treated, so that other skies can be observed as the
// data were. All that does not depend on a map is in it. Its methods are collective, and may be called from several goroutines.
type Survey struct {
	*Inputs
	drafts  []*band.Draft
	reading sync.Mutex // CFITSIO may have been built for one thread
}

// NewSurvey reads the bands once more, on the ranks that loaded the inputs.
func NewSurvey(c comm.Comm, in *Inputs) (*Survey, error) {
	s := &Survey{Inputs: in}
	in.first = nil
	for _, p := range in.plans {
		d, err := p.Read(c, in.Config)
		if err != nil {
			return nil, err
		}
		s.drafts = append(s.drafts, d)
	}
	return s, nil
}

// Draft returns a copy of a band, counted from 0, that still holds the data. Any floor's noise follows from the seed.
func (s *Survey) Draft(index int, seed uint64) *band.Draft { return s.drafts[index].Another(seed) }

// Data returns a band as a run analyses it.
func (s *Survey) Data(index int) (*band.Band, error) {
	d := s.Draft(index, s.Config.Sampler.Seed)
	d.Plan.NoiseOf, d.Plan.Degrade = s.plans[index].NoiseOf, s.plans[index].Degrade
	return s.Treat(d)
}

// Instead returns a band whose data come from another file. Its noise is that of the data.
func (s *Survey) Instead(index int, seed uint64, path string) (*band.Band, error) {
	d := s.Draft(index, seed)
	s.reading.Lock()
	err := d.ReadInstead(path)
	s.reading.Unlock()
	if err != nil {
		return nil, err
	}
	return s.Treat(d)
}

// EstimateNoise takes the draft's noise from its half-difference, for each part that has half maps.
func (s *Survey) EstimateNoise(d *band.Draft) error {
	found := &findings.List{Config: d.Config}
	for _, part := range d.Fields.Parts() {
		s.treater().EstimateNoise(found, d, part)
	}
	return config.NewInputError(found.Problems)
}

// Treat uses up a draft, and returns the band as it is analysed.
func (s *Survey) Treat(d *band.Draft) (*band.Band, error) {
	err := s.treat(d, Fingerprint{})
	return d.Band, err
}

// SplitBand returns the name of a band whose Stokes maps come from several files, if there is one.
func (in *Inputs) SplitBand() (name string, found bool) {
	i := slices.IndexFunc(in.plans, func(p *band.Plan) bool { return !p.InOneFile() })
	if i < 0 {
		return "", false
	}
	return in.plans[i].Name, true
}
