// Package plan describes a level of a likelihood as plain data, for a device that applies its operators by itself.
// Such a device works on the CPU's grid and with the CPU's weights, so it has the same bound, and draws the same slack.
// The slices belong to the likelihood, and never change.
package plan

import (
	"slices"

	"github.com/hmcps/hmcps/pkg/sht"
)

// Lanes is the number of ring pairs in a Block.
const Lanes = 8

// Level is A - V V^T of each band, on the maps that see a level's fields.
type Level struct {
	Maps       []Map
	Products   []Operator // together they multiply the maps by A
	Slacks     []Operator // together they set the maps to a draw of N(0, tau - A)
	Amplitudes int        // of the whole likelihood
}

// Span is the maps of a level from First to End - 1.
type Span struct{ First, End int }

// Coupled returns the shortest spans that no operator or template joins to each other. They hold all the maps of the products.
func (v Level) Coupled() (spans []Span) {
	for _, o := range v.Products {
		own := Span{o.First, o.First + len(o.Kinds)}
		if i := slices.IndexFunc(spans, func(s Span) bool { return v.shareTemplates(s, own) }); i >= 0 {
			own.First, spans = spans[i].First, spans[:i]
		}
		spans = append(spans, own)
	}
	return spans
}

func (v Level) shareTemplates(a, b Span) bool {
	for _, one := range v.Maps[a.First:a.End] {
		for _, other := range v.Maps[b.First:b.End] {
			if slices.ContainsFunc(one.Amplitudes, func(amplitude int) bool { return slices.Contains(other.Amplitudes, amplitude) }) {
				return true
			}
		}
	}
	return false
}

// Map is the coefficients of a band's T, E or B. Vectors are in the likelihood's layout.
type Map struct {
	Number int // among the likelihood's Maps
	// SpreadsTo is empty unless the map stands for the sum of two others. It then takes no part in a product, and its slack is added to theirs.
	SpreadsTo  []int
	Data       []float64   // r
	Templates  [][]float64 // the columns of V that are not zero here
	Amplitudes []int       // the number of each column
}

// Operator is Y^T W Y on some maps that follow one another.
type Operator struct {
	Grid    Grid
	Blocks  []Block // of the grid
	First   int     // the number of its first map in the level
	Kinds   []sht.Field
	Weights []Weights // each map is in one of them
	Factor  float64   // multiplies W

	// The slack's normals for a map on block b are the stream FirstStream + StreamStride (kind len(Blocks) + b).
	// They are in the order of a table of weights, but with all the northern values of a side before the southern.
	FirstStream, StreamStride int
}

// Grid names the ring pairs at the colatitudes i pi / 2 Pairs, for i = 1 to Pairs. The last is the equator, twice.
type Grid struct {
	Lmax, Pairs int
	Spin        int // the highest that it carries
	// InOrder says that the blocks hold the pairs from the pole to the equator. Otherwise they hold those of odd i, and then those of even i.
	InOrder bool
}

// Place returns the block and the lane of the pair at colatitude i pi / 2 Pairs.
func (g Grid) Place(i int) (block, lane int) {
	pair := i - 1
	if !g.InOrder {
		pair = pair/2 + pair%2*g.Pairs/2
	}
	return pair / Lanes, pair % Lanes
}

// Block is ring pairs with the same number of points. The even points of a ring are one side, and the odd points the other.
type Block struct {
	Highest int                // order that matters
	Half    int                // the points on a side
	Areas   [2 * Lanes]float64 // the weights per unit longitude for W = 1: north, and then south
	Unit    float64            // what a table holds for a weight of one per unit longitude
}

// Weights is a symmetric matrix at each point, over one, two or three maps.
type Weights struct {
	Maps []int // counted from the operator's first
	// Tables holds the lower triangle by rows, and each entry by block. For each side, and each point in the
	// order of fft.Plan.Forward, a table has Lanes northern values and then Lanes southern ones.
	Tables [][][]float64
	Bound  float64 // tau, without the operator's Factor; zero unless the maps are all of one spin
}
