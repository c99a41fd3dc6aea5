package chain

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/hmcps/hmcps/pkg/comm"
)

// A checkpoint file is the magic, the version, the length of a JSON header, the
// header, the pieces of its arrays, and the CRC-32C of all that. Every version
// keeps the first two and the last, so that damage is never taken for novelty.
const (
	checkpointMagic = "HMCPSCKP"
	preambleBytes   = len(checkpointMagic) + 8
	checksumBytes   = 4
)

var le = binary.LittleEndian

// Checkpoint is the part of a chain's state that is the same on every rank.
type Checkpoint struct {
	Run     string `json:"run"` // Manifest.ID
	Chain   int    `json:"chain"`
	Status  Status `json:"status"`
	Samples Mark   `json:"samples"`
	// Counts go with the arrays that hold sums.
	Counts map[string]int `json:"counts,omitempty"`
	// Arrays names the arrays, in the order that pieces refer to them.
	Arrays []string `json:"arrays"`

	path       string
	start, end int64 // of the pieces
}

// CheckpointNames returns the names of chain k's latest and previous checkpoints.
func CheckpointNames(k int) [2]string {
	return [2]string{fmt.Sprintf("checkpoint_%d.bin", k), fmt.Sprintf("checkpoint_%d.previous.bin", k)}
}

// Path returns the file that the checkpoint was read from.
func (p *Checkpoint) Path() string { return p.path }

// Save writes p and the arrays as the latest checkpoint, and keeps the one
// before. It is collective. Only rank 0 touches the disk, and it holds little
// of the other ranks' shares at a time.
func Save(c comm.Comm, dir string, p Checkpoint, arrays []Array) error {
	if c.Rank() != 0 {
		gatherPieces(c, arrays, nil)
		return comm.Agree(c, nil)
	}
	p.Status.Stamp, p.Arrays = Stamp{statusFormat, firstVersion}, nil
	for _, a := range arrays {
		p.Arrays = append(p.Arrays, a.Name)
	}
	names := CheckpointNames(p.Chain)
	d, sum := newDraft(filepath.Join(dir, names[0])), uint32(0)
	put := func(data []byte) {
		sum = crc32.Update(sum, castagnoli, data)
		_, _ = d.Write(data) // the draft keeps the error
	}
	head, err := json.Marshal(p)
	d.fail(err)
	put(le.AppendUint32(le.AppendUint32([]byte(checkpointMagic), firstVersion), uint32(len(head))))
	put(head)
	gatherPieces(c, arrays, put)
	put(le.AppendUint32(nil, sum))

	if err = d.finish(); err == nil {
		if err = os.Rename(d.path, filepath.Join(dir, names[1])); err == nil || errors.Is(err, fs.ErrNotExist) {
			err = d.publish()
		}
	}
	return comm.Agree(c, err)
}

// ReadCheckpoint checks a whole checkpoint file and returns its header.
func ReadCheckpoint(path string) (*Checkpoint, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	p := &Checkpoint{path: path, end: info.Size() - checksumBytes}
	if p.end < int64(preambleBytes) {
		return nil, fmt.Errorf("%s is damaged: it is cut short", path)
	}
	sum, stored, preamble := crc32.New(castagnoli), make([]byte, checksumBytes), make([]byte, preambleBytes)
	_, errBody := io.CopyN(sum, file, p.end)
	_, errStored := file.ReadAt(stored, p.end)
	_, errPreamble := file.ReadAt(preamble, 0)
	if err := errors.Join(errBody, errStored, errPreamble); err != nil {
		return nil, err
	}
	if le.Uint32(stored) != sum.Sum32() || string(preamble[:len(checkpointMagic)]) != checkpointMagic {
		return nil, fmt.Errorf("%s is damaged: its checksum is wrong", path)
	}
	if err := checkVersion(path, int(le.Uint32(preamble[8:]))); err != nil {
		return nil, err
	}
	headBytes := int64(le.Uint32(preamble[12:]))
	p.start = int64(preambleBytes) + headBytes
	if err := json.NewDecoder(io.NewSectionReader(file, int64(preambleBytes), headBytes)).Decode(p); err != nil {
		return nil, fmt.Errorf("%s is damaged: %w", path, err)
	}
	return p, nil
}

// Latest returns the newest sound checkpoint of chain k whose samples are in the
// chain file, or nil, and why any newer ones were passed over. A format from a
// later release is an error, never passed over.
func Latest(dir string, m Manifest, k int) (p *Checkpoint, passed []error, err error) {
	for _, name := range CheckpointNames(k) {
		p, err := ReadCheckpoint(filepath.Join(dir, name))
		switch {
		case errors.Is(err, fs.ErrNotExist):
			continue
		case err != nil:
		case p.Run != m.ID || p.Chain != k:
			err = fmt.Errorf("%s belongs to another run or chain", p.path)
		default:
			err = Verify(dir, k, m.Shape(), p.Samples)
		}
		if err == nil {
			return p, passed, nil
		}
		if errors.Is(err, ErrNewer) {
			return nil, passed, err
		}
		passed = append(passed, err)
	}
	return nil, passed, nil
}

// Share returns rank 0's checkpoint, which may be nil, on every rank.
func Share(c comm.Comm, p *Checkpoint) (*Checkpoint, error) {
	head, err := json.Marshal(p)
	head = c.Broadcast(head, 0)
	if c.Rank() != 0 {
		p = nil
		err = json.Unmarshal(head, &p)
	}
	return p, comm.Agree(c, err)
}

// Load fills the arrays from the checkpoint, whichever ranks saved it. It is
// collective, and rank 0's p must come from ReadCheckpoint or Latest.
func (p *Checkpoint) Load(c comm.Comm, arrays []Array) error { return p.read(c, arrays, false) }

// AddTo is like Load, but adds to the arrays.
func (p *Checkpoint) AddTo(c comm.Comm, arrays []Array) error { return p.read(c, arrays, true) }

func (p *Checkpoint) read(c comm.Comm, arrays []Array, add bool) error {
	var pieces io.Reader
	var err error
	if c.Rank() == 0 {
		var file *os.File
		if file, err = os.Open(p.path); err == nil {
			defer func() { _ = file.Close() }()
			pieces = bufio.NewReaderSize(io.NewSectionReader(file, p.start, p.end-p.start), 1<<16)
		}
	}
	if err := comm.Agree(c, err); err != nil {
		return err
	}
	if err := scatterPieces(c, pieces, p.Arrays, arrays, add); err != nil {
		return fmt.Errorf("checkpoint of chain %d: %w", p.Chain, err)
	}
	return nil
}
