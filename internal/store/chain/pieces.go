package chain

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Array is one rank's share of a distributed array. It is stored piece by
// piece under numbers that do not depend on the rank count, which is why any
// number of ranks can read it back.
//
// A checkpoint's arrays have these pieces:
//
//   - state/...: one, a part of the sampler's state that all ranks share.
//   - alm/...: one for each row of l = m to lmax, of each field. In the first field, number 0 is
//     m = 0, and 2m - 1 and 2m are sqrt 2 times the real and imaginary parts. Each further field
//     adds 2 lmax + 1 to these numbers.
//   - sum/sky, sum/sky/E, sum/sky/dust_E and so on: as for alm/..., of one field.
//   - sum/pixels and sum/squares, also ending in /Q or /dust/Q and so on: one for each HEALPix
//     ring, from 0 in the north.
//   - sum/factors: one, the sums of the bands' factors.
//
// alm/sky holds T, E and B of the CMB and of each component, and then, band by band, a field for
// each spectrum of correlated noise. The arrays momentum_PART_LIMIT hold the momentum of each level
// of split-hmc, with that level's limit for lmax. A checkpoint without them, as 0.1.0 wrote, goes
// on with new momenta.
type Array struct {
	Name       string
	pieces     []piece
	replicated bool
}

type piece struct {
	id     int
	values []float64
}

// Coefficients returns the a_lm of any number of fields, one after another, as an
// array with one piece for each row of each field. It is not a copy.
func Coefficients(name string, layout *sht.Layout, alm []float64) Array {
	a, rows := Array{Name: name}, 2*layout.Lmax()+1
	for field := 0; field*layout.Len() < len(alm); field++ {
		for _, row := range layout.Rows() {
			a.pieces = append(a.pieces, piece{field*rows + row.ID(), row.Of(alm[field*layout.Len():])})
		}
	}
	return a
}

// Replicated returns values that are the same on every rank as an array of one
// piece. It is not a copy.
func Replicated(name string, values []float64) Array {
	return Array{Name: name, pieces: []piece{{0, values}}, replicated: true}
}

// Pixels returns a map as an array with one piece for each ring. It is not a copy.
func Pixels(name string, rings *distributed.Rings, pixels []float64) Array {
	a := Array{Name: name}
	for _, ring := range rings.Local() {
		a.pieces = append(a.pieces, piece{ring.Index, ring.Of(pixels)})
	}
	return a
}

const (
	// A stored piece opens with its array's index, its number and its length.
	pieceHeadBytes = 12
	// batchBytes is about the most that rank 0 holds of the others' pieces.
	batchBytes = 1 << 20
)

// gatherPieces passes every rank's encoded pieces to put, on rank 0.
func gatherPieces(c comm.Comm, arrays []Array, put func([]byte)) {
	var batch []byte
	array, next := 0, 0
	for more := true; more; {
		for batch = batch[:0]; array < len(arrays) && len(batch) <= batchBytes/c.Size(); next++ {
			if next == len(arrays[array].pieces) || arrays[array].replicated && c.Rank() != 0 {
				array, next = array+1, -1
				continue
			}
			p := arrays[array].pieces[next]
			batch = le.AppendUint32(le.AppendUint32(le.AppendUint32(batch, uint32(array)), uint32(p.id)), uint32(len(p.values)))
			for _, v := range p.values {
				batch = le.AppendUint64(batch, math.Float64bits(v))
			}
		}
		for _, theirs := range c.Gather(batch, 0) {
			put(theirs)
		}
		left := []float64{float64(len(arrays) - array)}
		c.Max(left)
		more = left[0] > 0
	}
}

// readBatch reads whole pieces into batch, and leaves it empty at the end.
func readBatch(batch *bytes.Buffer, r io.Reader) error {
	for batch.Reset(); batch.Len() < batchBytes; {
		n, err := io.CopyN(batch, r, pieceHeadBytes)
		if n == 0 && errors.Is(err, io.EOF) {
			break
		}
		if err == nil {
			_, err = io.CopyN(batch, r, 8*int64(le.Uint32(batch.Bytes()[batch.Len()-4:])))
		}
		if err != nil {
			batch.Reset()
			return err
		}
	}
	return nil
}

// scatterPieces shows every rank the pieces in rank 0's r, whose arrays have the
// stored names. Each rank takes those it holds, and all of them must be there.
func scatterPieces(c comm.Comm, r io.Reader, stored []string, arrays []Array, add bool) error {
	type key struct{ array, id int }
	wanted := map[key][]float64{}
	for _, a := range arrays {
		index := slices.Index(stored, a.Name)
		if index < 0 {
			return fmt.Errorf("it has no array %q", a.Name)
		}
		for _, p := range a.pieces {
			wanted[key{index, p.id}] = p.values
		}
	}
	var buffer bytes.Buffer
	var err error
	for {
		if c.Rank() == 0 {
			err = readBatch(&buffer, r)
		}
		batch := c.Broadcast(buffer.Bytes(), 0)
		if len(batch) == 0 {
			break
		}
		for len(batch) > 0 {
			k, n := key{int(le.Uint32(batch)), int(le.Uint32(batch[4:]))}, int(le.Uint32(batch[8:]))
			if values, mine := wanted[k]; mine && len(values) == n {
				decodePiece(values, batch[pieceHeadBytes:], add)
				delete(wanted, k)
			}
			batch = batch[pieceHeadBytes+8*n:]
		}
	}
	for k := range wanted {
		if err == nil {
			err = fmt.Errorf("its array %q does not have the shape this run needs", stored[k.array])
		}
	}
	return comm.Agree(c, err)
}

func decodePiece(dst []float64, data []byte, add bool) {
	for i := range dst {
		v := math.Float64frombits(le.Uint64(data[8*i:]))
		if add {
			v += dst[i]
		}
		dst[i] = v
	}
}
