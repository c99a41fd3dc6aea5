"""Print the exact ln L of each spectrum (C_l from l = 0) in the JSON on standard input.

usage: pixel_likelihood.py FOLDER SIGMA0 FWHM_ARCMIN

FOLDER holds map.fits, mask.fits and nobs.fits, in uK. The covariance of the kept pixels is summed
from Legendre polynomials, so no harmonic transform takes part. Monopole and dipole are projected out.
"""

import json
import sys

import healpy as hp
import numpy as np
import scipy.linalg

folder, sigma0, fwhm = sys.argv[1], float(sys.argv[2]), float(sys.argv[3])
data, mask, nobs = (hp.read_map(f"{folder}/{name}.fits", dtype=np.float64) for name in ["map", "mask", "nobs"])
kept = np.flatnonzero(mask > 0.5)
directions = np.array(hp.pix2vec(hp.npix2nside(data.size), kept))
cosines, where = np.unique(np.round(directions.T @ directions, 13), return_inverse=True)
vectors = np.vstack([np.ones(kept.size), directions, data[kept]]).T

results = []
for cl in map(np.array, json.load(sys.stdin)):
    ell = np.arange(cl.size)
    beam = hp.gauss_beam(np.radians(fwhm / 60), cl.size - 1)
    correlation = np.polynomial.legendre.legval(cosines, (2 * ell + 1) / (4 * np.pi) * beam**2 * cl)
    covariance = correlation[where].reshape(kept.size, -1) + np.diag(sigma0**2 / nobs[kept])
    factor = scipy.linalg.cholesky(covariance, lower=True)
    # Of the whitened vectors' QR factor, the first four diagonal entries give the templates'
    # determinant, and the last is the length of the data once they are projected out.
    r = np.abs(np.diag(np.linalg.qr(scipy.linalg.solve_triangular(factor, vectors, lower=True), mode="r")))
    results.append(-0.5 * r[-1] ** 2 - np.log(r[:-1]).sum() - np.log(np.diag(factor)).sum())
print(json.dumps(results))
