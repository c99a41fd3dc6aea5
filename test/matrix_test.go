package test

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/hmcps/hmcps/internal/store/fits"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
	"github.com/hmcps/hmcps/pkg/healpix"
)

// The case tau-dense has a covariance of Q and U at this resolution, in RING order and in uK^2.
const (
	matrixNside  = 8
	matrixPixels = 12 * matrixNside * matrixNside
)

// nestedCovariance returns that matrix in NESTED order, and which of its rows the case's mask keeps.
func nestedCovariance(t *testing.T) (covariance *mat.Dense, kept []bool) {
	file, err := fits.Open(testenv.Shared(t, "cases/tau-dense/cov.fits.gz"))
	must(t, err)
	defer file.Close()
	covariance = mat.NewDense(2*matrixPixels, 2*matrixPixels, nil)
	must(t, file.HDUs[0].ReadImage(covariance.RawMatrix().Data, 0))
	maskFile, err := fits.Open(testenv.Shared(t, "cases/tau-dense/mask.fits"))
	must(t, err)
	defer maskFile.Close()
	mask, err := maskFile.HDUs[1].Columns[0].ReadAll()
	must(t, err)

	var rows []int
	for i := range 2 * matrixPixels {
		pixel := healpix.NestToRing(matrixNside, i%matrixPixels)
		rows, kept = append(rows, i-i%matrixPixels+pixel), append(kept, mask[pixel] > 0.5)
	}
	covariance.PermuteRows(rows, false)
	covariance.PermuteCols(rows, false)
	return covariance, kept
}

// asPlanck writes raw float64 in K^2, with a block for I that is correlated with Q.
func asPlanck(t *testing.T) string {
	const tie = 0.5 // I's noise is this times Q's, plus white noise of 1 uK
	covariance, _ := nestedCovariance(t)
	from := func(i int) (row int, factor float64) {
		if i < matrixPixels {
			return i, tie
		}
		return i - matrixPixels, 1
	}
	whole := mat.NewDense(3*matrixPixels, 3*matrixPixels, nil)
	whole.Apply(func(i, j int, _ float64) float64 {
		row, left := from(i)
		column, right := from(j)
		entry := left * right * covariance.At(row, column)
		if i == j && i < matrixPixels {
			entry++
		}
		return 1e-12 * entry
	}, whole)
	content, err := binary.Append(nil, binary.LittleEndian, whole.RawMatrix().Data)
	must(t, err)
	path := filepath.Join(t.TempDir(), "covariance.bin")
	must(t, os.WriteFile(path, content, 0o600))
	return "{covariance_matrix: {file: " + path + ", ordering: nested, unit: K^2}}"
}

// asWMAP writes a float32 inverse in mK^-2. A third of the masked pixels have rows of
// zeros, and the case's mask must marginalise the rest.
func asWMAP(t *testing.T) string {
	covariance, kept := nestedCovariance(t)
	unseen := func(i int) bool { return !kept[i] && i%3 == 0 }
	covariance.Apply(func(i, j int, x float64) float64 {
		if i != j && (unseen(i) || unseen(j)) {
			return 0
		}
		return x
	}, covariance)
	must(t, covariance.Inverse(covariance))
	entries := make([]float32, len(kept)*len(kept))
	for i, x := range covariance.RawMatrix().Data {
		if !unseen(i / len(kept)) {
			entries[i] = float32(1e6 * x)
		}
	}
	path := filepath.Join(t.TempDir(), "inverse.fits")
	file, err := fits.Create(path)
	must(t, err)
	must(t, file.WriteImage([]int{len(kept), len(kept)}, entries))
	must(t, file.SetKey("ORDERING", "NESTED", ""))
	must(t, file.SetKey("STOKES", "QU", ""))
	must(t, file.Close())
	return "{inverse_covariance_matrix: {file: " + path + ", unit: mK^-2}}"
}

// The run stops on one number of ranks and goes on with another, and so reads the matrix twice.
func TestTauUnderTheArchivesFormsOfAMatrix(t *testing.T) {
	testenv.Long(t)
	for name, write := range map[string]func(*testing.T) string{"WMAP": asWMAP, "Planck": asPlanck} {
		t.Run(name, func(t *testing.T) {
			j := sharedJob(t, "tau-dense", "data.noise="+write(t), "output.maps=false")
			wantExact(j.samples(100).finishSlowly(3).samples(2000).finishSlowly(2), "tau-dense")
		})
	}
}
