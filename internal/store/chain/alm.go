package chain

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht"
)

// A chain's file of a_lm is FITS, with an extension for each field of each sample. Each has the
// columns of HEALPix's files of a_lm, which healpy.read_alm reads. Like the samples, it only grows, and a resumed chain cuts it back.

// AlmName returns the name of the file of chain k.
func AlmName(k int) string { return fmt.Sprintf("alm_%d.fits", k) }

// Alm is one sample of the sky, whole.
type Alm struct {
	fields []spectrum.Field
	layout *sht.Layout
	values []float64
}

// GatherAlm returns the first fields of a distributed vector, up to lmax at most. It is collective.
func GatherAlm(c comm.Comm, layout *sht.Layout, fields []spectrum.Field, sky []float64, lmax int) Alm {
	whole := sht.FullLayout(min(lmax, layout.Lmax()))
	values := make([]float64, len(fields)*whole.Len())
	for f := range fields {
		whole.Copy(values[f*whole.Len():], layout, sky[f*layout.Len():])
	}
	c.Sum(values)
	return Alm{fields, whole, values}
}

// Append writes the sample at the end of the file of chain k, which has so many bytes. It returns the new length.
func (a Alm) Append(dir string, k, sample int, model spectrum.Description, length int64) (int64, error) {
	var text []byte
	if length == 0 {
		text = headerUnit(card("SIMPLE", true, ""), card("BITPIX", 8, ""), card("NAXIS", 0, ""), card("EXTEND", true, ""), card("CHAIN", k, ""))
	}
	for f := range a.fields {
		text = a.appendField(text, f, sample, model.UnitOf(a.fields[f].Component()))
	}
	path := filepath.Join(dir, AlmName(k))
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return length, writeError(path, err)
	}
	info, err := file.Stat()
	if err == nil && info.Size() < length { // it was deleted or cut, so it begins again
		_, _ = file.Truncate(0), file.Close()
		return a.Append(dir, k, sample, model, 0)
	}
	if _, err = file.WriteAt(text, length); err != nil {
		_, _ = file.Truncate(length), file.Close()
		return length, writeError(path, err)
	}
	return length + int64(len(text)), writeError(path, file.Close())
}

// appendField adds one extension. A row has l^2 + l + m + 1, and then the real and imaginary parts of a_lm, for m >= 0.
func (a Alm) appendField(text []byte, f, sample int, unit spectrum.Unit) []byte {
	const rowBytes = 4 + 8 + 8
	lmax, values := a.layout.Lmax(), a.values[f*a.layout.Len():]
	cards := []string{
		card("XTENSION", "BINTABLE", ""), card("BITPIX", 8, ""), card("NAXIS", 2, ""), card("NAXIS1", rowBytes, ""),
		card("NAXIS2", (lmax+1)*(lmax+2)/2, ""), card("PCOUNT", 0, ""), card("GCOUNT", 1, ""), card("TFIELDS", 3, ""),
		card("TTYPE1", "index", "l*l + l + m + 1"), card("TFORM1", "J", ""), card("TTYPE2", "real", ""), card("TFORM2", "D", ""),
		card("TTYPE3", "imag", ""), card("TFORM3", "D", ""),
		card("EXTNAME", string(a.fields[f]), ""), card("EXTVER", sample, "row of the chain file"), card("MAX-LPOL", lmax, ""), card("MAX-MPOL", lmax, ""),
	}
	if unit == spectrum.Microkelvin {
		cards = append(cards, card("TUNIT2", "uK", ""), card("TUNIT3", "uK", ""))
	}
	text = append(text, headerUnit(cards...)...)
	for m := range lmax + 1 {
		re, im := a.layout.Order(values, m)
		for i := range re {
			l, x, y := m+i, re[i], 0.0
			if m > 0 {
				x, y = x/math.Sqrt2, im[i]/math.Sqrt2
			}
			text = binary.BigEndian.AppendUint32(text, uint32(l*l+l+m+1))
			text = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(text, math.Float64bits(x)), math.Float64bits(y))
		}
	}
	return append(text, make([]byte, padding(int64(len(text))))...)
}

// CutAlm drops what the file of chain k has beyond so many bytes. A file that has fewer is left for Append to begin again.
func CutAlm(dir string, k int, length int64) error {
	path := filepath.Join(dir, AlmName(k))
	switch info, err := os.Stat(path); {
	case err != nil || info.Size() <= length:
		return nil
	case length == 0:
		return writeError(path, os.Remove(path))
	}
	return writeError(path, os.Truncate(path, length))
}

// SyncAlm puts the file of chain k on the disk, if there is one.
func SyncAlm(dir string, k int) error {
	path := filepath.Join(dir, AlmName(k))
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil {
		err = errors.Join(syncFile(file), file.Close())
	}
	return writeError(path, err)
}
