package check

import (
	"slices"
	"strings"
	"testing"

	"github.com/hmcps/hmcps/internal/emission"
	"github.com/hmcps/hmcps/internal/input/band"
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/layout"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

func inputs(nside, lmax int, beams ...float64) *observation.Inputs {
	return inputsOf(sht.Temperature, nside, lmax, beams...)
}

func inputsOf(fields sht.Fields, nside, lmax int, beams ...float64) *observation.Inputs {
	in := &observation.Inputs{Config: config.Default(), Notes: []string{"band 1: a note"}}
	in.Model = spectrum.Description{Lmax: lmax, Blocks: []spectrum.Block{{Fields: spectrum.CMBFields(fields)}}}
	in.InverseNoise, in.Model.Reference = spectrum.Set{}, spectrum.Set{}
	for _, f := range fields.List() {
		name := spectrum.Auto(f)
		for l := range lmax + 1 {
			in.InverseNoise[name] = append(in.InverseNoise[name], 0.5/float64(1+f))
			in.Model.Reference[name] = append(in.Model.Reference[name], float64(l))
		}
	}
	for _, beam := range beams {
		in.Config.Data = append(in.Config.Data, config.Band{})
		in.Bands = append(in.Bands, band.Info{
			Nside: nside, FileNside: nside, Fields: fields, Transfer: spectrum.ByMap{{1}, {beam}},
			WeightShape: beam,
			StoredMaps:  band.StoredMaps{Data: fields.Count(), Weights: fields.Count()},
		})
	}
	return in
}

func withoutPilot(t *testing.T, in *observation.Inputs) Cost {
	cost, err := Estimate(distributed.Team{Comm: comm.Self()}, in, layout.Machine{Ranks: 1, Threads: 1}, 0)
	if err != nil {
		t.Fatal(err)
	}
	return cost
}

func TestPolarisationHasItsOwnTablesAndCosts(t *testing.T) {
	in := inputsOf(sht.AllFields, 16, 32, 1)
	cost := withoutPilot(t, in)
	text := strings.Join(strings.Fields(Describe(in, cost)), " ")
	for _, want := range []string{"ratio in TT", "32 16 336", "ratio in EE", "32 8 672", "ratio in BB"} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in %s", want, text)
		}
	}
	scalar, all := memoryOf(inputs(512, 512, 1), 1, 1), memoryOf(inputsOf(sht.AllFields, 512, 512, 1), 1, 1)
	if cost.ChainBytes < 4000*12*33*8 || all.StartupBytes < 6*8*12*512*512 || all.SamplingBytes-rankBytes < 2*(scalar.SamplingBytes-rankBytes) {
		t.Errorf("%+v; %+v for T and %+v for T, E and B", cost, scalar, all)
	}
}

func TestDescription(t *testing.T) {
	in := inputs(16, 32, 1)
	cost := withoutPilot(t, in)
	if !(cost.Configured.Seconds > 0) || cost.ChainBytes < 4000*2*33*8 || cost.JudgingBytes < cost.SamplingBytes+cost.ChainBytes {
		t.Errorf("%+v", cost)
	}
	cost.Configured.Seconds, cost.SamplingBytes, in.Warnings = 7300, 2.5e9, []string{"odd"}
	text := strings.Join(strings.Fields(Describe(in, cost)), " ")
	for _, want := range []string{"band 1: a note", "32 16 336", "still above the noise", "roughly 2 h", "2.5 GB while sampling", "warning: odd"} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in %s", want, text)
		}
	}
}

func TestMemoryFollowsBeamsChainsAndMaps(t *testing.T) {
	one, shared, distinct := memoryOf(inputs(512, 512, 1), 4, 1), memoryOf(inputs(512, 512, 1, 1), 4, 1), memoryOf(inputs(512, 512, 1, 0.5), 4, 1)
	if one.SamplingBytes != shared.SamplingBytes || distinct.SamplingBytes <= one.SamplingBytes || one.StartupBytes < 2*8*12*512*512 {
		t.Errorf("%+v, %+v, %+v", one, shared, distinct)
	}
	in := inputs(512, 512, 1)
	in.Config.Sampler.Chains = 8
	cost, err := Estimate(distributed.Team{Comm: comm.Self()}, in, layout.Machine{Ranks: 4, Threads: 1}, 0)
	if got := cost.SamplingBytes - 4*rankBytes; err != nil || got != 4*(one.SamplingBytes-4*rankBytes) {
		t.Errorf("four groups hold %g bytes", got)
	}
}

func TestCostsCountComponentsFactorsAndKnees(t *testing.T) {
	in := inputs(64, 128, 1, 1)
	plain := withoutPilot(t, in)
	in.Model.Emission = &emission.Model{Components: []emission.Component{{Name: "dust"}}}
	in.Model.Blocks = append(in.Model.Blocks, spectrum.Block{Fields: []spectrum.Field{"dust"}})
	cost := withoutPilot(t, in)
	// The chain gains the dust's C_l and sigma_l, but nothing between it and the CMB.
	if added := (cost.ChainBytes - plain.ChainBytes) / float64(8*cost.Configured.Samples); added != 2*129 || cost.SamplingBytes-plain.SamplingBytes < 10*8*129*129 {
		t.Errorf("%+v, and %+v without dust", cost, plain)
	}
	if text := Describe(in, cost); !strings.Contains(text, "before separation") {
		t.Errorf("got %s", text)
	}
	counts := []int{operators(in)}
	in.Bands[1].Components = []likelihood.Component{{Factor: 3}}
	counts = append(counts, operators(in))
	in.Bands[1].Patterned = sht.Temperature
	counts = append(counts, operators(in))
	in.Bands[1].Uneven = sht.Temperature
	if counts = append(counts, operators(in)); !slices.Equal(counts, []int{1, 2, 2, 4}) {
		t.Errorf("the operators number %v", counts)
	}
}

func TestBandsWithWeightsInProportionShareTheirTables(t *testing.T) {
	in := inputs(64, 128, 1, 0.5)
	apart := memoryOf(in, 1, 1).SamplingBytes
	in.Bands[1].WeightShape = in.Bands[0].WeightShape
	if saved := apart - memoryOf(in, 1, 1).SamplingBytes; saved < distributed.MemoryEstimateOf(128, sht.Temperature) || operators(in) != 2 {
		t.Errorf("they save %g bytes", saved)
	}
}
