package posterior

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/store/fits"
)

// replaceFITS writes a FITS file under another name, and then renames it. The
// writer keeps its first error for Close, so fill need not check any.
func replaceFITS(path string, fill func(*fits.Writer)) error {
	w, err := fits.Create(path + chain.PartialSuffix)
	if err == nil {
		fill(w)
		err = w.Close()
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	return os.Rename(path+chain.PartialSuffix, path)
}

// writeCommander writes sigma_l, scaled like D_l, as Commander's Blackwell-Rao
// code reads it: an image with axes l, spectrum, chain and sample, whose plane
// before the first sample holds the length of each chain.
func (r *Result) writeCommander(w *fits.Writer) {
	chains := slices.DeleteFunc(slices.Clone(r.run.Chains), func(c chain.Chain) bool { return len(c.Samples) == 0 })
	width, longest := r.Summary.Run.Lmax+1, slices.Max(r.pool.lengths)
	image := make([]float32, width*len(chains)*(longest+1))
	for k, c := range chains {
		image[k*width] = float32(len(c.Samples))
		for i, s := range c.Samples {
			row := image[((i+1)*len(chains)+k)*width:]
			for l, sigma := range s.Sigma[0] {
				row[l] = float32(spectrum.DlFactor(l) * sigma)
			}
		}
	}
	_ = w.WriteImage([]int{width, 1, len(chains), longest + 1}, image)
	_ = w.SetKey("LMAX", width-1, "highest multipole")
	_ = w.SetKey("NUMSAMP", longest, "samples in the longest chain")
	_ = w.SetKey("NUMCHAIN", len(chains), "chains")
	_ = w.SetKey("NUMSPEC", 1, "spectra: TT")
}

// writeGetDist writes each chain's bandpowers as text that GetDist loads.
func (r *Result) writeGetDist(dir string) error {
	if err := os.MkdirAll(filepath.Join(dir, filepath.Dir(getDistRoot)), 0o777); err != nil {
		return err
	}
	bins := r.run.Manifest.Model.Scalar().Bins
	var names, ranges strings.Builder
	for _, bin := range bins {
		name := "dl_tt_" + strings.ReplaceAll(Label(bin), "-", "_")
		fmt.Fprintf(&names, "%s D_{%s}^{TT}\n", name, Label(bin))
		fmt.Fprintf(&ranges, "%s 0 N\n", name)
	}
	if err := cmp.Or(writeText(dir, getDistRoot+".paramnames", names.String()), writeText(dir, getDistRoot+".ranges", ranges.String())); err != nil {
		return err
	}
	for _, c := range r.run.Chains {
		if len(c.Samples) == 0 {
			continue
		}
		path := filepath.Join(dir, fmt.Sprintf("%s_%d.txt", getDistRoot, c.Number))
		if err := chain.Replace(path, func(w io.Writer) error { return getDistRows(w, c.Samples, bins) }); err != nil {
			return err
		}
	}
	return nil
}

func getDistRows(w io.Writer, samples []chain.Sample, bins []spectrum.Bin) error {
	var line []byte
	for _, s := range samples {
		line = strconv.AppendFloat(append(line[:0], "1 "...), s.Potential, 'e', 12, 64)
		for _, bin := range bins {
			line = strconv.AppendFloat(append(line, ' '), spectrum.DlFactor(bin.Lo)*s.Cl[0][bin.Lo], 'g', 8, 64)
		}
		line = append(line, '\n')
		if _, err := w.Write(line); err != nil {
			return err
		}
	}
	return nil
}
