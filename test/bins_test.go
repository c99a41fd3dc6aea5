package test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/hmcps/hmcps/internal/testkit/testenv"
)

func TestCheckProposesBinsThatCanBePasted(t *testing.T) {
	testenv.Long(t)
	dir := t.TempDir()
	path := filepath.Join(dir, "config.yaml")
	start(t, 0, nil, "simulate", dir, "--polarized", "--nside", "16", "--lmax", "40", "--fsky", "0.25", "--pol-fsky", "0.1").expect(0)
	text := start(t, 2, nil, "check", "--pilot=0", path).expect(0, "too narrow", "TT, EE, TE: 10% of the sky", "BB: 10% of the sky")
	line := regexp.MustCompile(`(?m)^  bins: .*\n`).FindString(text)

	var proposal struct {
		Event, Key, YAML string
		Value            map[string][]int
	}
	for event := range strings.Lines(start(t, 0, nil, "check", "--pilot=0", path, "--json").expect(0)) {
		if strings.Contains(event, `"event":"proposal"`) {
			must(t, json.Unmarshal([]byte(event), &proposal))
		}
	}
	if line != "  bins: "+proposal.YAML+"\n" || len(proposal.Value) != 2 {
		t.Fatalf("the text has %q, and the JSON %+v", line, proposal)
	}
	accepted := []string{"No problems found", fmt.Sprintf("BB sampled from l = 2 to 40 in %d bins", len(proposal.Value["BB"])-1)}
	start(t, 0, nil, "check", "--pilot=0", path, "--set", proposal.Key+"="+proposal.YAML).expect(0, accepted...)

	configuration, err := os.ReadFile(path)
	must(t, err)
	must(t, os.WriteFile(path, []byte(strings.Replace(string(configuration), "\nmodel:\n", "\nmodel:\n"+line, 1)), 0o600))
	start(t, 0, nil, "check", "--pilot=0", path).expect(0, accepted...)
}
