package job

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/pkg/comm"
)

// foothold is the checkpoint that a chain goes on from, and why any newer one is of no use.
type foothold struct {
	checkpoint *chain.Checkpoint // nil for a chain that starts afresh
	passed     []error
}

// surveyChains sets done, and returns the footholds of the chains that this rank writes.
func (j *job) surveyChains() (found []foothold, err error) {
	done := make([]float64, j.manifest.Chains)
	for _, k := range j.chains {
		if j.leads() && err == nil {
			var f foothold
			if f, err = j.findFoothold(k); f.checkpoint != nil {
				done[k-1], found = float64(f.checkpoint.Status.Iterations), append(found, f)
			}
		}
	}
	j.world.Comm.Sum(done)
	for _, n := range done {
		j.done = append(j.done, int(n))
	}
	return found, config.Agree(j.world.Comm, err)
}

// findFoothold lets chain k start afresh only if that loses nothing that was saved.
func (j *job) findFoothold(k int) (foothold, error) {
	p, passed, err := chain.Latest(j.dir, j.manifest, k)
	if err != nil {
		return foothold{}, j.folderProblem("%v", err)
	}
	if p != nil {
		return foothold{p, passed}, nil
	}
	var reasons []string
	for _, err := range passed {
		reasons = append(reasons, err.Error())
	}
	// A chain writes its status before its first sample, and after each checkpoint.
	status, err := chain.ReadStatus(j.dir, k)
	begun := status.Version != 0
	if len(reasons) == 0 && (err != nil || status.Iterations > 0 || !begun && exists(filepath.Join(j.dir, chain.SamplesName(k)))) {
		reasons = append(reasons, "its checkpoints are missing")
	}
	if len(reasons) > 0 {
		return foothold{}, j.folderProblem("cannot resume chain %d: %s. Its samples are left as they are; %s", k, strings.Join(slices.Compact(reasons), "; "), startAgain)
	}
	return foothold{}, nil
}

// rewind puts a chain's files back as they were when its checkpoint was saved.
// A kill can leave the samples ahead of that, and the status behind.
func (j *job) rewind(f foothold) error {
	p := f.checkpoint
	for _, why := range f.passed {
		j.log.chain(p.Chain, "warning: %v; going back to the checkpoint before", why)
	}
	// A checkpoint that was passed over must not push out the sound one at the next save.
	if newest := filepath.Join(j.dir, chain.CheckpointNames(p.Chain)[0]); newest != p.Path() {
		if err := os.Remove(newest); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	file, err := chain.Resume(j.dir, p.Chain, j.manifest.Shape(), p.Samples)
	if err != nil {
		return err
	}
	if err := file.Close(); err != nil {
		return err
	}
	return chain.WriteStatus(j.dir, p.Chain, p.Status)
}

// shareLatest returns the checkpoint of chain k, or nil, on every rank of c. Any
// damage is new, since the job began by rewinding past what there was.
func (j *job) shareLatest(c comm.Comm, k int) (*chain.Checkpoint, error) {
	var f foothold
	err := onFirst(c, func() (err error) {
		f, err = j.findFoothold(k)
		return errors.Join(append(f.passed, err)...)
	})
	if err != nil {
		return nil, err
	}
	return chain.Share(c, f.checkpoint)
}
