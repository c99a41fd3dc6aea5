package cuda

import (
	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/device/cuda/driver"
)

// The bytes of a float64, a complex number and a phase.
const word, double2, quad = 8, 16, 32

func must[T any](value T, err error) T {
	device.Fail(err)
	return value
}

// memory is a vector on the card, with its copy on the host.
type memory struct {
	card                     *driver.Card
	host                     []float64
	own                      *driver.Buffer // nil until the card first needs it
	hostIsNewer, cardIsNewer bool
}

// Hold implements device.Device.
func (d *Device) Hold(host []float64) device.Memory {
	d.unreserved += word * len(host)
	return &memory{card: d.card, host: host, hostIsNewer: true}
}

func (m *memory) Read() []float64 {
	if m.cardIsNewer {
		device.Fail(m.card.Download(driver.Bytes(m.host), m.own.Address))
		m.cardIsNewer = false
	}
	return m.host
}

func (m *memory) Edit() []float64 {
	m.Read()
	m.hostIsNewer = true
	return m.host
}

// address brings the card's values up to date, and returns where they are.
func (m *memory) address(writes bool) driver.Address {
	if m.own == nil {
		m.own = must(m.card.Allocate(word * len(m.host)))
	}
	if m.hostIsNewer {
		device.Fail(m.card.Upload(m.own.Address, driver.Bytes(m.host)))
	}
	m.hostIsNewer, m.cardIsNewer = false, m.cardIsNewer || writes
	return m.own.Address
}

// allocate returns memory that lasts as long as the device.
func (d *Device) allocate(bytes int) driver.Address {
	b := must(d.card.Allocate(bytes))
	d.kept = append(d.kept, b)
	return b.Address
}

// keep returns a copy on the card that lasts as long as the device.
func keep[T any](d *Device, values []T) driver.Address {
	at := d.allocate(len(driver.Bytes(values)))
	device.Fail(d.card.Upload(at, driver.Bytes(values)))
	return at
}

// constant returns the card's copy of a vector of the likelihood's that never changes.
func (d *Device) constant(values []float64) operand {
	if d.constants[&values[0]] == 0 {
		d.constants[&values[0]] = keep(d, values)
	}
	return operand{d.constants[&values[0]], inLikelihood}
}

// scratch names memory that all levels and lists use in turn.
type scratch int

const (
	forProgram     scratch = iota // a list's sums, and its tables by l
	forTemporaries                // its temporary vectors
	forTotals                     // the results of its overlaps
	forMaps                       // a level's maps
	forTemplates                  // their overlaps with the templates, and the templates' weights
	forPhases                     // before the ring stage
	forSides                      // and after it
	forWork                       // the slack's normals, the points of coupled maps, or the adjoint's partial sums
	forPoints                     // sequences that are too long for shared memory
	scratches
)

// room returns scratch of at least some bytes. If that has to move, the program in hand is translated again.
func (d *Device) room(s scratch, bytes int) driver.Address {
	if b := d.scratch[s]; b == nil || b.Bytes < bytes {
		d.scratch[s] = nil
		device.Fail(d.card.Free(b))
		d.scratch[s], d.moved = must(d.card.Allocate(bytes)), true
	}
	return d.scratch[s].Address
}
