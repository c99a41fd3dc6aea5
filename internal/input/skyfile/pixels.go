package skyfile

import (
	"errors"
	"fmt"
	"math"
	"sort"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/store/fits"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

const (
	// leastBlank is the size above which a value is HEALPix's blank, -1.6375e30. It allows for one
	// that was scaled with its map, by 1e-6 at least. Noise may be so large, but only if positive.
	leastBlank = 1e24
	tilePixels = 32 * 32 // of a NESTED file, read as one piece
	chunkRows  = 1 << 16 // of a partial-sky file, read by one rank at a time
)

// stretch is pixels that follow one another both in RING order and in a share.
type stretch struct{ first, end, offset int }

// Share is the pixels of one rank: at most a northern and a southern stretch.
type Share struct {
	comm      comm.Comm
	Rings     *distributed.Rings
	stretches []stretch
}

// NewShare returns the pixels of this rank's rings.
func NewShare(c comm.Comm, rings *distributed.Rings) *Share {
	s := &Share{comm: c, Rings: rings}
	for _, r := range rings.Local() {
		if n := len(s.stretches) - 1; n >= 0 && s.stretches[n].end == r.First {
			s.stretches[n].end += r.Pixels
		} else {
			s.stretches = append(s.stretches, stretch{r.First, r.First + r.Pixels, r.Offset})
		}
	}
	return s
}

// offset returns the place of a RING pixel in the share, or -1.
func (s *Share) offset(pixel int) int {
	for _, t := range s.stretches {
		if t.first <= pixel && pixel < t.end {
			return t.offset + pixel - t.first
		}
	}
	return -1
}

// touches reports whether the share has any RING pixel from lo to hi.
func (s *Share) touches(lo, hi int) bool {
	for _, t := range s.stretches {
		if t.first <= hi && lo < t.end {
			return true
		}
	}
	return false
}

// Read fills dst with this rank's share of a file, and NaN where the file has no
// value. It is collective, but an error may be on one rank alone.
func (s *Share) Read(dst []float64, from *Source) error {
	// Each column gets a handle of its own, so that a gzipped file is only read onwards.
	values, done, err := reopen(from.Path, from.Values)
	defer done()
	var pixels *fits.Column
	if err == nil && from.pixels != nil {
		pixels, done, err = reopen(from.Path, from.pixels)
		defer done()
	}
	if err = comm.Agree(s.comm, err); err != nil {
		return err
	}
	switch {
	case pixels != nil:
		err = s.readListed(dst, from, values, pixels)
	case from.Nested:
		err = s.readNested(dst, from.Nside, values)
	default:
		for _, t := range s.stretches {
			err = errors.Join(err, values.Read(dst[t.offset:t.offset+t.end-t.first], t.first))
		}
	}
	blank, stated := from.Values.HDU().Float("BAD_DATA")
	parallel.Spans(len(dst), func(lo, hi int) {
		for i, x := range dst[lo:hi] {
			if x < -leastBlank || x > leastBlank && from.Use.isSky() || stated && math.Abs(x-blank) <= 1e-6*math.Abs(blank) || math.IsInf(x, 0) {
				dst[lo+i] = math.NaN()
			}
		}
	})
	return err
}

// reopen finds a column again, so that no file stays open between reads.
func reopen(path string, known *fits.Column) (c *fits.Column, done func(), err error) {
	file, done, err := openMaps(path)
	if err != nil {
		return nil, func() {}, err
	}
	if hdu := known.HDU().Index; hdu < len(file.HDUs) && known.Number <= len(file.HDUs[hdu].Columns) {
		if c = file.HDUs[hdu].Columns[known.Number-1]; c.Len() == known.Len() {
			return c, done, nil
		}
	}
	return nil, done, errors.New("has changed since the job started")
}

// readNested reads the square tiles that reach into the share, in file order.
func (s *Share) readNested(dst []float64, nside int, values *fits.Column) error {
	tile := make([]float64, min(tilePixels, nside*nside))
	for first := 0; first < healpix.Pixels(nside); first += len(tile) {
		// A tile's last pixel is alone on its northernmost ring, and its first on the southernmost.
		if !s.touches(healpix.NestToRing(nside, first+len(tile)-1), healpix.NestToRing(nside, first)) {
			continue
		}
		if err := values.Read(tile, first); err != nil {
			return err
		}
		for i, x := range tile {
			if at := s.offset(healpix.NestToRing(nside, first+i)); at >= 0 {
				dst[at] = x
			}
		}
	}
	return nil
}

// readListed reads a partial-sky file, whose rows may come in any order. The
// ranks take chunks in turn, and send each pixel to its owner. A rank that has
// failed goes on taking part, with nothing to send.
func (s *Share) readListed(dst []float64, from *Source, values, pixels *fits.Column) (err error) {
	for i := range dst {
		dst[i] = math.NaN()
	}
	ranks, owner := s.comm.Size(), s.owners()
	seen := make([]uint64, len(dst)/64+1)
	numbers, chunk := make([]float64, chunkRows), make([]float64, chunkRows)
	for round := 0; round < values.Len(); round += ranks * chunkRows {
		first := round + s.comm.Rank()*chunkRows
		count := max(min(chunkRows, values.Len()-first), 0)
		if err == nil && count > 0 {
			err = errors.Join(pixels.Read(numbers[:count], first), values.Read(chunk[:count], first))
		}
		outgoing := make([][]float64, ranks)
		for i := 0; i < count && err == nil; i++ {
			pixel := int(numbers[i])
			if float64(pixel) != numbers[i] || pixel < 0 || pixel >= healpix.Pixels(from.Nside) {
				err = fmt.Errorf("lists pixel %.0f, which Nside %d does not have", numbers[i], from.Nside)
				break
			}
			if from.Nested {
				pixel = healpix.NestToRing(from.Nside, pixel)
			}
			to := owner(pixel)
			outgoing[to] = append(outgoing[to], float64(pixel), chunk[i])
		}
		incoming := exchange(s.comm, outgoing)
		for i := 0; i < len(incoming) && err == nil; i += 2 {
			pixel := int(incoming[i])
			at := s.offset(pixel)
			if seen[at/64]>>(at%64)&1 == 1 {
				if from.Nested {
					pixel = healpix.RingToNest(from.Nside, pixel)
				}
				err = fmt.Errorf("lists pixel %d twice", pixel)
			}
			seen[at/64] |= 1 << (at % 64)
			dst[at] = incoming[i+1]
		}
	}
	return err
}

// owners returns the function that gives the rank of a RING pixel.
func (s *Share) owners() func(pixel int) int {
	grid := s.Rings.Grid()
	ranks := make([]float64, len(grid))
	for _, r := range s.Rings.Local() {
		ranks[r.Index] = float64(s.comm.Rank())
	}
	s.comm.Sum(ranks)
	return func(pixel int) int {
		return int(ranks[sort.Search(len(grid), func(i int) bool { return grid[i].First > pixel })-1])
	}
}

// exchange sends outgoing[r] to rank r, and returns all that this rank was sent.
func exchange(c comm.Comm, outgoing [][]float64) []float64 {
	ones, send, recv := make([]comm.Span, c.Size()), make([]comm.Span, c.Size()), make([]comm.Span, c.Size())
	sent, expected := make([]float64, c.Size()), make([]float64, c.Size())
	var packed []float64
	for r, part := range outgoing {
		ones[r], send[r], sent[r] = comm.Span{Offset: r, Len: 1}, comm.Span{Offset: len(packed), Len: len(part)}, float64(len(part))
		packed = append(packed, part...)
	}
	c.AllToAll(expected, ones, sent, ones)
	total := 0
	for r, count := range expected {
		recv[r] = comm.Span{Offset: total, Len: int(count)}
		total += int(count)
	}
	incoming := make([]float64, total)
	c.AllToAll(incoming, recv, packed, send)
	return incoming
}
