package test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Nothing in the table says what it holds, so every flag matters.
func TestTheFirstLineOfASimulationRepeatsIt(t *testing.T) {
	dir, table := t.TempDir(), ""
	for l := 2; l <= 8; l++ {
		table += fmt.Sprintln(l, 1e-9, 2e-4, 3e-6, 4e-7, 5e-6)
	}
	path := filepath.Join(dir, "spectra.txt")
	must(t, os.WriteFile(path, []byte(table), 0o600))
	simulated := func(name string, flags ...string) (line string, sky []byte) {
		start(t, 0, nil, append([]string{"simulate", filepath.Join(dir, name)}, flags...)...).expect(0)
		text, err := os.ReadFile(filepath.Join(dir, name, "config.yaml"))
		must(t, err)
		sky, err = os.ReadFile(filepath.Join(dir, name, "map.fits"))
		must(t, err)
		line, _, _ = strings.Cut(string(text), "\n")
		return line, sky
	}
	for fields, columns := range map[string][]string{"T": {"--spectrum-column", "3"}, "TEB": {"--spectrum-columns", "TT=3,EE=4,BB=5,TE=6"}} {
		line, sky := simulated(fields, append(columns, "--nside", "4", "--fields", fields, "--spectrum", path, "--spectrum-quantity", "Cl", "--spectrum-unit", "mK^2")...)
		flags := strings.Fields(strings.ReplaceAll(strings.TrimPrefix(line, "# hmcps-mpi simulate"), `"`, ""))
		if lineAgain, skyAgain := simulated(fields+"-again", flags...); lineAgain != line || !bytes.Equal(skyAgain, sky) {
			t.Errorf("%s gave another sky, or\n%s", line, lineAgain)
		}
	}
}
