package band

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/skyfile"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/sht"
)

func (r *planner) planMap(p *Plan, part sht.Fields) {
	if p.Given.Counts.Key != "" {
		r.planCounts(p)
		return
	}
	file := p.Given.SourcesOf(part).Map
	if maps := r.inspectMap(p, file, part); maps[part.First()] != nil {
		p.Data.Add(maps)
		p.Notef("map%s: %s", words.OfPart(part), describeMap(maps))
	}
	if !file.Given() && p.NoiseOf[part].HalfMaps == nil && r.Clean(p.Given.Key) {
		r.Failf(p.Given.Key+".map", "missing; no half maps%s stand for it", words.OfPart(part))
	}
}

// inspectMap finds the columns and the unit of a file of the sky. The first sets the band's Nside.
func (r *planner) inspectMap(p *Plan, file config.File, part sht.Fields) skyfile.Sources {
	maps := r.inspect(file, skyfile.AsMap, part)
	first := maps[part.First()]
	if first == nil {
		return skyfile.Sources{}
	}
	if p.Nside == 0 {
		p.Nside = first.Nside
	}
	if part == sht.Polarisation && maps[skyfile.QQ].SameColumn(maps[skyfile.UU]) {
		r.Failf(first.Key, "%s: column %s is given for both Q and U", first.Path, first.Values.Label())
	}
	for _, f := range part.List() {
		maps[f].Scale = r.mapUnit(maps[f], p.Given).Microkelvin
	}
	return maps
}

func describeMap(maps skyfile.Sources) string {
	return fmt.Sprintf("%v, %s", maps, maps.DescribeUnits(""))
}

// mapScale returns the uK in the unit of a part's map, in which bare numbers are given.
func (p *Plan) mapScale(part sht.Fields) float64 {
	if s := p.Data[part.First()]; s != nil {
		return s.Scale
	}
	return 0
}

// mapUnit joins what the header, the file's option and the band's key say.
func (r *planner) mapUnit(s *skyfile.Source, b *config.Band) config.Unit {
	if b.Unit == "" {
		r.borrowUnit(s, temperatureSize(s, false))
	}
	unit, err := s.ColumnUnit()
	if s.RunUnit == spectrum.Dimensionless {
		if err != nil {
			r.FailFile(s.File, err)
		}
		return config.Unit{Microkelvin: 1}
	}
	given, givenErr := s.Brightness.ParseUnit(b.Unit)
	_, unknown := errors.AsType[*config.UnknownUnitError](err)
	switch {
	case givenErr != nil || !r.Clean(s.Option("unit")): // already listed
	case err != nil && !unknown:
		r.FailFile(s.File, err)
	case unit.Squared:
		r.Failf(s.Key, "%s: column %s is in %s, which is no temperature; choose another with %s, or if the header is wrong, set %s to %v",
			s.Path, s.Values.Label(), unit, s.Option("column"), s.Option("unit"), config.Unit{Microkelvin: unit.Microkelvin})
	case unit.Microkelvin == 0 && given.Microkelvin == 0:
		cause := "the file gives no unit for column " + s.Values.Label()
		if err != nil {
			cause = err.Error()
		}
		r.Failf(s.Key, "%s: %s; set %s.unit to K, mK or uK; or if it is no temperature, set %[3]s.unit to dimensionless", s.Path, cause, b.Key)
	case unit.Microkelvin == 0:
		unit = given
	case given.Microkelvin != 0 && given != unit && s.Unit == "":
		r.Failf(b.Key+".unit", "is %s, but the header of %s says %s; remove %s.unit, or to overrule the header set %s to %[1]s", given, s.Path, unit, b.Key, s.Option("unit"))
	}
	return unit
}

// readMap sets a part's Data, unless the half maps will.
func (d *Draft) readMap(part sht.Fields) error {
	if d.Plan.Given.Counts.Given() {
		return d.readCounts()
	}
	for _, f := range part.List() {
		if s := d.Plan.Data[f]; s != d.Plan.Halves[0][f] {
			if err := d.loadMap(d.Data[f], part, s); err != nil {
				return err
			}
		}
	}
	return nil
}

// loadMap reads a map of the sky in uK, and drops the pixels in which it is blank.
func (d *Draft) loadMap(dst []float64, part sht.Fields, s *skyfile.Source) error {
	if err := d.Load(dst, s); err != nil {
		return err
	}
	d.Counts[part].blank += d.dropBlanks(part, dst)
	d.dropFill(part, s, dst)
	floats.Scale(s.Scale, dst)
	return nil
}
