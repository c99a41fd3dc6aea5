package vector

import "github.com/hmcps/hmcps/internal/kernel"

// wide follows the transforms' choice of instruction set. A bad override is
// reported where the program checks it.
var wide = func() bool {
	set, err := kernel.Choose()
	return err == nil && set.Name != "go"
}()
