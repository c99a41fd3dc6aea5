"""Transform raw float64 files with ducc0 or healpy, for the Go tests.

usage: peer.py ducc0|healpy|gauss SIZE LMAX DIR

Reads T, E, B from DIR/alm and I, Q, U from DIR/pixels, and writes
DIR/synthesis and DIR/adjoint.
SIZE is Nside, or the number of rings of a Gauss-Legendre grid with 2 SIZE + 1 pixels in each.
"""

import sys
from pathlib import Path

import ducc0
import healpy as hp
import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
SPINS = [(0, slice(0, 1)), (2, slice(1, 3))]


def to_complex(real: Real, lmax: int) -> Complex:
    rows, at = [real[: lmax + 1].astype(complex)], lmax + 1
    for n in range(lmax, 0, -1):
        rows.append((real[at : at + n] + 1j * real[at + n : at + 2 * n]) / np.sqrt(2))
        at += 2 * n
    return np.concatenate(rows)


def to_real(alm: Complex, lmax: int) -> Real:
    rows, at = [alm[: lmax + 1].real], lmax + 1
    for n in range(lmax, 0, -1):
        rows += [np.sqrt(2) * alm[at : at + n].real, np.sqrt(2) * alm[at : at + n].imag]
        at += n
    return np.concatenate(rows)


def with_healpy(alm: Complex, pixels: Real, nside: int, lmax: int) -> tuple[Real, Complex]:
    return hp.alm2map(alm, nside, lmax=lmax), hp.map2alm(pixels, lmax=lmax, iter=0) / hp.nside2pixarea(nside)


def with_ducc(alm: Complex, pixels: Real, nside: int, lmax: int) -> tuple[Real, Complex]:
    common = {"lmax": lmax, **ducc0.healpix.Healpix_Base(nside, "RING").sht_info()}
    return (
        np.concatenate([ducc0.sht.synthesis(alm=alm[part], spin=spin, **common) for spin, part in SPINS]),
        np.concatenate([ducc0.sht.adjoint_synthesis(map=pixels[part], spin=spin, **common) for spin, part in SPINS]),
    )


def on_gauss_grid(alm: Complex, pixels: Real, rings: int, lmax: int) -> tuple[Real, Complex]:
    common, maps = {"lmax": lmax, "geometry": "GL"}, pixels.reshape(3, rings, -1)
    shape = {"ntheta": rings, "nphi": maps.shape[2]}
    return (
        np.concatenate([ducc0.sht.synthesis_2d(alm=alm[part], spin=spin, **shape, **common) for spin, part in SPINS]),
        np.concatenate([ducc0.sht.adjoint_synthesis_2d(map=maps[part], spin=spin, **common) for spin, part in SPINS]),
    )


def main() -> None:
    peer, size, lmax, folder = sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), Path(sys.argv[4])
    alm = np.array([to_complex(field, lmax) for field in np.fromfile(folder / "alm").reshape(3, -1)])
    transform = {"healpy": with_healpy, "ducc0": with_ducc, "gauss": on_gauss_grid}[peer]
    synthesis, adjoint = transform(alm, np.fromfile(folder / "pixels").reshape(3, -1), size, lmax)
    np.asarray(synthesis).tofile(folder / "synthesis")
    np.array([to_real(field, lmax) for field in adjoint]).tofile(folder / "adjoint")


if __name__ == "__main__":
    main()
