package config

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/hmcps/hmcps/internal/testkit/testenv"
)

func TestTemplateAndExamplesAreValid(t *testing.T) {
	mustParse(t, Template)
	if c := mustParse(t, regexp.MustCompile(`(?m)^  # (\w+: )`).ReplaceAllString(Template, "  $1")); c.Model.Bins.Default.Width != 10 {
		t.Error("the template's optional keys were not tried")
	}
	mustParse(t, PolarizedTemplate)
	full := mustParse(t, regexp.MustCompile(`(?m)^( +)# (\w+: )`).ReplaceAllString(PolarizedTemplate, "$1$2"))
	if full.Data[0].Polarization.Convention != "iau" || len(full.Model.Blocks()) != 2 || full.Sampler.Samples != 4000 {
		t.Error("the polarised template's optional keys were not tried")
	}
	mustParse(t, strings.NewReplacer("## parameters:", "parameters:", "# spectrum:", "spectrum:").Replace(PolarizedTemplate))
	for _, name := range []string{"wmap.yaml", "planck.yaml"} {
		text, err := os.ReadFile(filepath.Join(testenv.Root(t), "examples", name))
		if err != nil {
			t.Fatal(err)
		}
		mustParse(t, string(text))
	}
}
