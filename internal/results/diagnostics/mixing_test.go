package diagnostics

import (
	"bytes"
	"encoding/json"
	"math"
	"math/rand/v2"
	"os/exec"
	"slices"
	"testing"

	"github.com/hmcps/hmcps/internal/testkit/testenv"
)

// autoregressive returns chains with unit variance and lag-one correlation rho.
func autoregressive(seed uint64, chains, n int, rho float64) [][]float64 {
	random, all := rand.New(rand.NewPCG(seed, 0)), make([][]float64, chains)
	for k := range all {
		x := random.NormFloat64()
		for range n {
			x = rho*x + math.Sqrt(1-rho*rho)*random.NormFloat64()
			all[k] = append(all[k], x)
		}
	}
	return all
}

func diagnoseChains(chains [][]float64) Mixing {
	var lengths []int
	for _, c := range chains {
		lengths = append(lengths, len(c))
	}
	return NewSplitter(lengths).Diagnose(slices.Concat(chains...))
}

func TestDiagnosticsAgreeWithArviZ(t *testing.T) {
	testenv.Long(t)
	python := testenv.Python(t, "arviz")
	changed := func(chains [][]float64, change func(k, i int) float64) [][]float64 {
		for k := range chains {
			for i := range chains[k] {
				chains[k][i] = change(k, i)
			}
		}
		return chains
	}
	a, b, c, d := autoregressive(1, 4, 1000, 0.5), autoregressive(2, 3, 800, 0), autoregressive(3, 2, 2000, 0.3), autoregressive(4, 2, 900, 0.2)
	names := []string{"independent", "slow", "antithetic", "one chain", "odd length", "short", "barely moving", "apart", "one wider", "rejections", "heavy tail"}
	cases := [][][]float64{
		autoregressive(5, 4, 1000, 0), autoregressive(6, 4, 2000, 0.95), autoregressive(7, 2, 1000, -0.7), autoregressive(8, 1, 4000, 0.8),
		autoregressive(9, 3, 1001, 0.6), autoregressive(10, 2, 40, 0.5), autoregressive(11, 2, 4000, 0.9995),
		changed(a, func(k, i int) float64 { return a[k][i] + float64(k) }),
		changed(b, func(k, i int) float64 { return b[k][i] * float64(1+k*k) }),
		changed(c, func(k, i int) float64 { return c[k][i-i%7%4] }),
		changed(d, func(k, i int) float64 { return math.Exp(5 * d[k][i]) }),
	}
	input, _ := json.Marshal(cases)
	command := exec.Command(python, "testdata/arviz_peer.py")
	command.Stdin = bytes.NewReader(input)
	output, err := command.Output()
	var want [][3]float64
	if err != nil || json.Unmarshal(output, &want) != nil || len(want) != len(cases) {
		t.Fatalf("%v: %s", err, output)
	}
	worst := 0.0
	for i, chains := range cases {
		m := diagnoseChains(chains)
		for j, got := range []float64{m.Bulk, m.Tail, m.Rhat} {
			if want[i][j] == 0 {
				continue
			}
			off := math.Abs(got/want[i][j] - 1)
			if worst = max(worst, off); !(off < []float64{0.01, 0.01, 1e-6}[j]) {
				t.Errorf("%s: got %+v, ArviZ has %v", names[i], m, want[i])
			}
		}
	}
	t.Logf("largest relative difference %.2g", worst)
}

func TestESSOfAnAutoregressiveChain(t *testing.T) {
	const n, rho = 40000, 0.7
	chains := autoregressive(1, 1, n, rho)
	if m, want := diagnoseChains(chains), n*(1-rho)/(1+rho); math.Abs(m.Bulk/want-1) > 0.1 || m.Rhat > 1.002 {
		t.Errorf("got %+v, want ESS %.0f", m, want)
	}
	for lag, got := range Autocorrelation(chains[0], 5) {
		if want := math.Pow(rho, float64(lag)); math.Abs(got-want) > 0.03 {
			t.Errorf("lag %d: got %.3f, want %.3f", lag, got, want)
		}
	}
}

func TestAChainThatHasJustBegunHidesNothing(t *testing.T) {
	chains := autoregressive(1, 3, 1000, 0.5)
	want := diagnoseChains([][]float64{chains[0], chains[2]})
	if got := diagnoseChains([][]float64{chains[0], chains[1][:20], nil, chains[2]}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestLaggedProductsByFFT(t *testing.T) {
	a := autocovariance{series: autoregressive(1, 2, 513, 0.9)}
	for lag, sum := range laggedProducts(a.series)[:400] {
		if got, want := sum/(2*513), a.at(lag); math.Abs(got-want) > 1e-12 {
			t.Fatalf("lag %d: got %g, want %g", lag, got, want)
		}
	}
}
