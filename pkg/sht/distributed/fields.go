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

// rowsOf returns order m of each field in a vector.
func rowsOf(layout *sht.Layout, alm []float64, m, fields int) (rows [kernel.MaxFields]legendre.Row) {
	for field := range fields {
		rows[field].Re, rows[field].Im = layout.Order(alm[field*layout.Len():], m)
	}
	return rows
}

func checkLen(x []float64, want int) {
	if len(x) != want {
		panic("distributed: a vector does not match this rank's share")
	}
}
