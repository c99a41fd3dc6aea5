package test

import (
	"testing"

	"github.com/hmcps/hmcps/internal/testkit/testenv"
)

func TestTomographicCaseHasItsExactPosteriorUnderMPI(t *testing.T) {
	testenv.Long(t)
	wantExact(sharedJob(t, "tomographic").samples(2000).finishSlowly(2), "tomographic")
}
