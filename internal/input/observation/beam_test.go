package observation

import (
	"fmt"
	"testing"

	"github.com/hmcps/hmcps/pkg/comm"
)

func TestEachFieldsBeamAndWindowReachTheObservation(t *testing.T) {
	beam, window := "# l T E B\n", "# l TEMPERATURE POLARIZATION\n"
	for l := range 9 {
		beam, window = beam+fmt.Sprintln(l, "0.9 0.8 0.7"), window+fmt.Sprintln(l, "0.5 0.25")
	}
	in, err := Load(comm.Self(), newPolarisedSky(4).write(t, files{"bl": []byte(beam), "wl": []byte(window)}), "data.beam=bl", "data.pixel_window=wl")
	if err != nil {
		t.Fatal(err)
	}
	band, err := in.ReadBand(comm.Self(), 0)
	if err != nil {
		t.Fatal(err)
	}
	for f, want := range []float64{0.45, 0.2, 0.175} {
		if got := band.Observation().Beam[f]; len(got) != 9 || got[2] != want || got[8] != want {
			t.Errorf("field %d has %v, want %v", f, got, want)
		}
	}
}
