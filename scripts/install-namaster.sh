#!/usr/bin/env bash
# Install NaMaster (pymaster), the outside reference of the MASTER tests.
#
# usage: install-namaster.sh [PYTHON]
#
# Needs Debian's libgsl-dev libfftw3-dev libchealpix-dev libcfitsio-dev autoconf
# automake libtool. Its setup.py downloads HEALPix unless it finds a built one,
# so it is given the system's.
set -euo pipefail

python=${1:-python3}
if "$python" -c 'import pymaster' 2>/dev/null; then
	exit 0
fi
chealpix=$(cc -print-file-name=libchealpix.so)
if [[ ! -e $chealpix ]]; then
	echo "install-namaster.sh: libchealpix.so not found; install libchealpix-dev" >&2
	exit 1
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
"$python" -m pip download --quiet --no-deps --no-binary pymaster --dest "$work" pymaster==3.0.1
mkdir -p "$work/source/_deps/lib"
tar -xzf "$work"/pymaster-*.tar.gz --strip-components=1 -C "$work/source"
ln -s "$chealpix" "$work/source/_deps/lib/libchealpix.a"
"$python" -m pip install --quiet "$work/source"
