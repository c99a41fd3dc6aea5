package likelihood_test

import (
	"slices"
	"testing"

	"github.com/hmcps/hmcps/internal/testkit/pixellike"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
)

var limits = []int{lmax, lmax / 2, 2, 1}

func TestLevelsAreBlocksOfF(t *testing.T) {
	eachScene(t, func(t *testing.T, s *scene) {
		single, sky := s.build(alone), anySky(s.exact())
		type request struct {
			limit int
			part  sht.Fields
		}
		var requests []request
		products, slacks := map[request][]float64{}, map[request][]float64{}
		for _, limit := range limits {
			for _, part := range slices.Compact(append(s.fields.Parts(), s.fields)) {
				r, inside := request{limit, part}, within(single, part, limit)
				requests = append(requests, r)
				products[r] = entries(pixellike.Product(inside, s.exact().F, inside, pixellike.Column(sky)))
				if level := single.LevelOf(limit, part); part != both {
					level.DrawSlack(key.Normals)
					slacks[r] = result(single, level)
				}
			}
		}
		s.onRanks(t, func(t *testing.T, like *likelihood.Likelihood) {
			for _, r := range requests {
				level := like.LevelOf(r.limit, r.part)
				checkClose(t, "product", apply(like, level, share(like, sky)), share(like, products[r]), 1e-10)
				if work, full := like.TakeGradients(), r == (request{lmax, s.fields}); work != level.Cost() || work > 1 || (work == 1) != full {
					t.Errorf("level %v costs %g and counted %g", r, level.Cost(), work)
				}
				if r.part == both {
					continue
				}
				level.DrawSlack(key.Normals)
				checkClose(t, "the slack's draw", result(like, level), share(like, slacks[r]), 1e-7)
				if work := like.TakeGradients(); work != level.Cost()/2 {
					t.Errorf("the slack of level %v counted %g", r, work)
				}
			}
		})
	})
}

// A covariance is positive semidefinite, so this also shows that the bound is one.
func TestSlackHasCovarianceBoundLessF(t *testing.T) {
	eachScene(t, func(t *testing.T, s *scene) {
		like := s.build(alone)
		for _, limit := range limits[:2] {
			for _, part := range s.fields.Parts() {
				level, inside := like.LevelOf(limit, part), within(like, part, limit)
				_, got := moments(func(normals likelihood.Normals) []float64 {
					level.DrawSlack(normals)
					return result(like, level)
				})
				got.Add(got, pixellike.Product(inside, s.exact().F, inside))
				checkClose(t, "slack + F", entries(got), entries(expand(like, level.BoundMatrix(), level.Fields())), 1e-10)
			}
		}
	})
}

func TestProductsAllocateNothing(t *testing.T) {
	eachScene(t, func(t *testing.T, s *scene) {
		like, sky := s.build(alone), anySky(s.exact())
		for _, part := range s.fields.Parts() {
			level := like.LevelOf(lmax, part)
			put := func(row likelihood.Row) { level.Put(row.Field(level.Fields()[0]), sky) }
			if count := testing.AllocsPerRun(3, func() { level.Each(put); level.Apply() }); count > 0 {
				t.Errorf("a product of %v allocates %g times", part, count)
			}
		}
	})
}
