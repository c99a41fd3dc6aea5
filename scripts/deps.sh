#!/usr/bin/env bash
# Install the system packages that a task needs and that are missing. Each is
# looked for by what it provides, so modules and Conda count. Without the right
# to install, or with HMCPS_NO_INSTALL=1, say what is missing and fail.
#
# usage: deps.sh GROUP...
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

packages=() missing=()

# need WHAT PACKAGES TEST... notes the Debian packages if the test fails.
need() {
	local what=$1 names
	read -ra names <<<"$2"
	shift 2
	if ! "$@" >/dev/null 2>&1; then
		missing+=("$what")
		packages+=("${names[@]}")
	fi
}

have() {
	local program
	for program; do command -v "$program" || return; done
}

archives() {
	local name
	for name; do [[ -f $(cc -print-file-name="$name") ]] || return; done
}

header() { echo "#include <$1>" | "${CC:-cc}" -E -; }

# Debian's mpicc comes in the package of the launcher, and may be there without the headers.
mpi() { echo '#include <mpi.h>' | "$1" -E -x c -; }

survey() {
	local group
	for group; do
		case $group in
		cfitsio)
			need "a C compiler" "gcc libc6-dev" header stdio.h
			need pkg-config pkg-config have pkg-config
			need make make have make
			need CFITSIO libcfitsio-dev pkg-config --exists cfitsio
			;;
		wheel)
			survey cfitsio
			need "the static CFITSIO and zlib" "libcfitsio-dev zlib1g-dev" archives libcfitsio.a libz.a
			need "dpkg, which knows their licences" dpkg have dpkg-query
			;;
		build)
			survey cfitsio
			case ${MPICC:-mpicc} in
			mpicc) need MPI "libopenmpi-dev openmpi-bin" mpi mpicc ;;
			mpicc.openmpi) need "Open MPI" "libopenmpi-dev openmpi-bin" mpi mpicc.openmpi ;;
			mpicc.mpich) survey mpich ;;
			esac
			;;
		mpich) need MPICH "libmpich-dev mpich" mpi mpicc.mpich ;;
		python) need "Python with venv" "python3 python3-venv" python3 -c 'import ensurepip, venv' ;;
		g++) need "GCC's C++ compiler" g++ have "${CXX:-g++}" ;;
		fitsverify) need fitsverify fitsverify have fitsverify ;;
		namaster)
			need GSL libgsl-dev header gsl/gsl_math.h
			need FFTW libfftw3-dev header fftw3.h
			need "HEALPix for C" libchealpix-dev header chealpix.h
			need Autotools "autoconf automake libtool" have autoconf automake libtoolize
			python_header
			;;
		lint) need ShellCheck shellcheck have shellcheck ;;
		dist) need dpkg-dev dpkg-dev have dpkg-shlibdeps ;;
		arm64)
			need "a cross compiler" "gcc-aarch64-linux-gnu libc6-dev-arm64-cross" test -x /usr/bin/aarch64-linux-gnu-gcc -a \
				-e /usr/aarch64-linux-gnu/include/stdio.h
			need QEMU qemu-user have qemu-aarch64
			;;
		netns) need iproute2 iproute2 have ip ;;
		slurm) need SLURM "slurm-wlm munge" have slurmctld slurmd sbatch munged ;;
		*)
			echo "deps.sh: unknown group $group" >&2
			exit 2
			;;
		esac
	done
}

python_header() {
	need "Python's headers" python3-dev python3 -c \
		'import os, sysconfig; os.stat(sysconfig.get_path("include") + "/Python.h")'
}

give_up() {
	local list
	printf -v list '%s, ' "${missing[@]}"
	cat >&2 <<-END
		Missing: ${list%, }.
		  Debian or Ubuntu:  sudo apt-get install ${packages[*]}
		  A cluster:         load the modules, usually "module load gcc openmpi cfitsio python".
		                     mpicc must be on the PATH, and cfitsio.pc on the PKG_CONFIG_PATH.
	END
	exit 1
}

# In the module, Go 1.21 and later report the version that they fetch for it, if they can.
check_go() {
	local top needed found
	top=$(dirname "$0")/..
	needed=$(awk '$1 == "go" { print $2 }' "$top/go.mod")
	found=$(cd "$top" && go version 2>/dev/null) || found=$(GOTOOLCHAIN=local go version 2>/dev/null) || true
	if [[ ! $found =~ go([0-9]+(\.[0-9]+)*) ]]; then
		echo "Missing: Go, $needed or later. See https://go.dev/dl/" >&2
		exit 1
	fi
	found=${BASH_REMATCH[1]}
	if ! printf '%s\n' "${needed%.0}" "$found" | sort -V -C; then
		echo "$(command -v go) is Go $found, and $needed or later is needed. Load a newer module, or see https://go.dev/dl/" >&2
		exit 1
	fi
}

if [[ " $* " == *" build "* || " $* " == *" wheel "* ]]; then
	check_go
fi
survey "$@"
if ((${#packages[@]} == 0)); then
	exit 0
fi

if [[ -n ${HMCPS_NO_INSTALL:-} ]] || ! have apt-get >/dev/null; then
	give_up
fi
apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
if ((EUID != 0)); then
	# Trying sudo without the right to is reported to a cluster's administrators.
	if [[ ! " $(id -nG) " =~ \ (sudo|admin|wheel)\  ]] || ! have sudo >/dev/null; then
		give_up
	fi
	apt=(sudo "${apt[@]}")
fi
echo "Installing the missing system packages: ${packages[*]}"
"${apt[@]}" update || true # one unreachable source need not stop us
"${apt[@]}" install -y --no-install-recommends "${packages[@]}" >/dev/null || give_up

packages=() missing=()
survey "$@"
((${#packages[@]} == 0)) || give_up
