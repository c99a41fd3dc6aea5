#!/usr/bin/env bash
# Cross-compile the program for arm64, and compare a short job under QEMU with a native one.
# Debian's arm64 libraries are unpacked in DIR, so the system's packages stay as they are.
#
# usage: arm64.sh NATIVE_BINARY DIR
source "$(dirname "$0")/common.sh"

binary=$(realpath "$1")
sysroot=$2/root
libraries=$sysroot/usr/lib/aarch64-linux-gnu

unpack_libraries() {
	mkdir -p "$work"/apt/{lists,archives}/partial "$sysroot"
	touch "$work/apt/status"
	local package apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o APT::Sandbox::User="$(id -un)"
		-o Dir::State="$work/apt" -o Dir::State::status="$work/apt/status" -o Dir::Cache="$work/apt" -o Debug::NoLocking=1)
	"${apt[@]}" update || true # a source may lack arm64
	"${apt[@]}" install -y --download-only --no-install-recommends libmpich12 libcfitsio-dev >/dev/null
	(cd "$work/apt/archives" && "${apt[@]}" download libmpich-dev)
	for package in "$work"/apt/archives/*.deb; do
		dpkg-deb --extract "$package" "$sysroot"
	done
	# Where Debian has merged /lib into /usr, the link comes from no package.
	[[ -e $sysroot/lib ]] || ln -s usr/lib "$sysroot/lib"
	touch "$sysroot/complete"
}

[[ -e $sysroot/complete ]] || unpack_libraries

# for_arm64 COMMAND...
for_arm64() {
	env GOARCH=arm64 CGO_ENABLED=1 CC=aarch64-linux-gnu-gcc \
		PKG_CONFIG_SYSROOT_DIR="$sysroot" PKG_CONFIG_LIBDIR="$libraries/pkgconfig" \
		CGO_CFLAGS="-O2 --sysroot=$sysroot -I$sysroot/usr/include/aarch64-linux-gnu/mpich" \
		CGO_LDFLAGS="--sysroot=$sysroot -L$libraries -Wl,-rpath-link,$libraries:$sysroot/lib/aarch64-linux-gnu -lmpich" \
		QEMU_LD_PREFIX="$sysroot" QEMU_CPU=cortex-a72 "$@"
}

cd "$top"
for_arm64 go build -tags mpicc -o build/arm64/hmcps-mpi ./cmd/hmcps-mpi

small_case "$binary"
run_case native "$binary"
run_case arm64 for_arm64 qemu-aarch64 build/arm64/hmcps-mpi
same_samples native arm64
