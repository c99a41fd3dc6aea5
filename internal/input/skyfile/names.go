package skyfile

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/fits"
	"github.com/hmcps/hmcps/pkg/sht"
)

// Entry is an element of a pixel's symmetric matrix over I, Q and U. The diagonal
// ones have the numbers of sht.Field, and also stand for the Stokes maps themselves.
type Entry int

const (
	II Entry = iota
	QQ
	UU
	IQ
	IU
	QU
)

// EntryNames are by Entry.
var EntryNames = [...]string{"II", "QQ", "UU", "IQ", "IU", "QU"}

// Diagonal reports whether the entry is II, QQ or UU.
func (e Entry) Diagonal() bool { return e <= UU }

// Stokes returns the entry's row and column.
func (e Entry) Stokes() (a, b sht.Field) { return spectrum.CMBNames[e].Kinds() }

// OddInU reports whether the entry changes sign with U, in a map or a covariance.
func (e Entry) OddInU(use Role) bool { return e == IU || e == QU || e == UU && use.isSky() }

func (e Entry) String() string {
	if e.Diagonal() {
		return EntryNames[e][:1]
	}
	return EntryNames[e]
}

// EntriesOf returns the entries that are read with a part.
func EntriesOf(part sht.Fields) []Entry {
	if part == sht.Temperature {
		return []Entry{II}
	}
	return []Entry{QQ, UU, IQ, IU, QU}
}

// Role is what a HEALPix file is used for. It decides which column is meant.
type Role int

const (
	AsMap Role = iota
	AsMask
	AsRMS
	AsVariance
	AsInverseVariance
	AsHits
	AsTemplate
)

// isSky reports whether the file holds Stokes maps themselves.
func (r Role) isSky() bool { return r == AsMap || r == AsTemplate }

// isMatrix reports whether the file may have entries off the diagonal.
func (r Role) isMatrix() bool { return r == AsVariance || r == AsInverseVariance || r == AsHits }

// The names of columns, by entry.
var (
	stokesNames = [6][]string{
		II: {"I_STOKES", "TEMPERATURE", "SIGNAL", "T", "I", "INTENSITY", "I_MEAN", "TEMP"},
		QQ: {"Q", "Q_STOKES", "Q_POLARISATION", "Q_POLARIZATION", "Q_MEAN"},
		UU: {"U", "U_STOKES", "U_POLARISATION", "U_POLARIZATION", "U_MEAN"},
	}
	shearNames = [6][]string{
		QQ: {"E1", "E_1", "G1", "G_1", "GAMMA1", "GAMMA_1", "SHEAR1", "SHEAR_1"},
		UU: {"E2", "E_2", "G2", "G_2", "GAMMA2", "GAMMA_2", "SHEAR2", "SHEAR_2"},
	}
	RoleNames = map[Role]*[6][]string{
		AsMap:      &stokesNames,
		AsTemplate: &stokesNames,
		AsMask: {
			II: {"MASK", "TMASK", "T_MASK", "I_MASK", "VALMASK"},
			QQ: {"PMASK", "P_MASK", "POL_MASK", "QMASK", "Q_MASK"},
			UU: {"PMASK", "P_MASK", "POL_MASK", "UMASK", "U_MASK"},
		},
		AsRMS: spell([6][]string{II: {"SERROR", "RMS", "SIGMA"}}, nil, []string{"%s_RMS", "RMS_%s", "%s_SIGMA", "SIGMA_%s"}),
		AsVariance: spell([6][]string{II: {"VARIANCE", "VAR"}},
			[]string{"%s", "%s_COV", "COV_%s", "%s_STOKES", "%s_VAR", "VAR_%s"}, []string{"%s_VAR", "VAR_%s", "%s_VARIANCE"}),
		AsInverseVariance: spell([6][]string{II: append([]string{"WEIGHT", "WEIGHTS"}, inverseNames...)},
			[]string{"%s", "%s_IVAR", "IVAR_%s", "%s_STOKES", "%s_INVCOV", "INVCOV_%s"}, []string{"%s_IVAR", "IVAR_%s"}),
		AsHits: {
			II: {"N_OBS", "NOBS", "HITS", "HIT", "N_HITS", "NHITS", "COUNTS", "COUNT", "N_GAL", "NGAL"},
			QQ: {"QQ", "M22"}, UU: {"UU", "M33"}, QU: {"QU", "M23"},
		},
	}
	// inverseNames are those of columns that can only be an inverse variance.
	inverseNames = []string{"IVAR", "INVVAR", "INV_VAR", "INVERSE_VARIANCE", "INV_VARIANCE", "INVCOV", "INV_COV"}
)

// spell adds to names those that the patterns make of each entry's two letters, in either order, and of
// the one letter of a Stokes map. T stands for I too, and P for both Q and U.
func spell(names [6][]string, ofPairs, ofLetters []string) *[6][]string {
	pairs := [6][]string{{"II", "TT"}, {"QQ"}, {"UU"}, {"IQ", "QI", "TQ", "QT"}, {"IU", "UI", "TU", "UT"}, {"QU", "UQ"}}
	letters := [6][]string{{"I", "T"}, {"Q", "P"}, {"U", "P"}}
	for e := range names {
		add := func(patterns, words []string) {
			for _, pattern := range patterns {
				for _, word := range words {
					names[e] = append(names[e], fmt.Sprintf(pattern, word))
				}
			}
		}
		add(ofPairs, pairs[e])
		add(ofLetters, letters[e])
	}
	return &names
}

// IsShear reports whether a column is named as the first component of a shear or an ellipticity.
func IsShear(c *fits.Column) bool { return CalledOneOf(c, shearNames[QQ]) }

// IsNoiseOfI reports whether a column of the noise is named for I, so that it cannot be meant for Q and U.
func IsNoiseOfI(c *fits.Column, use Role) bool {
	return CalledOneOf(c, RoleNames[use][II]) && namesI.MatchString(plainName(c.Name))
}

var namesI = regexp.MustCompile(`(^|_)(II?|TT?)(_|$)`)

func plainName(name string) string {
	return strings.NewReplacer("-", "_", " ", "_").Replace(strings.ToUpper(name))
}

func isOneOf(name string, names []string) bool { return slices.Contains(names, plainName(name)) }

// CalledOneOf reports whether a column has one of the names, in any case and with any separator.
func CalledOneOf(c *fits.Column, names []string) bool { return isOneOf(c.Name, names) }
