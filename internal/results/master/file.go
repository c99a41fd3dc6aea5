package master

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
)

// FileName is the table's name in a run's folder.
const FileName = "master.txt"

const (
	formatLine    = "# hmcps master format %d"
	formatVersion = 1
)

// Spectrum is one band's estimate. It is empty if none could be made.
type Spectrum struct {
	Bins  []spectrum.Bin
	Dl    []float64 // bandpowers of l(l+1) C_l / 2 pi, in uK^2
	Error []float64 // their standard deviations
}

// Write saves the estimate of each band in dir.
func Write(dir string, bands []Spectrum) error {
	text := fmt.Appendf(nil, formatLine+"\n", formatVersion)
	text = append(text, "# Pseudo-C_l bandpowers (Hivon et al. 2002) in uK^2, with Gaussian errors.\n"...)
	text = append(text, "# band l_min l_max DL_TT ERROR_TT\n"...)
	for band, s := range bands {
		for i, bin := range s.Bins {
			text = fmt.Appendf(text, "%d %5d %5d %17.10e %17.10e\n", band+1, bin.Lo, bin.Hi, s.Dl[i], s.Error[i])
		}
	}
	return chain.Replace(filepath.Join(dir, FileName), func(w io.Writer) error {
		_, err := w.Write(text)
		return err
	})
}

// Read returns what Write saved, up to the last band that has an estimate.
func Read(dir string) ([]Spectrum, error) {
	const mostBands = 1 << 10
	path := filepath.Join(dir, FileName)
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	lines := strings.Split(string(text), "\n")
	var version int
	if _, err := fmt.Sscanf(lines[0], formatLine, &version); err != nil {
		return nil, fmt.Errorf("%s: not a MASTER table of hmcps", path)
	}
	if version > formatVersion {
		return nil, fmt.Errorf("%s has format %d, and this program reads format %d: upgrade it", path, version, formatVersion)
	}
	var bands []Spectrum
	for i, line := range lines {
		if strings.TrimSpace(line) == "" || line[0] == '#' {
			continue
		}
		var band int
		var bin spectrum.Bin
		var dl, sigma float64
		if _, err := fmt.Sscan(line, &band, &bin.Lo, &bin.Hi, &dl, &sigma); err != nil || band < 1 || band > mostBands {
			return nil, fmt.Errorf("%s:%d: expected band, l_min, l_max, D_l and error", path, i+1)
		}
		for len(bands) < band {
			bands = append(bands, Spectrum{})
		}
		s := &bands[band-1]
		s.Bins, s.Dl, s.Error = append(s.Bins, bin), append(s.Dl, dl), append(s.Error, sigma)
	}
	return bands, nil
}
