package ensemble

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/rng"
)

const (
	dataName = "the data"
	// bandMark stands for a band's name in those of the user's maps.
	bandMark = "{band}"
	// MostSkies bounds an ensemble, whose results one rank holds.
	MostSkies = 1_000_000
)

// task is one sky to analyse.
type task struct {
	name  string
	paths []string // of each band's map, if they are the user's
	files string   // their sizes and times
}

// seed returns that of the sky's every random number. It follows from the name, so that other skies may come and go.
func (t task) seed(ofRun uint64) uint64 {
	if t.name == dataName {
		return ofRun
	}
	stream := rng.Seed(ofRun).For("ensemble").For(t.name).Stream()
	return stream.Uint64()
}

// listTasks returns the data, and then so many skies to draw or those of the user's patterns.
func listTasks(in *observation.Inputs, toDraw int, patterns []string) ([]task, error) {
	tasks := []task{{name: dataName}}
	for i := range toDraw {
		tasks = append(tasks, task{name: fmt.Sprint("sky ", i+1)})
	}
	if patterns == nil {
		return tasks, nil
	}
	if name, found := in.SplitBand(); found {
		return nil, config.Errorf("--maps takes one file for each band, but the Stokes maps of %s come from several: put them in one, as in the simulations", name)
	}
	var found []string
	for _, pattern := range patterns {
		skies, err := expand(pattern, in.Config.Data)
		if err != nil {
			return nil, err
		}
		found = append(found, skies...)
	}
	for i, sky := range found {
		found[i], _ = filepath.Abs(sky) // it fails only where the configuration could not have been read
	}
	slices.Sort(found)
	found = slices.Compact(found)
	// A sky is named by its file, and by as much of its folder as tells it from the others.
	common := filepath.Dir(found[0])
	for !strings.HasPrefix(found[len(found)-1], strings.TrimSuffix(common, "/")+"/") {
		common = filepath.Dir(common)
	}
	for _, sky := range found {
		name, _ := filepath.Rel(common, sky) // both are absolute
		tasks = append(tasks, newTask(name, sky, in.Config.Data))
	}
	return tasks, nil
}

// expand returns the skies that a name or a pattern stands for, with bandMark left in them.
func expand(pattern string, bands []config.Band) ([]string, error) {
	switch marked := strings.Contains(pattern, bandMark); {
	case len(bands) > 1 && !marked:
		return nil, config.Errorf("--maps %s: there are %d bands, so write %s where each one's name stands, in quotes, as in 'sims/*_%[3]s.fits'", pattern, len(bands), bandMark)
	case marked && slices.ContainsFunc(bands, func(b config.Band) bool { return b.Name == "" }):
		return nil, config.Errorf("--maps %s: %s stands for the name of a band, so give each band in data a name", pattern, bandMark)
	}
	first := strings.ReplaceAll(pattern, bandMark, bands[0].Name)
	if _, err := os.Stat(first); err == nil || !strings.ContainsAny(pattern, "*?[") { // a missing file is a bad map, and costs only itself
		return []string{pattern}, nil
	}
	// Each piece between the marks matches any text, and the glob has already judged that.
	pieces := strings.Split(pattern, bandMark)
	for i, piece := range pieces {
		pieces[i] = "(" + wildcards.ReplaceAllStringFunc(piece, func(token string) string {
			if strings.ContainsAny(token[:1], "*?[") {
				return map[bool]string{true: "[^/]*", false: "[^/]"}[token == "*"]
			}
			return regexp.QuoteMeta(token)
		}) + ")"
	}
	form, err := regexp.Compile("(?s)^" + strings.Join(pieces, regexp.QuoteMeta(bands[0].Name)) + "$")
	matches, errGlob := filepath.Glob(first)
	if err != nil || errGlob != nil || len(matches) == 0 {
		return nil, config.Errorf("--maps %s: no file matches %s", pattern, first)
	}
	for i, match := range matches {
		if parts := form.FindStringSubmatch(match); parts != nil {
			matches[i] = strings.Join(parts[1:], bandMark)
		} else if len(pieces) > 1 {
			return nil, config.Errorf("--maps %s: cannot tell where the band's name stands in %s; write the pattern without . or .. or backslashes", pattern, match)
		}
	}
	return matches, nil
}

var wildcards = regexp.MustCompile(`(?s)\[[^\]]+\]|.`)

func newTask(name, path string, bands []config.Band) task {
	t := task{name: config.Printable(name)}
	for _, b := range bands {
		t.paths = append(t.paths, strings.ReplaceAll(path, bandMark, b.Name))
		if info, err := os.Stat(t.paths[len(t.paths)-1]); err == nil {
			t.files += fmt.Sprintf("%d bytes at %d;", info.Size(), info.ModTime().Unix())
		}
	}
	return t
}
