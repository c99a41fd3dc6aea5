package fits

// #include <fitsio.h>
import "C"

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// readKeys takes the cards one by one, so that a bad one spoils no other.
func (h *HDU) readKeys(status *C.int) {
	var count C.int
	C.ffghsp(h.file.handle, &count, nil, status)
	var previous []string
	for i := C.int(1); i <= count && *status == 0; i++ {
		var record [C.FLEN_CARD]C.char
		C.ffgrec(h.file.handle, i, &record[0], status)
		card := fmt.Sprintf("%-10s", C.GoString(&record[0]))
		name := strings.ToUpper(strings.TrimSpace(card[:8]))
		if n := len(previous) - 1; name == "CONTINUE" && n >= 0 && strings.HasSuffix(previous[n], "&") {
			previous[n] = strings.TrimSuffix(previous[n], "&") + cardValue(card[8:])
		} else if card[8] == '=' {
			h.keys[name] = append(h.keys[name], cardValue(card[9:]))
			previous = h.keys[name]
		}
	}
}

// cardValue strips the quotes and the comment. A quote may be left unclosed.
func cardValue(field string) string {
	field, quoted := strings.CutPrefix(strings.TrimSpace(field), "'")
	value, closed := "", false
	if quoted {
		value, _, closed = strings.Cut(strings.ReplaceAll(field, "''", "\x00"), "'")
	}
	if !closed {
		value, _, _ = strings.Cut(field, "/")
	}
	return strings.TrimRight(strings.ReplaceAll(value, "\x00", "'"), " \t")
}

// Values returns every value of a keyword, which old files may repeat.
func (h *HDU) Values(key string) []string { return h.keys[key] }

// Text returns the first value of a keyword, without quotes or outer blanks.
func (h *HDU) Text(key string) (string, bool) {
	if values := h.keys[key]; values != nil {
		return strings.TrimSpace(values[0]), true
	}
	return "", false
}

// Float returns the value of a keyword, if it is there and is a number.
func (h *HDU) Float(key string) (float64, bool) {
	text, _ := h.Text(key)
	x, err := strconv.ParseFloat(strings.Replace(strings.ToUpper(text), "D", "E", 1), 64)
	return x, err == nil
}

// Int returns the value of a keyword, if it is there and is a whole number.
func (h *HDU) Int(key string) (int, bool) {
	x, ok := h.Float(key)
	if !ok || x != math.Trunc(x) || math.Abs(x) > 1<<53 {
		return 0, false
	}
	return int(x), true
}
