#!/usr/bin/env bash
# Run the MPI tests and a short job under MPICH. `make test-mpich` sets the compiler and launcher.
source "$(dirname "$0")/common.sh"
cd "$top"

go test ./pkg/comm/...
GOFLAGS='' CC='' CGO_CFLAGS='' go test -tags mpich -run 'Abort|WrongLauncher' ./pkg/comm/mpi

binary=build/mpich/hmcps-mpi
go build -o "$binary" ./cmd/hmcps-mpi
quietly "$binary" --version
expect "$work/output" MPICH

small_case "$binary"
run_case alone "$binary"
run_case mpich "$HMCPS_MPIRUN" -np 2 "$binary"
expect "$work/mpich/run.log" "2 ranks on 1 node"
same_samples alone mpich
