package posterior

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"path/filepath"
	"slices"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/store/fits"
)

const (
	likelihoodFormat  = "hmcps-likelihood"
	windowTable       = "WINDOW_TT"
	gaussianisedTable = "GAUSSIANISED_TT"
	jointTable        = "JOINT_TT"
)

// field is a column to write: its name, its FITS type, and the values in a row.
type field struct {
	name, kind string
	row        func(i int) []float64
}

func scalar(name, kind string, value func(i int) float64) field {
	return field{name, kind, func(i int) []float64 { return []float64{value(i)} }}
}

func writeTable(w *fits.Writer, name string, rows int, fields ...field) {
	columns := make([]fits.Column, len(fields))
	for c, f := range fields {
		columns[c] = fits.Column{Name: f.name, Format: fmt.Sprint(len(f.row(0)), f.kind)}
	}
	_ = w.AddTable(name, columns)
	for i := range rows {
		for c, f := range fields {
			values := f.row(i)
			_ = w.WriteColumn(c, i*len(values), values)
		}
	}
}

func (l *Likelihood) write(w *fits.Writer) {
	_ = w.SetKey("FORMAT", likelihoodFormat, "")
	_ = w.SetKey("FORMATV", Version, "format version")
	_ = w.SetKey("LMAX", len(l.window)-1, "band limit of the sky")
	_ = w.SetKey("NSAMPLES", len(l.terms[0].delta), "samples in all chains")
	_ = w.SetKey("JOINTMAX", l.JointLmax, "highest l at which the joint form converged")
	_ = w.SetKey("CONVERGE", l.Converged, "the verdict on the chains")
	lmin := scalar("LMIN", "J", func(b int) float64 { return float64(l.bins[b].Lo) })
	lmax := scalar("LMAX", "J", func(b int) float64 { return float64(l.bins[b].Hi) })
	writeTable(w, windowTable, len(l.window), scalar("WEIGHT", "D", func(i int) float64 { return l.window[i] }))
	writeTable(w, gaussianisedTable, len(l.bins), lmin, lmax,
		field{"LN_DL", "D", func(b int) []float64 { return l.curves[b].theta }},
		field{"SCORE", "D", func(b int) []float64 { return l.curves[b].score }},
		field{"LN_L", "D", func(b int) []float64 { return l.curves[b].logL }},
		field{"CORRELATION", "D", func(b int) []float64 { return l.correlation[b] }})
	writeTable(w, jointTable, len(l.terms), lmin, lmax,
		scalar("MODES", "D", func(b int) float64 { return 2 * l.terms[b].halfModes }),
		scalar("PIVOT", "D", func(b int) float64 { return l.terms[b].pivot }),
		field{"DELTA", "D", func(b int) []float64 { return l.terms[b].delta }},
		field{"LN_WEIGHT", "D", func(b int) []float64 { return l.terms[b].logWeight }})
}

// ReadLikelihood returns the likelihood that Write saved in dir.
func ReadLikelihood(dir string) (*Likelihood, error) {
	path := filepath.Join(dir, LikelihoodName)
	file, err := fits.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w ('hmcps-mpi summarize' makes it from the chains of a run)", err)
	}
	if _, named := errors.AsType[*fs.PathError](err); named {
		return nil, err
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	defer file.Close()
	primary := file.HDUs[0]
	format, _ := primary.Text("FORMAT")
	version, _ := primary.Int("FORMATV")
	switch {
	case format != likelihoodFormat || version < 1:
		return nil, fmt.Errorf("%s is not an %s file", path, likelihoodFormat)
	case version > Version:
		return nil, fmt.Errorf("%s has format version %d, and this program reads up to version %d: %w", path, version, Version, chain.ErrNewer)
	}
	l, err := readTables(file)
	if err != nil {
		return nil, fmt.Errorf("%s is damaged ('hmcps-mpi summarize' makes it again): %w", path, err)
	}
	l.JointLmax, _ = primary.Int("JOINTMAX")
	verdict, _ := primary.Text("CONVERGE")
	l.Converged = verdict == "T"
	return l, nil
}

// readRows returns the rows of each named column, by name.
func readRows(file *fits.File, table string, names ...string) (map[string][][]float64, error) {
	hdu := file.Find(table)
	if hdu == nil || hdu.Rows == 0 {
		return nil, fmt.Errorf("it has no table %s", table)
	}
	if err := hdu.Complete(); err != nil {
		return nil, err
	}
	rows := map[string][][]float64{}
	for _, name := range names {
		column := hdu.Column(name)
		if column == nil || column.Repeat < 1 {
			return nil, fmt.Errorf("%s has no column %s", table, name)
		}
		values, err := column.ReadAll()
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(values, math.IsNaN) {
			return nil, fmt.Errorf("column %s of %s is not finite", name, table)
		}
		rows[name] = slices.Collect(slices.Chunk(values, column.Repeat))
	}
	return rows, nil
}

func readTables(file *fits.File) (*Likelihood, error) {
	window, errWindow := readRows(file, windowTable, "WEIGHT")
	g, errGaussianised := readRows(file, gaussianisedTable, "LMIN", "LMAX", "LN_DL", "SCORE", "LN_L", "CORRELATION")
	j, errJoint := readRows(file, jointTable, "MODES", "PIVOT", "DELTA", "LN_WEIGHT")
	if err := cmp.Or(errWindow, errGaussianised, errJoint); err != nil {
		return nil, err
	}
	l := &Likelihood{window: slices.Concat(window["WEIGHT"]...), correlation: g["CORRELATION"]}
	for b := range l.correlation {
		l.bins = append(l.bins, spectrum.Bin{Lo: int(g["LMIN"][b][0]), Hi: int(g["LMAX"][b][0])})
		l.curves = append(l.curves, curve{g["LN_DL"][b], g["SCORE"][b], g["LN_L"][b]})
	}
	for b := range j["MODES"] {
		l.terms = append(l.terms, jointTerm{j["MODES"][b][0] / 2, j["PIVOT"][b][0], j["DELTA"][b], j["LN_WEIGHT"][b]})
	}
	span, c, t := l.Span(), l.curves[0], l.terms[0]
	if span.Lo < spectrum.Lmin || span.Hi >= len(l.window) || !tiles(l.bins, span) ||
		len(c.theta) < 2 || len(c.score) != len(c.theta) || len(c.logL) != len(c.theta) ||
		len(l.terms) > len(l.bins) || len(t.delta) != len(t.logWeight) {
		return nil, errors.New("its tables do not fit together")
	}
	return l, nil
}
