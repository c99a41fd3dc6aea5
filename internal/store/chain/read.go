package chain

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/hmcps/hmcps/internal/spectrum"
)

// ReadSamples returns the samples in a chain file. Columns that it does not
// know are skipped.
func ReadSamples(path string) ([]Sample, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	r := bufio.NewReaderSize(file, 1<<18)
	t, err := readTable(path, r)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if held := (info.Size() - t.start) / int64(t.rowBytes); held < int64(t.rows) {
		return nil, fmt.Errorf("%s is cut short: it holds %d of its %d samples", path, held, t.rows)
	}
	if t.rows == 0 {
		return nil, nil
	}
	samples, row := make([]Sample, t.rows), make([]byte, t.rowBytes)
	for i := range samples {
		if _, err := io.ReadFull(r, row); err != nil {
			return nil, fmt.Errorf("%s, sample %d: %w", path, i+1, err)
		}
		t.decode(&samples[i], row)
	}
	return samples, nil
}

// table is the layout of a SAMPLES table.
type table struct {
	start          int64 // offset of the first row
	rows, rowBytes int
	fields         []field
}

// field places a known column in a row, in values.
type field struct {
	column
	offset, length int
}

func readTable(path string, r io.Reader) (table, error) {
	_, first, err := readHeader(r, "SIMPLE")
	if err != nil {
		return table{}, fmt.Errorf("%s is not a chain file: %w", path, err)
	}
	h, second, err := readHeader(r, "XTENSION")
	if err != nil || h["EXTNAME"] != "SAMPLES" {
		return table{}, fmt.Errorf("%s is not a chain file: it has no SAMPLES table", path)
	}
	if err := checkVersion(path, h.number("HMCPSVER")); err != nil {
		return table{}, err
	}
	t := table{start: first + second, rows: h.number("NAXIS2"), rowBytes: h.number("NAXIS1")}
	if err := t.place(h); err != nil {
		return table{}, fmt.Errorf("%s is damaged: %w", path, err)
	}
	return t, nil
}

func (t *table) place(h header) error {
	var shape Shape
	for i := 1; i <= h.number("TFIELDS"); i++ {
		if name, ok := strings.CutPrefix(h[fmt.Sprint("TTYPE", i)], "CL_"); ok && strings.Contains(name, "_X_") {
			shape.Further = append(shape.Further, spectrum.Name(name))
		}
	}
	offset, widths, columns := 0, map[string]int{}, shape.columns()
	for i := 1; i <= h.number("TFIELDS"); i++ {
		name, form := h[fmt.Sprint("TTYPE", i)], h[fmt.Sprint("TFORM", i)]
		if form == "D" {
			form = "1D"
		}
		width, err := strconv.ParseInt(strings.TrimSuffix(form, "D"), 10, 32)
		if err != nil || width < 1 || !strings.HasSuffix(form, "D") {
			return fmt.Errorf("column %q has the form %q, where float64 is expected", name, form)
		}
		if known := slices.IndexFunc(columns, func(c column) bool { return c.name == name }); known >= 0 {
			t.fields = append(t.fields, field{columns[known], offset, int(width)})
		}
		widths[name] = int(width)
		offset += int(width)
	}
	length := max(widths["CL_TT"], widths["CL_EE"])
	if shape.Further != nil { // the sky may lack the CMB
		length = widths["CL_"+shape.Further[0].String()]
	}
	for _, name := range slices.Concat(spectrum.CMBNames, shape.Further) {
		cl, sigma := "CL_"+name.String(), "SIGMA_"+name.String()
		if length == 0 || widths[cl] != widths[sigma] || widths[cl] != 0 && widths[cl] != length {
			return fmt.Errorf("it needs columns %s and %s of one length", cl, sigma)
		}
	}
	if 8*offset != t.rowBytes || t.rows < 0 {
		return errors.New("its size does not match its columns")
	}
	return nil
}

func (t *table) decode(s *Sample, row []byte) {
	values := make([]float64, len(row)/8)
	for i := range values {
		values[i] = math.Float64frombits(binary.BigEndian.Uint64(row[8*i:]))
	}
	s.Cl, s.Sigma = spectrum.Set{}, spectrum.Set{}
	for _, f := range t.fields {
		f.store(s, slices.Clip(values[f.offset:f.offset+f.length]))
	}
}
