#!/usr/bin/env python3
"""Print a simulated I, Q, U band and NaMaster's bandpowers of it, as JSON.

usage: namaster.py NSIDE LMAX          (namaster.json is `namaster.py 8 20`)

"plain" has no templates, and a full noise matrix in each pixel. "deprojected" has templates of I and
of Q and U, and takes the noise of Q and U to be equal and independent, as NaMaster needs for that.
Both have isotropic noise too. The maps hold whole numbers, which keeps the file short.
"""

import json
import sys
from itertools import pairwise

import healpy as hp
import numpy as np
import pymaster as nmt
from numpy.typing import NDArray

Array = NDArray[np.float64]

# NaMaster's order of the spectra of each pair of fields, where 0 is I and 1 is Q and U.
ORDER = {(0, 0): ["TT"], (0, 1): ["TE", "TB"], (1, 1): ["EE", "EB", "BE", "BB"]}


def rough(pseudo: Array, isotropic: Array, beams: Array, edges: list[int], *, signed: bool) -> Array:
    """Return the guess that the deprojection bias is computed for: the noise, and a D_l flat within each bin."""
    guess = isotropic.copy()
    for lo, end in pairwise(edges):
        ell = np.arange(lo, end)
        power = np.sum(ell * (ell + 1) * (pseudo - isotropic)[ell])
        guess[ell] += (power if signed else max(power, 0)) * beams[ell] / np.sum(beams[ell]) / (ell * (ell + 1))
    return guess


def bandpowers(
    maps: dict[str, Array], templates: list[list[list[Array]]], beams: Array, isotropic: Array, edges: list[int]
) -> dict[str, list[float]]:
    lmax, area = beams.shape[1] - 1, 4 * np.pi / len(maps["I"])
    masks, variances = [maps["mask_I"], maps["mask_P"]], [maps["II"], (maps["QQ"] + maps["UU"]) / 2]
    fields = [
        nmt.NmtField(
            masks[i],
            data,
            templates=templates[i] or None,
            beam=beams[i],
            n_iter=0,
            n_iter_mask=0,
            lmax=lmax,
            lmax_mask=2 * lmax,
        )
        for i, data in enumerate([[maps["I"]], [maps["Q"], maps["U"]]])
    ]
    bins, result = nmt.NmtBin.from_edges(edges[:-1], edges[1:], is_Dell=True), {}
    for (i, j), names in ORDER.items():
        auto = np.array([name[0] == name[1] for name in names])
        noise = np.array([isotropic["TEB".index(name[0])] for name in names]) * auto[:, None]
        pseudo = (
            nmt.compute_coupled_cell(fields[i], fields[j]) - auto[:, None] * np.mean(masks[i] * variances[i]) * area
        )
        if templates[0]:
            scaled = pseudo / np.mean(masks[i] * masks[j])
            guess = [
                rough(p, n, beams[i] * beams[j], edges, signed=not a)
                for p, n, a in zip(scaled, noise, auto, strict=True)
            ]
            pseudo -= nmt.deprojection_bias(fields[i], fields[j], np.array(guess), n_iter=0)
            if i == j:
                pseudo -= nmt.uncorr_noise_deprojection_bias(fields[i], variances[i] * area, n_iter=0)
        workspace = nmt.NmtWorkspace.from_fields(fields[i], fields[j], bins)
        pseudo -= workspace.couple_cell(noise / (beams[i] * beams[j]))  # it applies the beams, which noise has not
        result |= dict(zip(names, workspace.decouple_cell(pseudo).tolist(), strict=True))
    # EB and BE of one map are the same. NaMaster's deprojection bias of noise is right only for their mean.
    result["EB"] = np.mean([result["EB"], result.pop("BE")], axis=0).tolist()
    return result


def main() -> None:
    nside, lmax = map(int, sys.argv[1:])
    rng = np.random.default_rng(1)
    x, y, z = hp.pix2vec(nside, np.arange(12 * nside**2))
    beams = np.array([hp.gauss_beam(np.radians(fwhm / nside), lmax) for fwhm in (80, 100)])
    ell = np.arange(lmax + 1)
    isotropic = np.outer([30, 8, 5], (ell > 1) / (ell + 1) ** 2)
    ell = hp.Alm.getlm(lmax)[0]
    unit = (rng.normal(size=(3, len(ell))) + 1j * rng.normal(size=(3, len(ell)))) * (ell > 1) / (ell + 0.5)
    alm = np.array([[55, 0, 0], [20, 35, 0], [5, 5, 15]]) @ unit * beams[[0, 1, 1]][:, ell]
    maps = dict(zip("IQU", hp.alm2map(alm, nside) + 10 * rng.normal(size=(3, len(z))), strict=True)) | {
        "mask_I": (np.abs(z - 0.1 * y) > 0.15 + 0.1 * x) & (rng.random(len(z)) > 0.03),
        "mask_P": (np.abs(z + 0.2 * x) > 0.25) & (rng.random(len(z)) > 0.02),
        "II": (12 + 4 * x * z + 3 * y) ** 2,
        "QQ": 90 + 30 * x + 20 * z,
        "UU": 90 - 10 * x + 20 * y,
        "IQ": 15 * y,
        "IU": 12 * x * z + 4,
        "QU": 25 * z + 10 * y,
    }
    maps |= {f"dust_{s}": 100 * np.exp(-4 * z**2) * (1 + rng.random(len(z))) for s in "IQU"}
    maps = {name: np.round(1.0 * m) for name, m in maps.items()}
    edges = [2, 3, 5, *range(8, lmax - 2, 4), lmax + 1]
    of_i = [[t] for t in (np.ones_like(x), x, y, z, maps["dust_I"])]
    of_p = [[maps["dust_Q"], maps["dust_U"]], [maps["dust_U"], maps["dust_I"]]]
    result = {
        "source": f"NaMaster {nmt.__version__}",
        "beams": beams.tolist(),
        "isotropic": isotropic.tolist(),
        "edges": edges,
        "maps": {name: m.astype(int).tolist() for name, m in maps.items()},
        "plain": bandpowers(maps, [[], []], beams, isotropic, edges),
        "deprojected": bandpowers(maps, [of_i, of_p], beams, isotropic, edges),
    }
    print(json.dumps(result, separators=(",", ":")))


if __name__ == "__main__":
    main()
