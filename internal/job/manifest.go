package job

import (
	"fmt"

	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/store/chain"
)

// newManifest describes this job. Its ID is left to adoptFolder.
func (j *job) newManifest() chain.Manifest {
	s, in := j.cfg.Sampler, j.input
	m := chain.Manifest{
		Program: j.Program, Method: s.Method, Seed: s.Seed, BurnIn: s.BurnIn, Samples: s.Samples, Chains: s.Chains,
		TargetESS: float64(s.TargetESS), Model: in.Model, InverseNoise: in.InverseNoise,
		Theory: in.Theory, Truth: in.Truth, ReportBins: in.ReportBins, Warnings: in.Warnings, Fingerprint: in.Fingerprint,
	}
	for _, band := range in.Bands {
		m.Bands = append(m.Bands, chain.Band{
			Name: band.Name, Nside: band.Nside, Pixels: band.Pixels, Fsky: band.FSky, Templates: band.TemplateNames, Transfer: band.Transfer,
		})
		m.Fsky = max(m.Fsky, band.FSky)
		m.ExpectedChiSquare += float64(band.Pixels - len(band.TemplateNames))
	}
	return m
}

// changes lists what makes the job described by now another run than the saved one.
func changes(saved, now chain.Manifest) []string {
	var list []string
	compare := func(key string, before, after any) {
		if before != after {
			list = append(list, fmt.Sprintf("%s was %v and is now %v", key, before, after))
		}
	}
	compare("sampler.method", saved.Method, now.Method)
	compare("sampler.seed", saved.Seed, now.Seed)
	compare("sampler.burn_in", saved.BurnIn, now.BurnIn)
	compare("sampler.chains", saved.Chains, min(now.Chains, saved.Chains)) // more chains extend a run
	return append(list, observation.Fingerprint(now.Fingerprint).Changes(saved.Fingerprint)...)
}
