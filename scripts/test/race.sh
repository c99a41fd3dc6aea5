#!/usr/bin/env bash
# Run the threaded code under Go's race detector: the tests of the packages that start or feed
# threads, and then short whole jobs, which reach every threaded loop of the program.
source "$(dirname "$0")/common.sh"
cd "$top"

# The detector slows a test about tenfold, so the long ones are left out.
unset HMCPS_LONG HMCPS_STUDY
go test -race -timeout 20m ./internal/kernel/parallel ./internal/device/cpu ./internal/job/... ./pkg/sht/distributed

binary=$work/hmcps-mpi
go build -race -o "$binary" ./cmd/hmcps-mpi
export GORACE=halt_on_error=1
quietly "$binary" simulate "$work/case" --nside 16 --polarized --threads 3 \
	--set sampler.chains=1 --set sampler.burn_in=3 --set sampler.samples=3 --set output.realizations_every=2
for method in split-hmc joint-hmc gibbs; do
	run_case "$method" "$binary" --threads 3 --set "sampler.method=$method"
	echo "$method: no race"
done

# The threads share a pass over a map only if it is large.
quietly "$binary" simulate "$work/case" --nside 64 --lmax 16 --polarized --overwrite --set sampler.burn_in=0 --set sampler.samples=2
run_case large "$binary" --threads 2 --set sampler.chains=1
echo "a large map: no race"

# Lanes share the inputs, the folder and a theory.
quietly "$binary" simulate "$work/case" --nside 8 --half-maps --overwrite --set sampler.burn_in=6 --set sampler.samples=3 \
	--set model.spectrum=truth.txt --set 'model.parameters={A: {template: truth.txt, reference: 1, range: [0.1, 4]}}' --set report.bins=
run_case lanes "$binary" --threads 2 --set sampler.chains=3 --set sampler.pool_burn_in=true --set output.alm_every=1
run_case skies "$binary" ensemble --threads 2 --simulate 3
echo "lanes: no race"
