"""Make with healpy the maps that writeAll in skymap_test.go wrote, and compare them.

usage: healpy_maps.py FOLDER...
"""

import os
import sys

import healpy as hp
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
LMAX = 12
COLUMNS = ["TEMPERATURE", "Q_POLARISATION", "U_POLARISATION", "E_MODE", "B_MODE"]


def sample(k: int) -> NDArray[np.complex128]:
    ell, m = hp.Alm.getlm(LMAX)
    real, imaginary = (
        1 + 3 * np.sin(k * k + 7 * ell + k * row + np.c_[:3]) for row in (np.maximum(2 * m - 1, 0), 2 * m)
    )
    return np.asarray(np.where(m == 0, real, (real + 1j * imaginary) / np.sqrt(2)) * (ell > 1))


def components(alm: NDArray[np.complex128], nside: int) -> Array:
    return np.vstack([hp.alm2map(alm, nside), hp.alm2map(alm[1:], nside, pol=False)])


def read(name: str) -> tuple[Array, list[str], dict[str, object]]:
    maps, cards = hp.read_map(name, field=None, h=True, dtype=float)
    return np.atleast_2d(maps), [value for key, value in cards if key.startswith("TTYPE")], dict(cards)


def check() -> None:
    observed, names, _ = read("../map.fits")
    stokes, nside = [COLUMNS.index(name) for name in names], hp.get_nside(observed[0])
    every = stokes + [3, 4] * (1 in stokes)

    def same(name: str, want: Array, columns: list[int]) -> None:
        got, names, header = read(name)
        assert np.allclose(got, want[columns], rtol=1e-6, atol=1e-4), name
        if "mask" not in name:
            assert names == [COLUMNS[c] for c in columns], name
            assert header.get("POLCCONV") == ("COSMO" if 1 in stokes else None), name

    def small(maps: Array) -> Array:
        return np.asarray(hp.ud_grade(maps, 128)) if nside > 128 else maps

    data = np.zeros((3, observed.shape[1]))
    data[stokes] = observed
    masks = np.vstack(
        [read("../mask.fits")[0], *2 * [read("../pol_mask.fits" if len(stokes) == 3 else "../mask.fits")[0]]]
    )
    modes = np.c_[np.ones(data.shape[1]), np.transpose(hp.pix2vec(nside, np.arange(data.shape[1])))]
    root = np.sqrt(read("../nobs.fits")[0][0] * masks[0])

    def cleaned(maps: Array) -> Array:
        fit = modes @ np.linalg.lstsq(modes * root[:, None], maps[0] * root, rcond=None)[0]
        return np.where(masks > 0, maps - np.outer([1, 0, 0], fit), hp.UNSEEN)

    mean = np.mean([sample(k) for k in range(1, 41)], axis=0)
    rms = np.std([components(sample(k), min(nside, 16)) for k in [*range(1, 17), 32]], axis=0, ddof=1)
    beam = hp.gauss_beam(np.radians(5), LMAX, pol=True).T[:3, hp.Alm.getlm(LMAX)[0]]
    same("sky_mean.fits", components(mean, nside), every)
    same("sky_rms.fits", rms, every)
    same("realisations/sky_2_000005.fits", components(sample(5), nside), stokes)
    same("residual_1.fits", cleaned(data - hp.alm2map(mean * beam, nside)), stokes)
    same("preview/data.fits", small(cleaned(data)), stokes)
    same("preview/mask.fits", small(masks), stokes)
    same("preview/mean.fits", small(components(mean, nside)), every)
    same("preview/rms.fits", rms, every)


if __name__ == "__main__":
    for folder in sys.argv[1:]:
        os.chdir(folder)
        check()
