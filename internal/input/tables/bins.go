package tables

import (
	"fmt"
	"regexp"
	"slices"

	"github.com/hmcps/hmcps/internal/input/config"
)

var pairHeader = regexp.MustCompile(`(?im)^\W*l_?min\W+l_?max\W*$`)

// Binning is a list of edges: bin i is Edges[i] to Edges[i+1] - 1.
type Binning struct {
	Edges []int
	Note  string // what was understood
}

// ReadBins reads one column of edges, or two that give each bin's lowest and
// highest l. Those two may stand among others, as in WMAP's binned spectra.
func ReadBins(source config.File) (*Binning, error) {
	t, err := load(source, []string{"lmin"})
	if err != nil {
		return nil, err
	}
	return t.bins()
}

func (t *table) bins() (*Binning, error) {
	if t.rows() == 1 && len(t.columns) > 3 && t.named("lmin", "lmax") < 0 {
		t = t.transposed() // edges on one line
	}
	if len(t.columns) == 1 {
		if t.named("lmin", "lmax") == 0 || pairHeader.MatchString(t.remarks) {
			return nil, t.errorf("has only one of the columns lmin and lmax")
		}
		edges, err := t.wholeNumbers(0)
		if err != nil {
			return nil, err
		}
		if len(edges) < 2 {
			return nil, t.errorf("a bin needs two edges")
		}
		for row := 1; row < len(edges); row++ {
			if edges[row] <= edges[row-1] {
				return nil, t.rowErrorf(row, "edges must rise, but %d follows %d", edges[row], edges[row-1])
			}
		}
		return &Binning{edges, "one column of edges"}, nil
	}
	lo, hi := t.named("lmin", "llo", "llow", "lo", "min"), t.named("lmax", "lhi", "lhigh", "hi", "max")
	switch {
	case lo >= 0 && hi >= 0:
		return t.binsFrom(lo, hi)
	case len(t.columns) == 2:
		return t.binsFrom(0, 1)
	}
	found, firstErr := t.binsFrom(1, 2) // mean, lowest, highest
	for _, pair := range [][2]int{{0, 1}, {0, 2}} {
		other, err := t.binsFrom(pair[0], pair[1])
		if err == nil && found != nil && !slices.Equal(found.Edges, other.Edges) {
			return nil, t.errorf("either %s, or %s; name two columns lmin and lmax in a header", found.Note, other.Note)
		}
		if found == nil {
			found = other
		}
	}
	if found == nil {
		return nil, fmt.Errorf("%w; if other columns hold the bins, name them lmin and lmax in a header", firstErr)
	}
	return found, nil
}

// binsFrom takes the upper ends as excluded if each is the next bin's start.
func (t *table) binsFrom(loColumn, hiColumn int) (*Binning, error) {
	lo, err := t.wholeNumbers(loColumn)
	if err != nil {
		return nil, err
	}
	hi, err := t.wholeNumbers(hiColumn)
	if err != nil {
		return nil, err
	}
	past, ends := 1, "included"
	if len(lo) > 1 && slices.Equal(lo[1:], hi[:len(hi)-1]) {
		past, ends = 0, "excluded"
	}
	for row := range lo {
		if hi[row]+past <= lo[row] {
			return nil, t.rowErrorf(row, "the bin from %d to %d is empty", lo[row], hi[row])
		}
		if row > 0 && lo[row] != hi[row-1]+past {
			return nil, t.rowErrorf(row, "a bin starts at l = %d after one that ends at %d; bins must follow on without gap or overlap", lo[row], hi[row-1])
		}
	}
	return &Binning{append(lo, hi[len(hi)-1]+past), fmt.Sprintf("from %s to %s, %s", t.label(loColumn), t.label(hiColumn), ends)}, nil
}

func (t *table) wholeNumbers(i int) ([]int, error) {
	values, err := t.numbers(i)
	if err != nil {
		return nil, err
	}
	whole := make([]int, len(values))
	for row, x := range values {
		if !isMultipole(x) {
			return nil, t.rowErrorf(row, "%s holds %g, which is not a multipole", t.label(i), x)
		}
		whole[row] = int(x)
	}
	return whole, nil
}

// transposed turns a table of one row into one column.
func (t *table) transposed() *table {
	turned := &table{source: t.source, hdu: t.hdu, columns: make([]column, 1), lines: slices.Repeat(t.lines, len(t.columns))}
	for _, c := range t.columns {
		turned.columns[0].values = append(turned.columns[0].values, c.values[0])
	}
	return turned
}
