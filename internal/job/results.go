package job

import (
	"fmt"
	"slices"
	"time"

	"github.com/hmcps/hmcps/internal/job/ranks"
	"github.com/hmcps/hmcps/internal/job/runlog"
	"github.com/hmcps/hmcps/internal/results/report"
	"github.com/hmcps/hmcps/internal/results/terminal"
	"github.com/hmcps/hmcps/internal/store/chain"
)

// writeResults writes the maps and summaries, unless they are there already or
// other jobs have chains to finish.
func (j *job) writeResults() error {
	world := j.world.Comm
	var lengths []int
	err := ranks.OnFirst(world, func() (err error) {
		lengths, err = j.lengthsToSummarise()
		return err
	})
	if err != nil || !ranks.Any(world, lengths != nil) {
		return err
	}
	release()
	if err := j.writeMapResults(); err != nil {
		return err
	}
	release()
	if err := ranks.OnFirst(world, func() error { return j.summarise(lengths) }); err != nil {
		return err
	}
	j.log.PeakMemory(world)
	j.log.Info("done in %s; the report is %s", runlog.Brief(time.Since(j.began)), j.folder.Path(report.PageName))
	return nil
}

// lengthsToSummarise returns the samples in each chain, or nil if this job has
// no results to write.
func (j *job) lengthsToSummarise() (lengths []int, err error) {
	// Another job in the folder may have finished the run, or asked for more.
	if j.manifest, err = chain.ReadManifest(j.folder.Dir); err != nil {
		return nil, err
	}
	m := j.manifest
	for k := 1; k <= m.Chains; k++ {
		if j.owns(k) {
			lengths = append(lengths, j.done[k-1])
			continue
		}
		status, err := chain.ReadStatus(j.folder.Dir, k)
		if err != nil {
			return nil, err
		}
		if !chainIsDone(status, m) || m.Chains != int(j.cfg.Sampler.Chains) {
			j.log.Info("chain %d is done, and chain %d is not: the last job to finish writes the results", j.Chain, k)
			return nil, nil
		}
		lengths = append(lengths, status.Samples)
	}
	if slices.Equal(lengths, m.Finished) && j.folder.Has(report.PageName) {
		key := "sampler.samples"
		if slices.Min(lengths) < m.Samples {
			key = "sampler.target_ess"
		}
		j.log.Info("the run is already complete, and is left as it is: raise %s to extend it, or start again with --overwrite", key)
		return nil, nil
	}
	return lengths, nil
}

func (j *job) summarise(lengths []int) error {
	summary, err := report.Summarize(j.folder.Dir)
	if err != nil {
		return fmt.Errorf("the chains are complete, but summarising them failed: %w", err)
	}
	terminal.Print(j.log, summary)
	j.manifest.Finished = lengths
	return chain.WriteManifest(j.folder.Dir, j.manifest)
}
