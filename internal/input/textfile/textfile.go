// Package textfile reads the text that people type, whatever editor saved it.
package textfile

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Read returns the bytes of a file, inflated if it is gzipped. It refuses more
// than limit of them. Errors do not repeat the path.
func Read(path string, limit int) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, Cause(err)
	}
	defer func() { _ = file.Close() }()
	raw, err := io.ReadAll(io.LimitReader(file, int64(limit)+1))
	if err == nil && len(raw) <= limit && bytes.HasPrefix(raw, []byte{0x1f, 0x8b}) {
		var inflated *gzip.Reader
		if inflated, err = gzip.NewReader(bytes.NewReader(raw)); err == nil {
			raw, err = io.ReadAll(io.LimitReader(inflated, int64(limit)+1))
		}
	}
	if err != nil {
		return nil, Cause(err)
	}
	if len(raw) > limit {
		return nil, fmt.Errorf("larger than the limit of %d KiB", limit>>10)
	}
	return raw, nil
}

// Cause strips the operation and the path from a file system error.
func Cause(err error) error {
	if path, ok := errors.AsType[*fs.PathError](err); ok {
		return path.Err
	}
	return err
}

var plain = strings.NewReplacer(
	"\r\r\n", "\n", "\r\n", "\n", "\r", "\n",
	"\ufeff", "", "\u200b", "", "\x1a", "", // stray byte-order mark, zero-width space, DOS end of file
	"\u00a0", " ", "\u2009", " ", "\u202f", " ", // non-breaking and thin spaces
	"\u2212", "-",
)

// Decode returns raw as UTF-8 with \n line ends, plain spaces and plain minus
// signs. It knows UTF-8, UTF-16 and UTF-32, and takes other bytes for
// Windows-1252, which can only change text outside ASCII.
func Decode(raw []byte) (string, error) {
	if from := detect(raw); from != nil {
		var err error
		if raw, err = from.NewDecoder().Bytes(raw); err != nil {
			return "", fmt.Errorf("not readable as text: %w", err)
		}
	}
	if bytes.IndexByte(raw, 0) >= 0 {
		return "", errors.New("not a text file")
	}
	return plain.Replace(string(raw)), nil
}

// Guessed reports whether Decode has to guess at a code page.
func Guessed(raw []byte) bool { return detect(raw) == encoding.Encoding(charmap.Windows1252) }

// detect returns nil for UTF-8.
func detect(raw []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(raw, []byte(mark)) }
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), starts("\xfe\xff"), len(raw) >= 4 && raw[0] != 0 && raw[1] == 0 && raw[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case len(raw) >= 4 && raw[0] == 0 && raw[1] != 0 && raw[2] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case utf8.Valid(raw):
		return nil
	case starts("\xef\xbb\xbf"):
		return unicode.UTF8BOM
	}
	return charmap.Windows1252
}
