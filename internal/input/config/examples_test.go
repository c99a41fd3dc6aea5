package config

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/hmcps/hmcps/internal/testkit/testenv"
)

func TestTemplateAndExamplesAreValid(t *testing.T) {
	mustParse(t, Template)
	if c := mustParse(t, regexp.MustCompile(`(?m)^  # (\w+: )`).ReplaceAllString(Template, "  $1")); c.Model.Bins.Default.Width != 10 {
		t.Error("the template's optional keys were not tried")
	}
	for _, name := range []string{"wmap.yaml", "planck.yaml"} {
		text, err := os.ReadFile(filepath.Join(testenv.Root(t), "examples", name))
		if err != nil {
			t.Fatal(err)
		}
		mustParse(t, string(text))
	}
}
