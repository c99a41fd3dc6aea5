package folder

import (
	"errors"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/job/ranks"
	"github.com/hmcps/hmcps/internal/job/runlog"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/pkg/comm"
)

// ResumePoint is the checkpoint that a chain goes on from, and why any newer one is of no use.
type ResumePoint struct {
	checkpoint *chain.Checkpoint // nil for a chain that starts afresh
	passed     []error
}

// Survey returns the resume points of the chains that this rank writes, and the iterations of burn-in and
// the samples that each chain has made, from chain 1. Those of other jobs count as zero. It is collective.
func (f *Folder) Survey(m chain.Manifest) (points []ResumePoint, burnIn, samples []int, err error) {
	counts := make([]float64, 2*m.Chains)
	for _, k := range f.written {
		var point ResumePoint
		if point, err = f.findResumePoint(m, k); err != nil {
			break
		}
		if point.checkpoint != nil {
			status := point.checkpoint.Status
			counts[k-1], counts[m.Chains+k-1] = float64(status.BurnIn()), float64(status.Samples)
			points = append(points, point)
		}
	}
	f.world.Sum(counts)
	for i := range m.Chains {
		burnIn, samples = append(burnIn, int(counts[i])), append(samples, int(counts[m.Chains+i]))
	}
	return points, burnIn, samples, config.Agree(f.world, err)
}

// findResumePoint lets chain k start afresh only if that loses nothing that was saved.
func (f *Folder) findResumePoint(m chain.Manifest, k int) (ResumePoint, error) {
	p, passed, err := chain.Latest(f.Dir, m, k)
	if err != nil {
		return ResumePoint{}, f.problem("%v", err)
	}
	if p != nil {
		return ResumePoint{p, passed}, nil
	}
	var reasons []string
	for _, err := range passed {
		reasons = append(reasons, err.Error())
	}
	// A chain writes its status before its first sample, and after each checkpoint.
	status, err := chain.ReadStatus(f.Dir, k)
	begun := status.Version != 0
	if len(reasons) == 0 && (err != nil || status.Iterations > 0 || !begun && f.Has(chain.SamplesName(k))) {
		reasons = append(reasons, "its checkpoints are missing")
	}
	if len(reasons) > 0 {
		return ResumePoint{}, f.problem("cannot resume chain %d: %s. Its samples are left as they are; %s",
			k, strings.Join(slices.Compact(reasons), "; "), startAgain)
	}
	return ResumePoint{}, nil
}

// Rewind puts a chain's files back as they were when its checkpoint was saved.
// A kill can leave the samples ahead of that, and the status behind.
func (f *Folder) Rewind(point ResumePoint, shape chain.Shape, log *runlog.Log) error {
	p := point.checkpoint
	for _, why := range point.passed {
		log.Chain(p.Chain, "warning: %v; going back to the checkpoint before", why)
	}
	// A checkpoint that was passed over must not push out the sound one at the next save.
	if newest := f.Path(chain.CheckpointNames(p.Chain)[0]); newest != p.Path() {
		if err := removeIfPresent(newest); err != nil {
			return err
		}
	}
	file, err := chain.Resume(f.Dir, p.Chain, shape, p.Samples)
	if err != nil {
		return err
	}
	if err := file.Close(); err != nil {
		return err
	}
	if err := chain.CutAlm(f.Dir, p.Chain, p.Status.AlmBytes); err != nil {
		return err
	}
	defer f.Leave(p.Chain)
	defer f.Keep(p.Chain)
	return chain.WriteStatus(f.Dir, p.Chain, p.Status)
}

// Latest returns the checkpoint of chain k, or nil, on every rank of c. Any
// damage is new, since the job began by rewinding past what there was.
func (f *Folder) Latest(c comm.Comm, m chain.Manifest, k int) (*chain.Checkpoint, error) {
	var point ResumePoint
	err := ranks.OnFirst(c, func() (err error) {
		point, err = f.findResumePoint(m, k)
		return errors.Join(append(point.passed, err)...)
	})
	if err != nil {
		return nil, err
	}
	return chain.Share(c, point.checkpoint)
}
