package band

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/skyfile"
)

// planConventions settles the sign of U in the map, and in the noise and the templates
// if they depend on it.
func (r *planner) planConventions(p *Plan) {
	if p.Data[skyfile.UU] == nil {
		return
	}
	if q := p.Data[skyfile.QQ]; p.Given.Signs != nil {
		p.applySigns(*p.Given.Signs)
		return
	} else if skyfile.IsShear(q.Values) || p.Tracer != "" && !skyfile.CalledOneOf(q.Values, skyfile.RoleNames[skyfile.AsMap][skyfile.QQ]) {
		r.askForSigns(p, q)
		return
	}
	ofMap := r.convention(p, "map", p.Data, skyfile.Cosmo)
	// Beside a map of the IAU's sign, a file that does not say could have either.
	unstated := map[string]string{skyfile.Cosmo: skyfile.Cosmo, skyfile.IAU: ""}[ofMap]
	r.planMatrixConvention(p, ofMap)
	for i, half := range p.Halves {
		if half[skyfile.UU] != p.Data[skyfile.UU] {
			r.convention(p, fmt.Sprint("half map ", i+1), half, unstated)
		}
	}
	r.convention(p, "noise", p.Noise, unstated)
	for _, t := range p.Templates {
		r.convention(p, "template "+t.name, t.Maps, unstated)
	}
}

func (r *planner) askForSigns(p *Plan, e1 *skyfile.Source) {
	switch key := p.Given.Key + ".signs"; {
	case p.Tracer == "":
		r.Failf(e1.Key, "%s: column %s is named as shear; name a component of spin 2 in model.components, and in %s.sees", e1.Path, e1.Values.Label(), p.Given.Key)
	case r.Clean(key):
		r.Failf(key, "missing; %s holds %s and %s, and surveys differ in their signs. Set %s, as in {e1: -1, e2: 1}, so that they become HEALPix's Q and U",
			e1.Path, e1.Values.Label(), p.Data[skyfile.UU].Values.Label(), key)
	}
}

// applySigns marks the columns to negate, in every file of a shear map.
func (p *Plan) applySigns(signs config.Signs) {
	all := []skyfile.Sources{p.Data, p.Halves[0], p.Halves[1]}
	for _, t := range p.Templates {
		all = append(all, t.Maps)
	}
	for _, maps := range all {
		if maps[skyfile.QQ] != nil {
			maps[skyfile.QQ].Negated, maps[skyfile.UU].Negated = signs.E1 < 0, signs.E2 < 0
		}
	}
	if across := p.Noise[skyfile.QU]; across != nil {
		across.Negated = signs.E1 != signs.E2
	}
	p.Notef("signs: Q = %+d e1 and U = %+d e2, as %s.signs says", signs.E1, signs.E2, p.Given.Key)
}

// convention returns that of one file, and marks the columns to negate. The file's
// option comes first, then the band's key, then the header, and last unstated.
func (r *planner) convention(p *Plan, what string, all skyfile.Sources, unstated string) string {
	var odd []*skyfile.Source
	for e, s := range all {
		if s != nil && skyfile.Entry(e).OddInU(s.Use) {
			odd = append(odd, s)
		}
	}
	if odd == nil {
		return ""
	}
	s, key := odd[0], p.Given.Key+".polarization.convention"
	if s.Convention != "" {
		key = s.Option("convention")
	}
	given := strings.ToUpper(cmp.Or(s.Convention, p.Given.Polarization.Convention))
	stated, err := s.StatedConvention()
	basis := "as the header says"
	switch {
	case given != "":
		basis = "as " + key + " says"
		if stated != "" && stated != given {
			r.Warnf("%s is read with the %s sign of U, %s, though its header says %s", s.Path, given, basis, stated)
		}
	case err != nil:
		r.Failf(s.Key, "%s: %v; set %s to cosmo or iau", s.Path, err, key)
	case stated == "" && unstated == "":
		r.Failf(s.Key, "%s has no POLCCONV, and the map has the IAU's sign of U; set %s to iau if this file has it too, or else to cosmo",
			s.Path, s.Option("convention"))
	case stated == "" && unstated == skyfile.IAU:
		basis = "as in the map, since the header has no POLCCONV"
	case stated == "":
		basis = "since the header has no POLCCONV"
	}
	chosen := cmp.Or(given, stated, unstated)
	if chosen == skyfile.IAU {
		basis += ", so U is negated"
	}
	for _, s := range odd {
		s.Negated = chosen == skyfile.IAU
	}
	p.Notef("sign of U in the %s: %s, %s", what, chosen, basis)
	return chosen
}
