#!/usr/bin/env bash
# Install the program in each way that the manual gives, outside the checkout, and run
# the demo on two ranks as the user nobody. The Debian package also runs a job with foregrounds, by itself
# and for the Python package as pip installs it from a git URL. The Debian package is removed afterwards.
#
# usage: packages.sh DIST_DIR VERSION
source "$(dirname "$0")/common.sh"
need_root

dist=$(realpath "$1") version=$2
if dpkg --status hmcps-mpi >/dev/null 2>&1; then
	fail "the package hmcps-mpi is installed, and this test would remove it"
fi

# demo NAME PREFIX
demo() {
	local home=$work/$1-home
	install -d -o nobody "$home"
	quietly env -C "$home" HOME="$home" PATH="$2/bin:/usr/bin:/bin" \
		setpriv --reuid nobody --regid nogroup --clear-groups mpirun -np 2 hmcps-mpi demo
	expect "$work/output" "2 ranks"
	[[ -n $(find "$home" -name report.html -user nobody) ]] || fail "$1: the demo wrote no report"
	expect "$2/share/bash-completion/completions/hmcps-mpi" "complete .* hmcps-mpi"
	echo "$1: the demo ran, with $("$2/bin/hmcps-mpi" --version)"
}

undo() { dpkg --purge hmcps-mpi >/dev/null 2>&1; }
quietly apt-get install -y -o DPkg::Lock::Timeout=300 "$dist/hmcps-mpi_${version}"_*.deb
demo package /usr
foreground_case /usr/bin/hmcps-mpi
run_case dusty mpirun -np 2 /usr/bin/hmcps-mpi
expect "$work/dusty/summary.json" '"trusted": *true'
python3 -m venv "$work/venv"
quietly env PATH=/usr/bin:/bin "$work/venv/bin/pip" install --no-compile "git+file://$top#subdirectory=python"
quietly env -i HOME="$work" PATH=/usr/bin:/bin "$work/venv/bin/python" "$top/scripts/test/from_arrays.py" "$work/case" "$work/from-git"
echo "package: a job with foregrounds ran under mpirun, and from Python as installed from a git URL"
dpkg --purge hmcps-mpi >/dev/null

git clone --quiet "file://$top" "$work/clone"
quietly make -C "$work/clone" install PREFIX="$work/from-clone"
rm -rf "$work/clone"
demo clone "$work/from-clone"

# The archive must build with no way to fetch a module.
mkdir "$work/archive"
tar -xzf "$dist/hmcps-${version%.dirty}.tar.gz" --strip-components 1 -C "$work/archive"
quietly env GOPROXY=off GOMODCACHE="$work/no-modules" make -C "$work/archive" install PREFIX="$work/from-archive"
demo archive "$work/from-archive"
quietly make -C "$work/archive" uninstall PREFIX="$work/from-archive"
[[ -z $(find "$work/from-archive" -type f) ]] || fail "uninstall left files behind"
