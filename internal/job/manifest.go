package job

import (
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/pkg/sht"
)

// newManifest describes a job. Its ID is left to Folder.Adopt.
func newManifest(in *observation.Inputs, program string) chain.Manifest {
	s := in.Config.Sampler
	m := chain.Manifest{
		Program: program, Method: s.Method, Seed: s.Seed, BurnIn: s.BurnIn, Samples: s.Samples, Chains: int(s.Chains),
		TargetESS: float64(s.TargetESS), Model: in.Model, InverseNoise: in.InverseNoise,
		Theory: in.Theory, Truth: in.Truth, ReportBins: in.ReportBins, Warnings: in.Warnings, Doubts: in.Doubts, Fingerprint: in.Fingerprint,
	}
	var freeI, freeQU float64
	for _, band := range in.Bands {
		own := chain.Band{
			Name: band.Name, Nside: band.Nside, Pixels: band.Pixels, Fsky: band.FSky,
			PolarisedPixels: band.PolarisedPixels, PolarisedFsky: band.PolarisedFSky,
			Templates: band.TemplateNames, Transfer: band.Transfer, FollowsDepth: band.Patterned.List(),
		}
		for _, f := range band.Fields.List() {
			if in.Model.Emission != nil && band.Tracer == "" {
				own.InverseNoise[f] = band.InverseNoise(f)
			}
		}
		m.Bands = append(m.Bands, own)
		m.Fsky = max(m.Fsky, band.FSky)
		freeI += band.FreeValues(sht.Temperature)
		freeQU += band.FreeValues(sht.Polarisation)
	}
	m.ExpectedChiSquare = freeI + freeQU
	if in.Model.Maps() == sht.AllFields {
		m.ExpectedChiSquareI, m.ExpectedChiSquareQU = freeI, freeQU
	}
	return m
}
