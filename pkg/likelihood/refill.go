package likelihood

import (
	"fmt"
	"slices"
	"sync"

	"github.com/hmcps/hmcps/internal/templatefit"
)

// Refill puts other data in the place of a likelihood's, and keeps its operators. observe returns each of the Observations that
// it was built from, by their order, with nothing changed but the Data. After an error the likelihood
// needs another Refill. It is collective.
func (k *Likelihood) Refill(observations int, observe func(index int) (Observation, error)) error {
	for _, c := range k.channels {
		clear(c.data)
		clear(c.cross)
		for m := range c.totals {
			c.totals[m].squares = 0
		}
	}
	k.findData = sync.Once{}
	b, bands := &Builder{gathered: &gathered{like: k}}, k.bands
	for index := range observations {
		o, err := observe(index)
		if err != nil {
			return err
		}
		maps, m := b.sky.split(o, k.layout.Lmax())
		pieces, err := maps.prepare(k.team.Comm, k.layout.Lmax(), m)
		if err != nil {
			return fmt.Errorf("%s: %w", o.Name, err)
		}
		for _, piece := range pieces {
			b.refill(bands[0], piece, m.on(piece.Stokes))
			bands = bands[1:]
		}
	}
	return nil
}

// refill is add, for the data alone. A band's views have neighbouring channels, and its own is the last.
func (b *Builder) refill(known *band, o prepared, m []entry) {
	k := b.like
	known.best = o.fit.Amplitudes(templatefit.Stored(o.Stokes, o.Data))
	own := &band{rings: o.Rings, weights: o.noise(k.team.Comm), fit: o.fit, best: known.best} // with no templates to add
	views := o.views(m, own.weights)
	channels := k.channels[slices.Index(k.channels, known.channel)+1-len(views):]
	for i, v := range views {
		if own.channel = channels[i]; v.role != both {
			b.addData(o.Maps, own, v, own.cross != nil)
		}
	}
}
