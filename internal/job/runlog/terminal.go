package runlog

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/term"
)

// OnTerminal reports whether standard output ends at a terminal.
//
// Under a launcher a rank's own output does not tell: Open MPI gives each rank a
// pseudo-terminal even in a batch job, and MPICH always gives a pipe. So if a
// launcher is among the ancestors, it is the launcher's output that counts.
func OnTerminal(launched bool) bool {
	if os.Getenv("TERM") == "dumb" {
		return false
	}
	if !launched {
		return term.IsTerminal(int(os.Stdout.Fd()))
	}
	for pid := os.Getppid(); pid > 1; {
		name := procField(pid, "Name")
		for _, launcher := range []string{"mpirun", "mpiexec", "orterun", "prterun"} {
			if strings.HasPrefix(name, launcher) {
				target, _ := os.Readlink(fmt.Sprintf("/proc/%d/fd/1", pid))
				return strings.HasPrefix(target, "/dev/pts/") || strings.HasPrefix(target, "/dev/tty")
			}
		}
		pid, _ = strconv.Atoi(procField(pid, "PPid"))
	}
	return false
}
