#!/usr/bin/env python3
"""Print a simulated band and NaMaster's bandpowers of it, as JSON.

usage: namaster.py NSIDE LMAX          (namaster.json is `namaster.py 8 20`)

The maps hold whole numbers, so that they pass through any file unchanged.
"""

import json
import sys
from itertools import pairwise

import healpy as hp
import numpy as np
import pymaster as nmt
from numpy.typing import NDArray

Array = NDArray[np.float64]


def bandpowers(data: Array, mask: Array, rms: Array, templates: list[Array], beam: Array, edges: list[int]) -> Array:
    lmax, area = len(beam) - 1, 4 * np.pi / len(data)
    field = nmt.NmtField(
        mask,
        [data],
        templates=[[t] for t in templates] or None,
        beam=beam,
        n_iter=0,
        n_iter_mask=0,
        lmax=lmax,
        lmax_mask=2 * lmax,
    )
    bins = nmt.NmtBin.from_edges(edges[:-1], edges[1:], is_Dell=True)
    pseudo = nmt.compute_coupled_cell(field, field) - np.mean(mask * rms**2) * area
    if templates:
        # The guess that the bias is computed for: flat in D_l within a bin, with the pseudo-spectrum's power.
        guess = np.zeros(lmax + 1)
        for lo, end in pairwise(edges):
            ell = np.arange(lo, end)
            power = max(np.sum(ell * (ell + 1) * pseudo[0, ell]), 0) / mask.mean()
            guess[ell] = power * beam[ell] ** 2 / np.sum(beam[ell] ** 2) / (ell * (ell + 1))
        pseudo -= nmt.deprojection_bias(field, field, guess[None], n_iter=0)
        pseudo -= nmt.uncorr_noise_deprojection_bias(field, rms**2 * area, n_iter=0)
    return np.asarray(nmt.NmtWorkspace.from_fields(field, field, bins).decouple_cell(pseudo)[0])


def main() -> None:
    nside, lmax = map(int, sys.argv[1:])
    rng, fwhm = np.random.default_rng(1), 5000 / nside
    x, y, z = hp.pix2vec(nside, np.arange(12 * nside**2))
    mask = ((np.abs(z - 0.1 * y) > 0.15 + 0.1 * x) & (rng.random(len(z)) > 0.03)).astype(float)
    rms = np.round(12 + 8 * x * z + 5 * y)
    dust = np.round(100 * np.exp(-4 * z**2) * (1 + rng.random(len(z))))
    beam = hp.gauss_beam(np.radians(fwhm / 60), lmax)
    ell = hp.Alm.getlm(lmax)[0]
    alm = (rng.normal(size=len(ell)) + 1j * rng.normal(size=len(ell))) * (ell > 1) * beam[ell] * 55 / (ell + 0.5)
    data = np.round(hp.alm2map(alm, nside) + rms * rng.normal(size=len(z)))
    edges = [2, 3, 5, *range(8, lmax - 2, 4), lmax + 1]
    result = {
        "source": f"NaMaster {nmt.__version__}",
        "lmax": lmax,
        "fwhm": fwhm,
        "edges": edges,
        "maps": {n: m.astype(int).tolist() for n, m in {"data": data, "mask": mask, "rms": rms, "dust": dust}.items()},
        "plain": bandpowers(data, mask, rms, [], beam, edges).tolist(),
        "deprojected": bandpowers(data, mask, rms, [np.ones_like(x), x, y, z, dust], beam, edges).tolist(),
    }
    print(json.dumps(result, separators=(",", ":")))


if __name__ == "__main__":
    main()
