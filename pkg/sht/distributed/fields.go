package distributed

import (
	"fmt"

	"github.com/hmcps/hmcps/internal/kernel"
	"github.com/hmcps/hmcps/internal/kernel/legendre"
	"github.com/hmcps/hmcps/pkg/sht"
)

// spinsOf returns the fields as the Legendre stage knows them.
func spinsOf(fields sht.Fields) legendre.Spins {
	if fields == 0 || fields > sht.AllFields {
		panic(fmt.Sprintf("distributed: %d is not a set of fields", uint8(fields)))
	}
	spins := legendre.Spins{Scalar: fields.Has(sht.T)}
	if fields.Has(sht.E) {
		spins.Pair = 2
	}
	return spins
}

// rowBuffer is room for the result of rowsOf.
type rowBuffer = [kernel.MaxFields]legendre.Row

// rowsOf returns the order at index i of the layout's, for each field in a vector.
// It keeps the result in buffer.
func rowsOf(buffer *rowBuffer, layout *sht.Layout, alm []float64, i, fields int) []legendre.Row {
	lacking := 1 - min(layout.Orders()[0], 1) // m = 0 has one row, and the others two
	row := layout.Rows()[max(2*i-lacking, 0)]
	for field := range fields {
		both := alm[field*layout.Len()+row.Offset:]
		buffer[field].Re, buffer[field].Im = both[:row.Len], nil
		if row.M > 0 {
			buffer[field].Im = both[row.Len:][:row.Len]
		}
	}
	return buffer[:fields]
}

func checkLen(x []float64, want int) {
	if len(x) != want {
		panic("distributed: a vector does not match this rank's share")
	}
}
