package fits

// #include <fitsio.h>
import "C"

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"strings"
	"unicode"
)

// Writer makes a file one HDU after another. Its first error sticks: later calls
// do nothing and return it, and so does Close.
type Writer struct {
	path   string
	handle *C.fitsfile
	hdus   int
	err    error
}

// Create starts a file, and replaces any of that name.
func Create(path string) (*Writer, error) {
	name, err := literal(path)
	if err != nil {
		return nil, err
	}
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var handle *C.fitsfile
	if err := call(func(status *C.int) { C.ffdkinit(&handle, name, status) }); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return &Writer{path: path, handle: handle}, nil
}

func (w *Writer) do(routines func(status *C.int)) error {
	if w.err == nil {
		w.fail(call(routines))
	}
	return w.err
}

func (w *Writer) fail(err error) {
	if err != nil && w.err == nil {
		w.err = fmt.Errorf("%s: %w", w.path, err)
	}
}

// primary writes an empty primary HDU if there is none yet.
func (w *Writer) primary(status *C.int) {
	if w.hdus == 0 {
		C.ffcrimll(w.handle, C.BYTE_IMG, 0, nil, status)
		w.hdus++
	}
}

// WriteImage adds a float32 image with the given axes, fastest first. It is the
// primary HDU if nothing has been written yet.
func (w *Writer) WriteImage(axes []int, pixels []float32) error {
	count, lengths := 1, []C.LONGLONG{}
	for _, n := range axes {
		count, lengths = count*n, append(lengths, C.LONGLONG(n))
	}
	if len(axes) == 0 || count == 0 || count != len(pixels) {
		w.fail(fmt.Errorf("%d pixels do not fill the axes %v", len(pixels), axes))
	}
	return w.do(func(status *C.int) {
		C.ffcrimll(w.handle, C.FLOAT_IMG, C.int(len(axes)), &lengths[0], status)
		C.ffppre(w.handle, 1, 1, C.LONGLONG(count), (*C.float)(&pixels[0]), status)
		w.hdus++
	})
}

// AddTable adds a binary table with no rows.
func (w *Writer) AddTable(name string, columns []Column) error {
	return w.do(func(status *C.int) {
		w.primary(status)
		C.ffcrtb(w.handle, C.BINARY_TBL, 0, 0, nil, nil, nil, cString(ascii(name)), status)
		for i, c := range columns {
			C.fficol(w.handle, C.int(i+1), cString(ascii(c.Name)), cString(c.Format), status)
			if c.Unit != "" {
				C.ffukys(w.handle, cString(fmt.Sprint("TUNIT", i+1)), cString(ascii(c.Unit)), nil, status)
			}
		}
		w.hdus++
	})
}

// WriteColumn stores values in a column of the newest table, from value number
// first along the rows. Columns and values count from 0. Rows are added as
// needed.
func (w *Writer) WriteColumn(column, first int, values []float64) error {
	return w.do(func(status *C.int) {
		var code C.int
		var repeat, width C.LONGLONG
		C.ffgtclll(w.handle, C.int(column+1), &code, &repeat, &width, status)
		if at := C.LONGLONG(first); *status == 0 && repeat > 0 && len(values) > 0 {
			C.ffpcld(w.handle, C.int(column+1), at/repeat+1, at%repeat+1, C.LONGLONG(len(values)), (*C.double)(&values[0]), status)
		}
	})
}

// SetKey sets a keyword of the newest HDU to a string, bool, int, uint64 or
// finite float64. Characters that a header cannot hold become "?".
func (w *Writer) SetKey(name string, value any, comment string) error {
	key, note := cString(name), cString(ascii(comment))
	return w.do(func(status *C.int) {
		w.primary(status)
		switch v := value.(type) {
		case string:
			if len(v)+strings.Count(v, "'") > 68 {
				C.ffplsw(w.handle, status)
			}
			C.ffukls(w.handle, key, cString(ascii(v)), note, status)
		case bool:
			C.ffukyl(w.handle, key, map[bool]C.int{true: 1}[v], note, status)
		case int:
			C.ffukyj(w.handle, key, C.LONGLONG(v), note, status)
		case uint64:
			C.ffpkyuj(w.handle, key, C.ULONGLONG(v), note, status)
		case float64:
			if math.IsNaN(v) || math.IsInf(v, 0) {
				*status = C.BAD_F2C
			}
			C.ffukyd(w.handle, key, C.double(v), 16, note, status)
		default:
			*status = C.BAD_DATATYPE
		}
	})
}

// Close adds checksums and ends the file. After any error it removes the file.
func (w *Writer) Close() error {
	if w.handle == nil {
		return nil
	}
	_ = w.do(func(status *C.int) { // kept in w.err
		w.primary(status)
		for hdu := range w.hdus {
			C.ffmahd(w.handle, C.int(hdu+1), nil, status)
			C.ffpcks(w.handle, status)
		}
	})
	w.fail(call(func(status *C.int) { C.ffclos(w.handle, status) }))
	err := w.err
	if err != nil {
		_ = os.Remove(w.path) // the first error is the one to report
	}
	w.handle, w.err = nil, cmp.Or(err, fs.ErrClosed)
	return err
}

func ascii(text string) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' || r >= unicode.MaxASCII {
			return '?'
		}
		return r
	}, text)
}
