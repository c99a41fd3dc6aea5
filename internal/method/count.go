package method

import "strconv"

// Count is a number of iterations or of chains, or Auto.
type Count int

// Auto leaves the number to the program.
const Auto Count = -1

// Auto reports whether the program chooses the number.
func (c Count) Auto() bool { return c < 0 }

// String returns the value as a configuration gives it.
func (c Count) String() string {
	if c.Auto() {
		return "auto"
	}
	return strconv.Itoa(int(c))
}
