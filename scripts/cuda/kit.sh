#!/usr/bin/env bash
# Pack all that measure.py needs, for a machine that has a GPU but no Go, MPI, CFITSIO or network.
# There, in this repository:   tar -xf build/cuda-kit.tar.xz -C /tmp && scripts/cuda/measure.py /tmp/cuda-kit
#
# usage: kit.sh [PYTHON_VERSION]    of that machine, to pack healpy and astropy for it; it must have scipy and PyYAML
set -euo pipefail
cd "$(dirname "$0")/../.."

shared=../shared kit=build/cuda-kit
rm -rf "$kit"
mkdir -p "$kit"/shared/{cases,data}

make --no-print-directory wheel
python3 -m zipfile --extract dist/hmcps-*.whl "$kit/wheel"
install "$kit"/wheel/*.data/scripts/hmcps-mpi "$kit"
rm -r "$kit/wheel"

# The wheel's build has left static libraries there.
link=${XDG_CACHE_HOME:-$HOME/.cache}/hmcps/wheel/link
for package in device/cuda sampler; do
	PKG_CONFIG_PATH=$link go test -c -tags nompi -ldflags "-s -w" -o "$kit/${package##*/}.test" "./internal/$package"
done

cp -r "$shared/tools" "$kit/shared"
for case in "$shared"/cases/*/exact.txt "$shared/cases/planck-commander/config.yaml"; do
	cp -r "${case%/*}" "$kit/shared/cases"
done
for name in $(grep -ho 'data/[^ ,}]*' "$kit"/shared/cases/*/config.yaml | sort -u) data/{nhits_SAT_r7.FITS,wmap_lcdm_sz_lens_wmap7_cl_v4.fits}; do
	cp "$shared/$name" "$kit/shared/data"
done
chmod -R u+w "$kit"

if (($# > 0)); then
	python3 -m pip install --quiet --no-deps --no-compile --only-binary=:all: --python-version "$1" --target "$kit/python" \
		--platform "manylinux_2_28_$(uname -m)" --platform "manylinux2014_$(uname -m)" healpy astropy astropy-iers-data pyerfa
	find "$kit/python" -type d -name tests ! -path '*/astropy/tests' -prune -exec rm -r {} +
fi
tar -c -C build cuda-kit | xz -3 >"$kit.tar.xz"
du -h "$kit.tar.xz"
