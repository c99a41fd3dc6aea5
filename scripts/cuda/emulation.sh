#!/usr/bin/env bash
# Build the emulation of a GPU, unless the cache has it, and print its path. HMCPS_CUDA_DRIVER takes that path.
# A checked one stops at a race, at a wrong address, or at a read of what was never written. It is several times slower.
#
# usage: emulation.sh plain|checked [KERNELS_DIR]
set -euo pipefail

cuda=$(cd "$(dirname "$0")/../../internal/device/cuda" && pwd)
kernels=${2:-$cuda/kernels}
compile=("${CXX:-g++}" -std=c++17 -fPIC -fvisibility=hidden -fno-strict-aliasing -Wall -Wno-unknown-pragmas)
case ${1:-} in
plain) flags=(-O2 -march=native) ;;
checked) flags=(-O1 -fsanitize=thread --param tsan-instrument-func-entry-exit=0) ;;
*)
	echo "usage: emulation.sh plain|checked [KERNELS_DIR]" >&2
	exit 2
	;;
esac

cache=${XDG_CACHE_HOME:-$HOME/.cache}/hmcps/emulation
digest() { { "${compile[@]}" -march=native -dM -E -x c++ - </dev/null && cat "$0" "$@"; } | cksum | cut -d' ' -f1; }
machine=("$cuda"/emulation/* "$cuda/driver/calls.h")
common=$cache/common-$(digest "${machine[@]}")
library=$cache/$1-$(digest "${machine[@]}" "$kernels"/*.cu*).so

if [[ ! -f $library ]]; then
	mkdir -p "$cache"
	work=$(mktemp -d "$cache/building.XXXXXX")
	trap 'rm -rf "$work"' EXIT
	if [[ ! -f $common.o ]]; then
		"${compile[@]}" -O2 -r -o "$work/common.o" "$cuda"/emulation/{driver,memory,threads}.cpp
		mv "$work/common.o" "$common.o"
	fi
	"${compile[@]}" "${flags[@]}" -I "$kernels" -c -o "$work/kernels.o" "$cuda/emulation/kernels.cpp"
	"${compile[@]}" -shared -Wl,--no-undefined -o "$work/library.so" "$common.o" "$work/kernels.o"
	mv "$work/library.so" "$library"
fi
echo "$library"
