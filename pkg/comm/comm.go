// Package comm defines the collective operations that the ranks of a job
// share. Package mpi implements them on MPI, and Self on one process.
package comm

// Comm is a group of ranks. Every method but Rank and Size is collective: all
// ranks call it, in the same order, each from one goroutine. A transport
// failure ends the job, so no method returns an error.
type Comm interface {
	Rank() int
	Size() int

	// Sum replaces x by its elementwise sum over ranks. Every rank gets the
	// same bits, so branches on the result agree.
	Sum(x []float64)
	// Max replaces x by its elementwise maximum over ranks.
	Max(x []float64)
	// Broadcast returns root's message on every rank.
	Broadcast(message []byte, root int) []byte
	// Gather returns every rank's message on root, and nil elsewhere.
	Gather(message []byte, root int) [][]byte
	// AllToAll sends the part of src named by send[r] to rank r, and stores
	// what rank r sent in the part of dst named by recv[r]. dst and src may be
	// one array if no received part overlaps a sent one.
	AllToAll(dst []float64, recv []Span, src []float64, send []Span)
	// Split returns the group of the ranks that pass the same color, which
	// must not be negative. Ranks keep their order.
	Split(color int) Comm
}

// Span names a part of a buffer, in elements.
type Span struct{ Offset, Len int }

// Of returns the part of buffer that s names.
func (s Span) Of(buffer []float64) []float64 { return buffer[s.Offset : s.Offset+s.Len] }

// Barrier returns once every rank has called it.
func Barrier(c Comm) { c.Sum([]float64{0}) }

// Self returns the group that holds this process alone.
func Self() Comm { return self{} }

type self struct{}

func (self) Rank() int                              { return 0 }
func (self) Size() int                              { return 1 }
func (self) Sum([]float64)                          {}
func (self) Max([]float64)                          {}
func (self) Broadcast(message []byte, _ int) []byte { return message }
func (self) Gather(message []byte, _ int) [][]byte  { return [][]byte{message} }
func (s self) Split(int) Comm                       { return s }

func (self) AllToAll(dst []float64, recv []Span, src []float64, send []Span) {
	copy(recv[0].Of(dst), send[0].Of(src))
}
