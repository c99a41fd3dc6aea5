package report

import (
	"fmt"
	"os"
	"runtime/debug"
	"strings"
	"syscall"
	"testing"
)

// BenchmarkSummarizePlanck summarises 10,000 samples at lmax 2500. It needs
// 1 GB of disk, and Linux for the peak memory.
func BenchmarkSummarizePlanck(b *testing.B) {
	dir := saved(b, simulated(2, 2500, 0.5, 10000))
	debug.FreeOSMemory()
	_ = os.WriteFile("/proc/self/clear_refs", []byte("5"), 0) // forget the peak so far
	start := cpuSeconds()
	for b.Loop() {
		if _, err := Summarize(dir); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric((cpuSeconds()-start)/float64(b.N), "cpu-s/op")
	var kilobytes float64
	status, _ := os.ReadFile("/proc/self/status")
	if _, rest, found := strings.Cut(string(status), "VmHWM:"); found {
		_, _ = fmt.Sscan(rest, &kilobytes)
		b.ReportMetric(kilobytes*1024/1e9, "peak-GB")
	}
}

func cpuSeconds() float64 {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return float64(usage.Utime.Nano()+usage.Stime.Nano()) / 1e9
}
