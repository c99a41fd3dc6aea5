package spectrum

import (
	"fmt"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/pkg/sht"
)

// Name is one of the six spectra. That of a field with itself has the field's number.
type Name int

// The spectra, in the order of a chain's columns.
const (
	TT Name = iota
	EE
	BB
	TE
	TB
	EB
)

var pairs = [...][2]sht.Field{{sht.T, sht.T}, {sht.E, sht.E}, {sht.B, sht.B}, {sht.T, sht.E}, {sht.T, sht.B}, {sht.E, sht.B}}

var byPair = [3][3]Name{{TT, TE, TB}, {TE, EE, EB}, {TB, EB, BB}}

// NameOf returns the spectrum of two fields, in either order.
func NameOf(a, b sht.Field) Name { return byPair[a][b] }

// Among returns the spectra that the fields form, in the order of a chain's columns.
func Among(fields []sht.Field) (names []Name) {
	for name, pair := range pairs {
		if slices.Contains(fields, pair[0]) && slices.Contains(fields, pair[1]) {
			names = append(names, Name(name))
		}
	}
	return names
}

// Fields returns the two fields of the spectrum, the earlier first.
func (n Name) Fields() (a, b sht.Field) { return pairs[n][0], pairs[n][1] }

// Cross reports whether the two fields differ. Such a spectrum has either sign.
func (n Name) Cross() bool { return n > BB }

func (n Name) String() string { return pairs[n][0].String() + pairs[n][1].String() }

// MarshalText writes the two letters.
func (n Name) MarshalText() ([]byte, error) { return []byte(n.String()), nil }

// UnmarshalText reads two letters, in either case.
func (n *Name) UnmarshalText(text []byte) error {
	for name := TT; name <= EB; name++ {
		if strings.EqualFold(string(text), name.String()) {
			*n = name
			return nil
		}
	}
	return fmt.Errorf("%q is not a spectrum: choose TT, EE, BB, TE, TB or EB", text)
}

// Set holds a table by l, from 0, for each Name. One that is absent is nil.
type Set [6][]float64

// NewSet returns zeros up to lmax for the named spectra.
func NewSet(lmax int, names ...Name) (s Set) {
	for _, name := range names {
		s[name] = make([]float64, lmax+1)
	}
	return s
}

// Names returns the spectra that are present.
func (s Set) Names() (names []Name) {
	for name, table := range s {
		if table != nil {
			names = append(names, Name(name))
		}
	}
	return names
}

// Clone returns a copy that shares no storage.
func (s Set) Clone() Set {
	for name, table := range s {
		s[name] = slices.Clone(table)
	}
	return s
}

// ByField holds a table by l, from 0, for each sht.Field. One that is absent is nil.
type ByField = [3][]float64
