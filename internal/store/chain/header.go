package chain

import (
	"bytes"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// The chain file is FITS, written here and not through CFITSIO because the
// order of its writes is what keeps it readable at every moment.
const (
	blockBytes = 2880
	cardBytes  = 80
	// rowCountAt is the offset of the NAXIS2 card: the fifth of the second header.
	rowCountAt = blockBytes + 4*cardBytes
)

// padding returns the number of bytes that fill the last block of size bytes.
func padding(size int64) int64 { return (blockBytes - size%blockBytes) % blockBytes }

func card(key string, value any, comment string) string {
	text := fmt.Sprintf("%-8s= %20v", key, value)
	switch value := value.(type) {
	case string:
		text = fmt.Sprintf("%-8s= %-20s", key, fmt.Sprintf("'%-8s'", value))
	case bool:
		text = fmt.Sprintf("%-8s= %20.1s", key, strings.ToUpper(strconv.FormatBool(value)))
	}
	if comment != "" {
		text += " / " + comment
	}
	return fmt.Sprintf("%-80s", text)
}

func rowCountCard(rows int) string { return card("NAXIS2", rows, "samples") }

func headerUnit(cards ...string) []byte {
	text := []byte(strings.Join(cards, "") + "END")
	return append(text, bytes.Repeat([]byte{' '}, int(padding(int64(len(text)))))...)
}

// headers returns both headers of an empty chain file, and the bytes in a row.
func (s Shape) headers(k int) (text []byte, rowBytes int) {
	var fields []string
	count := 0
	for _, c := range s.columns() {
		width := c.width
		if width == 0 {
			continue
		}
		count++
		rowBytes += 8 * width
		fields = append(fields, card(fmt.Sprint("TTYPE", count), c.name, ""), card(fmt.Sprint("TFORM", count), fmt.Sprint(width, "D"), ""))
		if c.unit != "" {
			fields = append(fields, card(fmt.Sprint("TUNIT", count), c.unit, ""))
		}
	}
	table := append([]string{
		card("XTENSION", "BINTABLE", ""), card("BITPIX", 8, ""), card("NAXIS", 2, ""),
		card("NAXIS1", rowBytes, ""), rowCountCard(0), card("PCOUNT", 0, ""), card("GCOUNT", 1, ""),
		card("TFIELDS", count, ""), card("EXTNAME", "SAMPLES", ""),
		card("HMCPSVER", s.version(), "hmcps format version"), card("CHAIN", k, ""),
		card("LMAX", s.Lmax, "spectra run from l = 0 to LMAX"),
	}, fields...)
	primary := headerUnit(card("SIMPLE", true, ""), card("BITPIX", 8, ""), card("NAXIS", 0, ""), card("EXTEND", true, ""))
	return append(primary, headerUnit(table...)...), rowBytes
}

// header maps keywords to their values, without quotes or comments.
type header map[string]string

// readHeader reads one header, and returns it with its size in bytes.
func readHeader(r io.Reader, firstKey string) (header, int64, error) {
	h, block := header{}, make([]byte, blockBytes)
	for size := int64(blockBytes); ; size += blockBytes {
		if _, err := io.ReadFull(r, block); err != nil {
			return nil, 0, err
		}
		if size == blockBytes && !bytes.HasPrefix(block, []byte(firstKey)) {
			return nil, 0, fmt.Errorf("no %s keyword", firstKey)
		}
		for at := 0; at < blockBytes; at += cardBytes {
			key := strings.TrimSpace(string(block[at : at+8]))
			if key == "END" {
				return h, size, nil
			}
			value, _, _ := strings.Cut(string(block[at+10:at+cardBytes]), "/")
			h[key] = strings.Trim(value, " '")
		}
	}
}

// number returns the value of a keyword, or -1 if it is missing or no integer.
func (h header) number(key string) int {
	n, err := strconv.Atoi(h[key])
	if err != nil {
		return -1
	}
	return n
}
