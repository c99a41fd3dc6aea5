package distributed

import (
	"slices"

	"github.com/hmcps/hmcps/internal/kernel"
	"github.com/hmcps/hmcps/internal/kernel/ring"
)

// pixelBlock is scratch pixels for one block of ring pairs, seen in two ways: by
// ring for the caller, and by field for the Fourier stage.
type pixelBlock struct {
	pixels []float64
	rings  []LocalRing
	values [][]float64 // of each ring: one field after another
	pairs  [kernel.MaxFields][]ring.Pair
}

// arrange lays out block b of a rank's rings.
func (p *pixelBlock) arrange(local []LocalRing, b, fields int) {
	first := b * pairsPerBlock
	northern := local[first:min(first+pairsPerBlock, (len(local)+1)/2)]
	size := 0
	for _, r := range northern {
		size += 2 * fields * r.Pixels
	}
	p.pixels, p.rings, p.values = slices.Grow(p.pixels[:0], size)[:size], p.rings[:0], p.values[:0]
	free := p.pixels
	take := func(r LocalRing) []float64 {
		values := free[:fields*r.Pixels]
		p.rings, p.values, free = append(p.rings, r), append(p.values, values), free[len(values):]
		return values
	}
	for field := range fields {
		p.pairs[field] = p.pairs[field][:0]
	}
	for i, r := range northern {
		north, south := take(r), []float64(nil)
		if mirror := local[len(local)-1-first-i]; mirror.Index != r.Index {
			south = take(mirror)
		}
		for field := range fields {
			pair := ring.Pair{North: north[field*r.Pixels:][:r.Pixels], Phi0: r.Phi0}
			if south != nil {
				pair.South = south[field*r.Pixels:][:r.Pixels]
			}
			p.pairs[field] = append(p.pairs[field], pair)
		}
	}
}

// each calls use on each ring.
func (p *pixelBlock) each(use func(LocalRing, []float64)) {
	for i, r := range p.rings {
		use(r, p.values[i])
	}
}
