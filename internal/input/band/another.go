package band

import (
	"slices"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/findings"
	"github.com/hmcps/hmcps/internal/input/skyfile"
)

// Another returns a copy of a draft that has not been treated, for another sky to take the place of its data.
// The copy has its own plan, and its own maps but for the templates. Any floor's noise follows from the seed.
func (d *Draft) Another(seed uint64) *Draft {
	other, b, plan, cfg := *d, *d.Band, *d.Plan, *d.Config
	other.Band, other.Plan, other.Config = &b, &plan, &cfg
	other.share, other.Remarks = skyfile.NewShare(d.Comm, d.Rings), &Remarks{topics: map[string]bool{}}
	cfg.Sampler.Seed, plan.Notes = seed, nil
	if plan.Degrade != nil { // a recipe follows from the spectrum of its own map
		plan.Degrade = new(*plan.Degrade)
		clear(plan.Degrade.Recipes[:])
	}
	for part := range plan.NoiseOf {
		plan.NoiseOf[part].FloorSeed = &cfg.Sampler.Seed
	}
	for _, maps := range [][][]float64{b.Data[:], other.InverseVariance[:], other.Correlation[:], other.Difference[:]} {
		for i := range maps {
			maps[i] = slices.Clone(maps[i])
		}
	}
	if q, u := d.InverseVariance[skyfile.QQ], d.InverseVariance[skyfile.UU]; len(q) > 0 && &q[0] == &u[0] {
		other.InverseVariance[skyfile.UU] = other.InverseVariance[skyfile.QQ]
	}
	return &other
}

// ReadInstead takes the data from another file, which is read with the options of the band's own map. The file
// must have a value in every pixel that the band keeps. It is collective.
func (d *Draft) ReadInstead(path string) error {
	list := &findings.List{Config: d.Config}
	d.Plan.Data = d.Plan.inspectInstead(list, path)
	if err := config.Agree(d.Comm, config.NewInputError(list.Problems)); err != nil {
		return err
	}
	before := d.Info
	for _, part := range d.Fields.Parts() {
		if err := d.readMap(part); err != nil {
			return err
		}
	}
	d.ClearDropped()
	d.CountPixels()
	if lost := before.Pixels + before.PolarisedPixels - d.Pixels - d.PolarisedPixels; lost > 0 {
		return config.Errorf("%s: %d of the pixels that the mask keeps are blank, or filled with one value", path, lost)
	}
	return nil
}

func (p *Plan) inspectInstead(list *findings.List, path string) skyfile.Sources {
	given, own := *p.Given, p.Data[p.Fields.List()[0]]
	if !given.Map.Given() && !given.Polarization.Map.Given() && !given.Counts.Given() { // half maps stand for it
		given.Map = own.File
	}
	for _, file := range []*config.File{&given.Map, &given.Polarization.Map, &given.Counts} {
		if file.Given() {
			file.Path = path
		}
	}
	probe, r := &Plan{Info: p.Info, Index: p.Index, Given: &given, Unit: p.Unit}, &planner{List: list}
	defer r.About(&given)()
	if own.CoordSys != "" {
		r.oriented = own
	}
	for _, part := range p.Fields.Parts() {
		r.planMap(probe, part)
	}
	r.planConventions(probe)
	probe.Nside = p.Nside
	r.compareSources(probe)
	return probe.Data
}

// InOneFile reports whether all the band's Stokes maps come from one file.
func (p *Plan) InOneFile() bool {
	maps := p.Fields.List()
	return p.Data[maps[0]].Path == p.Data[maps[len(maps)-1]].Path && p.Data[maps[0]].Path == p.Data[maps[len(maps)/2]].Path
}
