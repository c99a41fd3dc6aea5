#!/usr/bin/env bash
# Install the wheel in a new environment outside the checkout, and hold its program against the MPI build.
#
# usage: wheel.sh DIST_DIR BINARY
source "$(dirname "$0")/common.sh"

wheel=$(realpath "$1"/hmcps-*.whl) binary=$(realpath "$2")
venv=$work/venv
python3 -m venv "$venv"
quietly "$venv/bin/pip" install --no-compile "$wheel"
alone() { env -i -C "$work" HOME="$work" PATH="$venv/bin" "$@"; }

ldd "$venv/bin/hmcps-mpi" >"$work/libraries"
if grep -Ev 'linux-vdso|ld-linux|lib(c|m|dl|rt|pthread|resolv)\.so' "$work/libraries"; then
	fail "the program needs more than glibc"
fi
expect "$(echo "$venv"/lib/*/site-packages/hmcps-*.dist-info/licenses/LICENSES-bundled.txt)" "libcfitsio.a, from"

go -C "$top" build -o "$work/agree" ./scripts/test/agree
foreground_case alone hmcps-mpi
quietly alone python "$top/scripts/test/from_arrays.py" case from-wheel
run_case native "$binary"
same_samples from-wheel native

if mpirun -np 2 "$venv/bin/hmcps-mpi" "$config" >"$work/refusal" 2>&1; then
	fail "the wheel's program ran under mpirun"
fi
expect "$work/refusal" "built without MPI"

quietly env -u HMCPS_BINARY -u PYTHONPATH PATH="$venv/bin:${binary%/*}:$PATH" \
	python "$top/scripts/test/from_arrays.py" "$work/case" "$work/launched" "mpirun -np 2"
expect "$work/launched/run.log" "2 ranks"
echo "${wheel##*/}: a job with foregrounds ran alone, and under mpirun with the MPI build"
