package comm

import "errors"

// Agree turns a failure on any rank into the same message on all of them. It
// returns nil if every rank passes nil. Otherwise the lowest failing rank gets
// its own error back, and the others an error with that text.
func Agree(c Comm, err error) error {
	first := []float64{-float64(c.Size())}
	var text []byte
	if err != nil {
		first[0], text = -float64(c.Rank()), []byte(err.Error())
	}
	c.Max(first)
	root := int(-first[0])
	if root == c.Size() {
		return nil
	}
	text = c.Broadcast(text, root)
	if root == c.Rank() {
		return err
	}
	return errors.New(string(text))
}
