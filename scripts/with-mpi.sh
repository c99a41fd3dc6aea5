#!/usr/bin/env bash
# Run a command in an environment where `go build` links to the right MPI, and
# HMCPS_MPIRUN is its launcher. That is the MPI of $MPICC, or of the mpicc on the PATH.
#
# usage: with-mpi.sh COMMAND...
set -euo pipefail

if ! wrapper=$(command -v "${MPICC:-mpicc}"); then
	echo "with-mpi.sh: no MPI compiler wrapper ${MPICC:-mpicc}" >&2
	exit 1
fi
# Debian's Open MPI is what a plain `go build` finds.
if [[ $wrapper == /usr/bin/* && $(realpath "$wrapper") == /usr/bin/opal_wrapper ]]; then
	exec "$@"
fi

# Go's build cache knows the compiler's name, but not which MPI it stands for today.
identity=$({ "$wrapper" -show 2>/dev/null || true; } | cksum)
export CC=$wrapper CGO_CFLAGS="${CGO_CFLAGS:--O2 -g} -DHMCPS_MPI_ID=${identity%% *}"
GOFLAGS="$(go env GOFLAGS) -tags=mpicc"
export GOFLAGS

name=${wrapper##*/}
launcher=${wrapper%/*}/${name/mpicc/mpirun}
if [[ $name == mpicc* && -x $launcher ]]; then
	export HMCPS_MPIRUN=${HMCPS_MPIRUN:-$launcher}
fi
exec "$@"
