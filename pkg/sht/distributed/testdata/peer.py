"""Transform raw float64 files with ducc0 or healpy, for the Go tests.

usage: peer.py ducc0|healpy|gauss SIZE LMAX DIR

Reads DIR/alm and DIR/pixels, and writes DIR/synthesis and DIR/adjoint.
SIZE is Nside, or the number of rings of a Gauss-Legendre grid with 2 SIZE + 1 pixels in each.
"""

import sys
from pathlib import Path

import ducc0
import healpy as hp
import numpy as np


def to_complex(real, lmax):
    rows, at = [real[: lmax + 1].astype(complex)], lmax + 1
    for n in range(lmax, 0, -1):
        rows.append((real[at : at + n] + 1j * real[at + n : at + 2 * n]) / np.sqrt(2))
        at += 2 * n
    return np.concatenate(rows)


def to_real(alm, lmax):
    rows, at = [alm[: lmax + 1].real], lmax + 1
    for n in range(lmax, 0, -1):
        rows += [np.sqrt(2) * alm[at : at + n].real, np.sqrt(2) * alm[at : at + n].imag]
        at += n
    return np.concatenate(rows)


def main():
    peer, size, lmax, folder = sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), Path(sys.argv[4])
    alm, pixels = to_complex(np.fromfile(folder / "alm"), lmax), np.fromfile(folder / "pixels")
    if peer == "healpy":
        synthesis = hp.alm2map(alm, size, lmax=lmax)
        adjoint = hp.map2alm(pixels, lmax=lmax, iter=0) / hp.nside2pixarea(size)
    elif peer == "gauss":
        common = {"lmax": lmax, "spin": 0, "geometry": "GL"}
        synthesis = ducc0.sht.synthesis_2d(alm=alm[None], ntheta=size, nphi=2 * size + 1, **common)
        adjoint = ducc0.sht.adjoint_synthesis_2d(map=pixels.reshape(1, size, -1), **common)[0]
    else:
        common = {"lmax": lmax, "spin": 0, **ducc0.healpix.Healpix_Base(size, "RING").sht_info()}
        synthesis = ducc0.sht.synthesis(alm=alm[None], **common)
        adjoint = ducc0.sht.adjoint_synthesis(map=pixels[None], **common)[0]
    synthesis.tofile(folder / "synthesis")
    to_real(adjoint, lmax).tofile(folder / "adjoint")


if __name__ == "__main__":
    main()
