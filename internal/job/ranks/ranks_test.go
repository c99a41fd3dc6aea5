package ranks

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

func TestEveryChainHasOneGroup(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ranks := rapid.IntRange(1, 9).Draw(t, "ranks")
		chains := []int{1, 2, 3, 4, 5, 6, 7, 8, 9}[:rapid.IntRange(1, 9).Draw(t, "chains")]
		groups := make([]Group, ranks)
		commtest.Run(ranks, func(c comm.Comm) { groups[c.Rank()] = Divide(distributed.Team{Comm: c}, chains) })
		var written []int
		for _, g := range groups {
			written = append(written, g.Written()...)
			if size := g.Comm.Size(); len(g.Chains) == 0 || len(g.Chains) > len(groups[0].Chains) || size > ranks/g.Groups+1 {
				t.Fatalf("a group of %d ranks has chains %v", size, g.Chains)
			}
		}
		if slices.Sort(written); !slices.Equal(written, chains) {
			t.Fatalf("chains %v have a writer", written)
		}
	})
}
