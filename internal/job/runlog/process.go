package runlog

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/hmcps/hmcps/pkg/comm"
)

// PeakMemory logs the peak resident memory of the ranks, where the system tells it. It is collective.
func (l *Log) PeakMemory(world comm.Comm) {
	kib, _ := strconv.ParseFloat(strings.TrimSuffix(procField(os.Getpid(), "VmHWM"), " kB"), 64)
	largest, sum := []float64{kib * 1024 / 1e6}, []float64{kib * 1024 / 1e6}
	world.Max(largest)
	world.Sum(sum)
	if sum[0] > 0 {
		l.Info("peak memory: %.0f MB on the largest rank, %.0f MB in all", largest[0], sum[0])
	}
}

// procField returns a field of a process's status, or "" where Linux's /proc is missing.
func procField(pid int, name string) string {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	for line := range strings.Lines(string(status)) {
		if value, ok := strings.CutPrefix(line, name+":"); ok {
			return strings.TrimSpace(value)
		}
	}
	return ""
}
