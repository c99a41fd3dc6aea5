"""Recover with healpy what TestHealpyRecoversTheIngredients put into three I, Q, U simulations.

usage: ingredients.py QUIET WHITE RED       (no noise; white noise; 1/f noise too, with half maps)
"""

import sys

import healpy as hp
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
LMAX = 96
MODES = 2 * np.arange(2, LMAX + 1) + 1


def read(path: str) -> Array:
    return np.asarray(hp.read_map(path, field=None), dtype=float)


def near(values: Array, want: Array | float, sigma: Array | float) -> None:
    assert np.all(np.abs(values - want) < 4 * sigma), (values, want, sigma)


def check_sky(folder: str) -> None:
    cl, sigma = np.split(np.loadtxt(folder + "/truth.txt").T[1:, 2:], 2)  # TT, EE, BB, TE, as in healpy
    sky, header = hp.read_map(folder + "/map.fits", field=None, h=True, dtype=float)
    assert dict(header)["POLCCONV"] == "COSMO"
    monopole, dipole = hp.fit_dipole(sky[0])
    assert abs(monopole - 50) < 0.05, monopole
    assert np.allclose(dipole, 3000 * hp.ang2vec(264.021, 48.253, lonlat=True), atol=0.1), dipole
    beam = hp.gauss_beam(np.radians(1.5), LMAX, pol=True)[2:].T
    found = hp.anafast(sky, lmax=LMAX, iter=5)[:4, 2:] / beam[[0, 1, 2, 0]] / beam[[0, 1, 2, 1]]
    assert np.allclose(found, sigma, rtol=1e-4, atol=0)
    spread = np.sqrt(np.vstack([2 * cl[:3] ** 2, cl[0] * cl[1] + cl[3] ** 2]) / MODES)
    near(np.sum((sigma - cl) / spread * np.sign(cl), axis=1), 0, np.sqrt(len(MODES)))


def check_white(noise: Array, folder: str) -> None:
    hits, (ii, qq, qu, uu) = read(folder + "/nobs.fits"), read(folder + "/covariance.fits")
    assert abs(hits.max() / hits.min() / 5 - 1) < 0.01
    assert np.allclose(ii * hits, 1000 * 30**2)
    assert np.allclose((qq + uu) / 2 * hits, 1000 * 4**2)
    assert np.allclose(np.hypot((qq - uu) / 2, qu), 0.5 * (qq + uu) / 2)
    assert np.allclose(noise.std(axis=1), [30, 4, 4], rtol=0.02)
    zero = np.zeros_like(ii)
    root = np.linalg.cholesky(np.array([[ii, zero, zero], [zero, qq, qu], [zero, qu, uu]]).T)
    unit = np.linalg.solve(root, noise.T[..., None])[..., 0].T
    for pixels in (hits > 2000, qu > 0, qq > uu):
        near(np.cov(unit[:, pixels]), np.eye(3), np.sqrt(2 / pixels.sum()))
    assert np.allclose(hp.anafast(unit)[:3, 2:].mean(axis=1) * len(ii) / (4 * np.pi), 1, atol=0.05)
    near(read(folder + "/pol_mask.fits").mean(), 0.6, 1e-4)


def check_red(sky: Array, folder: str) -> None:
    white = np.array([[30], [4], [4]]) ** 2 * hp.nside2pixarea(64)
    red = white * (150 / np.arange(2, LMAX + 1)) ** 1.5
    assert np.allclose(np.loadtxt(folder + "/noise_spectrum.txt").T[1:, 2:], red, atol=0)
    whole, first, second = (read(f"{folder}/{name}.fits") for name in ("map", "half_1", "half_2"))
    assert np.allclose((first + second) / 2, whole, atol=1e-3)
    for a, b, want in ((whole - sky, None, 1), ((first - second) / 2, None, 1), (whole - sky, (first - second) / 2, 0)):
        ratio = hp.anafast(a, b, lmax=LMAX)[:3, 2:] / (white + red)
        for band in (slice(0, 25), slice(25, None)):
            near(np.average(ratio[:, band], axis=1, weights=MODES[band]), want, np.sqrt(2 / MODES[band].sum()))


def main() -> None:
    quiet, white, red = sys.argv[1:]
    sky = read(quiet + "/map.fits")
    check_sky(quiet)
    check_white(read(white + "/map.fits") - sky, white)
    check_red(sky, red)


if __name__ == "__main__":
    main()
