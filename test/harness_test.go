package test

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// scratch holds the binary and the inputs that all tests share.
var scratch string

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "hmcps-test"); err != nil {
		panic(err)
	}
	status := m.Run()
	_ = os.RemoveAll(scratch)
	os.Exit(status)
}

var build = sync.OnceValues(func() (string, error) {
	// Looking at the sources tells the test cache that the results depend on them.
	for _, dir := range []string{"../cmd", "../internal", "../pkg"} {
		if err := filepath.WalkDir(dir, func(_ string, _ fs.DirEntry, err error) error { return err }); err != nil {
			return "", err
		}
	}
	binary := filepath.Join(scratch, "hmcps-mpi")
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-o", binary, "../cmd/hmcps-mpi").CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w\n%s", err, out)
	}
	return binary, nil
})

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// transcript is output that can be read while it grows.
type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (s *transcript) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(p)
}

func (s *transcript) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

// process is a running hmcps-mpi, or a launcher with its ranks.
type process struct {
	t      *testing.T
	cmd    *exec.Cmd
	output transcript
	notes  string // a folder where each rank leaves its PID and exit status
	ended  chan struct{}
}

// watchRank runs a rank and leaves notes on it. It outlives the launcher's SIGTERM.
const watchRank = `notes=$1/${OMPI_COMM_WORLD_RANK:-$PMI_RANK}; shift
trap : TERM USR1
"$@" & echo $! >"$notes.pid"
while wait $!; status=$?; kill -0 $! 2>/dev/null; do :; done
echo $status >"$notes.status"; exit $status`

// start launches the program on the given number of ranks; zero means no launcher.
func start(t *testing.T, ranks int, env []string, args ...string) *process {
	t.Helper()
	binary, err := build()
	must(t, err)
	p := &process{t: t, ended: make(chan struct{})}
	args = append([]string{binary}, args...)
	if ranks > 0 {
		p.notes = t.TempDir()
		launcher := cmp.Or(os.Getenv("HMCPS_MPIRUN"), "mpirun")
		args = append([]string{launcher, "-np", strconv.Itoa(ranks), "sh", "-c", watchRank, "rank", p.notes}, args...)
	}
	ctx, cancel := context.WithCancel(t.Context())
	p.cmd = exec.CommandContext(ctx, args[0], args[1:]...)
	p.cmd.Cancel = func() error { return p.cmd.Process.Signal(syscall.SIGTERM) }
	p.cmd.WaitDelay = 10 * time.Second
	p.cmd.Stdout, p.cmd.Stderr = &p.output, &p.output
	p.cmd.Env = slices.Concat(os.Environ(), []string{
		"OMPI_ALLOW_RUN_AS_ROOT=1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1", "OMPI_MCA_mpi_yield_when_idle=1",
		"OMPI_MCA_rmaps_base_oversubscribe=1", "PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe",
		"OMPI_MCA_hwloc_base_binding_policy=none",
	}, env)
	must(t, p.cmd.Start())
	go func() {
		_ = p.cmd.Wait()
		close(p.ended)
	}()
	t.Cleanup(func() {
		cancel()
		<-p.ended
	})
	return p
}

// hang is how long a test waits for something that should take a moment.
const hang = 3 * time.Minute

// await returns once ready is true, and fails if the process ends before that.
func (p *process) await(what string, ready func() bool) {
	p.t.Helper()
	for until := time.Now().Add(hang); !ready(); time.Sleep(2 * time.Millisecond) {
		select {
		case <-p.ended:
			until = time.Time{}
		default:
		}
		if time.Now().After(until) && !ready() {
			p.t.Fatalf("waited in vain for %s:\n%s", what, &p.output)
		}
	}
}

func (p *process) awaitText(text string) {
	p.t.Helper()
	p.await(text, func() bool { return strings.Contains(p.output.String(), text) })
}

// note returns a rank's PID or exit status, or -1 if it has left none.
func (p *process) note(rank int, kind string) int {
	text, _ := os.ReadFile(filepath.Join(p.notes, fmt.Sprint(rank, ".", kind)))
	n, err := strconv.Atoi(strings.TrimSpace(string(text)))
	if err != nil {
		return -1
	}
	return n
}

// signal sends a signal to one rank, which must have started.
func (p *process) signal(rank int, s syscall.Signal) {
	p.t.Helper()
	var err error
	if p.notes == "" {
		err = p.cmd.Process.Signal(s)
	} else {
		p.await("a rank to start", func() bool { return p.note(rank, "pid") > 0 })
		if p.note(rank, "status") < 0 {
			err = syscall.Kill(p.note(rank, "pid"), s)
		}
	}
	if err != nil && !errors.Is(err, syscall.ESRCH) && !errors.Is(err, os.ErrProcessDone) {
		p.t.Fatal(err)
	}
}

// wait returns the exit status of a process that should be about to end.
func (p *process) wait() int {
	p.t.Helper()
	select {
	case <-p.ended:
	case <-time.After(hang):
		p.t.Fatalf("the job hangs:\n%s", &p.output)
	}
	return p.cmd.ProcessState.ExitCode()
}

// expect waits, checks the exit status and that the output has each text, and returns the output.
func (p *process) expect(status int, texts ...string) string {
	p.t.Helper()
	got, output := p.wait(), p.output.String()
	if got != status {
		p.t.Fatalf("exit status %d, want %d:\n%s", got, status, output)
	}
	for _, text := range texts {
		if !strings.Contains(output, text) {
			p.t.Errorf("the output lacks %q:\n%s", text, output)
		}
	}
	if messages := strings.Count(output, "hmcps-mpi: "); messages != min(status, 1) || strings.Contains(output, "goroutine") {
		p.t.Errorf("%d error messages with exit status %d, or a stack trace:\n%s", messages, status, output)
	}
	return output
}
