"""Write Q and U at Nside 16 with striped noise, its 6144 x 6144 matrix, and a run of tau for each form of that.

usage: dense_case.py TABLE FOLDER

TABLE is a theory table of tau, and the sky is drawn at its middle row. covariance.yaml reads a raw
covariance, as Planck publishes it, and inverse.yaml a singular inverse in float32, as WMAP does.
"""

import shutil
import sys
from pathlib import Path

import healpy as hp
import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

NSIDE, LMAX, FWHM_ARCMIN = 16, 47, 300
PIXELS = hp.nside2npix(NSIDE)
WHITE_UK, STRIPE_UK, SCANS = 0.4, 0.12, 360
CONFIG = """\
data:
  map: map.fits
  mask: mask.fits
  noise: {noise}
  beam: {{fwhm_arcmin: {fwhm}}}
  pixel_window: false
model:
  lmax: {lmax}
  spectra: [EE, BB]
  theory_table: table.fits
  parameters:
    tau: {{range: [{lo}, {hi}]}}
sampler: {{target_ess: 1000}}
output: {{dir: {name}}}
"""

Array = NDArray[np.float64]


def covariance(directions: Array) -> Array:
    """White noise that is least at the poles of the scans, and an offset in Q and in U along each scan."""
    pole, across = np.array([0.0, 0.87, 0.5]) / np.hypot(0.87, 0.5), np.array([1.0, 0.0, 0.0])
    white = WHITE_UK**2 * np.sqrt(1.05 - (pole @ directions) ** 2)
    angles = np.linspace(0, np.pi, SCANS, endpoint=False)
    axes = np.outer(np.cos(angles), across) + np.outer(np.sin(angles), np.cross(pole, across))
    scans = (np.abs(axes @ directions) < hp.nside2resol(NSIDE) / 2).astype(float)
    scans *= STRIPE_UK * np.sqrt(SCANS / 40 / scans.sum(0))
    return np.kron([[1, 0.2], [0.2, 1]], np.diag(white) + scans.T @ scans)


def main() -> None:
    table, folder = fits.getdata(sys.argv[1]), Path(sys.argv[2])
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(sys.argv[1], folder / "table.fits")
    truth = table[len(table) // 2]
    random = np.random.default_rng(1)
    ell, order = hp.Alm.getlm(LMAX)
    beam = hp.gauss_beam(np.radians(FWHM_ARCMIN / 60), LMAX, pol=True)[ell, 1]
    white = random.normal(size=(2, ell.size)) + 1j * random.normal(size=(2, ell.size))
    alm = (
        np.where(order == 0, white.real, white / np.sqrt(2))
        * beam
        * np.sqrt([truth["CL_EE"][ell], truth["CL_BB"][ell]])
    )
    sky = hp.reorder(hp.alm2map_spin(list(alm), NSIDE, 2, LMAX), r2n=True)

    directions = np.array(hp.pix2vec(NSIDE, np.arange(PIXELS), nest=True))
    noise = covariance(directions)
    maps = sky + (np.linalg.cholesky(noise) @ random.normal(size=2 * PIXELS)).reshape(2, -1)
    hp.write_map(folder / "map.fits", [np.zeros(PIXELS), *maps], nest=True, column_units="uK", overwrite=True)
    hp.write_map(folder / "mask.fits", 1.0 * (np.abs(directions[2]) > 0.27), nest=True, overwrite=True)
    (1e-12 * noise).tofile(folder / "covariance.bin")

    seen = np.tile(np.abs(directions[2]) > 0.03, 2)
    inverse = np.zeros_like(noise)
    inverse[np.ix_(seen, seen)] = np.linalg.inv(noise[np.ix_(seen, seen)])
    ignored = np.tile(directions[0], 2)
    weighted = inverse @ ignored
    inverse -= np.outer(weighted, weighted / (weighted @ ignored))
    fits.writeto(
        folder / "inverse.fits", (1e6 * inverse).astype(np.float32), fits.Header({"ORDERING": "NESTED"}), overwrite=True
    )

    for name, key in [
        ("covariance", "{covariance_matrix: {file: covariance.bin, ordering: nested, unit: K^2}}"),
        ("inverse", "{inverse_covariance_matrix: {file: inverse.fits, unit: mK^-2}}"),
    ]:
        text = CONFIG.format(
            noise=key, fwhm=FWHM_ARCMIN, lmax=LMAX, lo=table["tau"].min(), hi=table["tau"].max(), name=name
        )
        (folder / f"{name}.yaml").write_text(text)
    print(f"The true tau is {truth['tau']:g}.")


if __name__ == "__main__":
    main()
