#!/usr/bin/env python3
"""Set the posterior's BB intervals beside the scatter of NaMaster's purified estimate, on simulated skies.

Prints a table, and writes it and a figure in the output folder. Started again, it goes on from where it stopped,
and more skies can be asked for. Needs healpy, pymaster, arviz and matplotlib.
"""

import argparse
import subprocess
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import arviz
import healpy as hp
import numpy as np
import pymaster as nmt
from astropy.io import fits
from matplotlib.figure import Figure
from numpy.typing import NDArray

Array = NDArray[np.float64]

NSIDE, LMAX, FWHM_ARCMIN, DEPTH_UK_ARCMIN, R = 64, 128, 80, 3.0, 0.003
EDGES = [2, 10, 20, 30, 45, 60, 80, 100, LMAX + 1]
# The lengths of NaMaster's C2 taper, in degrees, at the Galactic cut and at the holes.
TAPERS = [(3, 3), (6, 3), (6, 6), (12, 3), (12, 6), (20, 10), (30, 20), (45, 45)]
SPECTRA = Path(__file__).parents[2] / "internal" / "simulate"
CONFIG = f"""\
data:
  map: map.fits
  mask: ../mask.fits
  noise: {{variance_map: ../covariance.fits}}
  beam: {{fwhm_arcmin: {FWHM_ARCMIN}}}
  pixel_window: false
model: {{lmax: {LMAX}, spectra: [EE, BB], bins: {EDGES}}}
output: {{maps: false}}
"""


def dl_factor(ell: NDArray[np.int64]) -> Array:
    return np.asarray(ell * (ell + 1) / (2 * np.pi))


class Survey:
    """A satellite's Q and U maps. D_l is flat within each bin, so that both methods estimate the same numbers."""

    def __init__(self) -> None:
        lensed, tensors = (np.loadtxt(SPECTRA / name)[: LMAX - 1, 2:4].T for name in ("lcdm.txt", "tensor.txt"))
        smooth = lensed + R * tensors
        self.dl = np.transpose([smooth[:, lo - 2 : end - 2].mean(axis=1) for lo, end in pairwise(EDGES)])
        flat = np.repeat(self.dl, np.diff(EDGES), axis=1) / dl_factor(np.arange(2, LMAX + 1))
        self.cl = np.pad(flat, [(0, 0), (2, 0)])
        self.beam = hp.gauss_beam(np.radians(FWHM_ARCMIN / 60), 3 * NSIDE - 1, pol=True)[:, 1]

        pixels = np.arange(hp.nside2npix(NSIDE))
        vectors, (lon, lat) = np.array(hp.pix2vec(NSIDE, pixels)), np.radians(hp.pix2ang(NSIDE, pixels, lonlat=True))
        sources = np.random.default_rng(0).normal(size=(60, 3))
        sources /= np.linalg.norm(sources, axis=1, keepdims=True)
        self.galaxy = 1.0 * (np.abs(lat) > np.radians(20 + 6 * np.cos(lon)))
        self.holes = 1.0 * np.all(sources @ vectors < np.cos(np.radians(1.2)), axis=0)

        hits = (1.02 - (hp.ang2vec(96.38, 29.81, lonlat=True) @ vectors) ** 2) ** -0.5  # most at the ecliptic poles
        self.variance = (DEPTH_UK_ARCMIN / hp.nside2resol(NSIDE, arcmin=True)) ** 2 * hits.mean() / hits
        cos, sin = 0.2 * np.cos(4 * lon + 6 * lat), 0.2 * np.sin(4 * lon + 6 * lat)  # uneven polariser angles
        self.covariance = self.variance * np.array([[1 + cos, sin], [sin, 1 - cos]])
        self.root = np.linalg.cholesky(self.covariance.T)

    def draw(self, seed: int) -> tuple[Array, Array]:
        """Return Q and U of a beamed sky, and of the noise."""
        rng, (ell, m) = np.random.default_rng(seed), hp.Alm.getlm(LMAX)
        real, imaginary = rng.normal(size=(2, 2, len(ell)))
        alm = np.where(m == 0, real, (real + 1j * imaginary) / np.sqrt(2)) * np.sqrt(self.cl[:, ell]) * self.beam[ell]
        noise = np.einsum("pab,bp->ap", self.root, rng.normal(size=(2, len(self.root))))
        return hp.alm2map([0 * alm[0], *alm], NSIDE)[1:], noise

    def write(self, folder: Path) -> None:
        hp.write_map(folder / "mask.fits", self.galaxy * self.holes, dtype=np.uint8, overwrite=True)
        names, maps = ["QQ_COV", "QU_COV", "UU_COV"], self.covariance[[0, 0, 1], [0, 1, 1]]
        hp.write_map(folder / "covariance.fits", maps, column_names=names, column_units="uK^2", overwrite=True)

    def mode_counting_error(self) -> Array:
        """Return the error of each BB bandpower if the kept sky gave its share of the modes, free of E (Knox 1995)."""
        ell, kept = np.arange(2, LMAX + 1), self.galaxy * self.holes > 0
        noise = np.outer(dl_factor(ell) / self.beam[ell] ** 2, self.variance[kept] * hp.nside2pixarea(NSIDE))
        total = (self.cl[1, ell] * dl_factor(ell))[:, None] + noise
        information = (ell + 0.5) * np.sum(total**-2, axis=1) / len(kept)
        return np.asarray(np.add.reduceat(information, np.array(EDGES[:-1]) - 2) ** -0.5)


def sample(survey: Survey, seed: int, args: argparse.Namespace) -> Array:
    """Return the posterior's samples of the BB bandpowers of one sky."""
    folder = args.out / f"sky_{seed}"
    if not (folder / "config.yaml").exists():
        folder.mkdir(exist_ok=True)
        maps, names = np.add(*survey.draw(seed)), ["Q_STOKES", "U_STOKES"]
        hp.write_map(folder / "map.fits", maps, column_names=names, column_units="uK", dtype=float, overwrite=True)
        (folder / "config.yaml").write_text(CONFIG)
    sets = [f"--set=sampler.{s}" for s in ("burn_in=auto", "target_ess=200", "samples=100000", f"seed={seed}")]
    subprocess.run(
        [args.binary, "run", "--threads=1", folder / "config.yaml", *sets], check=True, stdout=subprocess.DEVNULL
    )
    first = np.array(EDGES[:-1])
    return np.asarray(fits.getdata(folder / "out" / "chain_1.fits", 1)["CL_BB"][:, first] * dl_factor(first))


def purified(survey: Survey, galaxy: int, holes: int, args: argparse.Namespace) -> Array:
    """Return NaMaster's BB bandpowers of each sky, under one window. A length of 0 leaves the holes unmasked."""
    saved = args.out / f"namaster_{galaxy}_{holes}_{args.namaster_skies}.npy"
    if saved.exists():
        return np.asarray(np.load(saved))
    window = nmt.mask_apodization(survey.galaxy, galaxy, "C2")
    if holes:
        window *= nmt.mask_apodization(survey.holes, holes, "C2")

    def field(maps: Array) -> nmt.NmtField:
        return nmt.NmtField(window, maps, beam=survey.beam, purify_b=True)

    edges, first = [*EDGES, 3 * NSIDE], field(survey.draw(0)[0])
    workspace = nmt.NmtWorkspace.from_fields(first, first, nmt.NmtBin.from_edges(edges[:-1], edges[1:], is_Dell=True))

    def bandpowers(maps: Array) -> Array:
        masked = field(maps)
        return np.asarray(workspace.decouple_cell(nmt.compute_coupled_cell(masked, masked))[3, :-1])

    seeds = range(1, args.namaster_skies + 1)
    noise_bias = np.mean([bandpowers(survey.draw(seed)[1]) for seed in seeds[::4]], axis=0)
    np.save(saved, [bandpowers(np.add(*survey.draw(seed))) - noise_bias for seed in seeds])
    return np.asarray(np.load(saved))


@dataclass
class Findings:
    truth: Array  # by bin, as is the last axis of all
    floor: Array
    quantiles: Array  # 2.5, 16, 50, 84 and 97.5%, by sky
    effective: Array  # samples, by sky
    estimates: Array  # NaMaster's, by window of TAPERS and sky
    without_holes: Array  # NaMaster's, by sky

    def half_width(self) -> Array:
        return np.asarray(np.mean(self.quantiles[3] - self.quantiles[1], axis=0) / 2)

    def table(self) -> str:
        lo95, lo68, median, hi68, hi95 = self.quantiles
        in68, in95 = (lo68 < self.truth) & (self.truth < hi68), (lo95 < self.truth) & (self.truth < hi95)
        scatter, bins = self.estimates.std(axis=1, ddof=1), np.arange(len(self.truth))
        best = scatter.argmin(axis=0)
        percent = {
            "mode counting": self.floor,
            "our half-width": self.half_width(),
            "scatter of our median": median.std(axis=0, ddof=1),
            "its bias": median.mean(axis=0) - self.truth,
            "NaMaster's scatter": scatter[best, bins],
            "NaMaster's bias": self.estimates.mean(axis=1)[best, bins] - self.truth,
            "NaMaster's scatter without holes": self.without_holes.std(axis=0, ddof=1),
        }
        columns = {
            "l": [f"{lo} to {end - 1}" for lo, end in pairwise(EDGES)],
            "D_l in nK^2": [f"{1e6 * d:.0f}" for d in self.truth],
            **{name: [f"{100 * v:.1f}%" for v in values / self.truth] for name, values in percent.items()},
            "best tapers": [f"{TAPERS[k][0]}, {TAPERS[k][1]}" for k in best],
            "NaMaster's scatter / our half-width": [f"{v:.2f}" for v in scatter[best, bins] / self.half_width()],
            "in 68%": [str(n) for n in in68.sum(axis=0)],
            "in 95%": [str(n) for n in in95.sum(axis=0)],
            "effective samples, median": [f"{n:.0f}" for n in np.median(self.effective, axis=0)],
        }
        rows = [list(columns), ["---"] * len(columns), *zip(*columns.values(), strict=True)]
        text = "".join(f"| {' | '.join(row)} |\n" for row in rows)
        text += f"\n{len(median)} skies were sampled, and NaMaster was given {self.estimates.shape[1]}.\n"
        for rate, hits in ((0.68, in68), (0.95, in95)):
            expected = f"{100 * rate:.0f} +- {100 * np.sqrt(rate * (1 - rate) / hits.size):.1f}% is expected"
            text += (
                f"{hits.sum()} of {hits.size} intervals ({100 * hits.mean():.1f}%) hold the truth, where {expected}.\n"
            )
        return text + f"The least number of effective samples is {self.effective.min():.0f}.\n"

    def figure(self) -> Figure:
        figure = Figure(figsize=(7, 4), layout="constrained")
        axes, scatter = figure.subplots(), self.estimates.std(axis=1, ddof=1).min(axis=0)
        for label, error, style in (
            ("NaMaster, purified: scatter under the best window", scatter, "-"),
            ("the same if the holes were not masked", self.without_holes.std(axis=0, ddof=1), ":"),
            ("hmcps: half-width of the 68% interval", self.half_width(), "-"),
            ("mode counting", self.floor, "--"),
        ):
            axes.stairs(error / self.truth, EDGES, baseline=None, label=label, linestyle=style, linewidth=1.6)
        axes.set(xlabel="multipole", ylabel="error of BB / BB", yscale="log", xlim=(0, LMAX + 1))
        axes.legend(frameon=False)
        return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", default="hmcps-mpi")
    parser.add_argument("--out", type=Path, default=Path("build/b-modes"))
    parser.add_argument("--skies", type=int, default=24, help="that are sampled")
    parser.add_argument("--namaster-skies", type=int, default=200, help="the first of them are those sampled")
    args = parser.parse_args()

    args.out.mkdir(parents=True, exist_ok=True)
    survey = Survey()
    survey.write(args.out)
    estimates = np.array([purified(survey, galaxy, holes, args) for galaxy, holes in TAPERS])
    without_holes = purified(survey, 12, 0, args)
    chains = []
    for seed in range(1, args.skies + 1):
        print(f"sky {seed} of {args.skies}", flush=True)
        chains.append(sample(survey, seed, args))
    quantiles = np.stack([np.quantile(chain, [0.025, 0.16, 0.5, 0.84, 0.975], axis=0) for chain in chains], axis=1)
    effective = np.array([[float(arviz.ess(series[None])) for series in chain.T] for chain in chains])
    findings = Findings(survey.dl[1], survey.mode_counting_error(), quantiles, effective, estimates, without_holes)
    text = f"The mask keeps {np.mean(survey.galaxy * survey.holes):.1%} of the sky.\n\n{findings.table()}"
    (args.out / "results.md").write_text(text)
    findings.figure().savefig(args.out / "b-modes.png", dpi=110)
    print(f"\n{text}")


if __name__ == "__main__":
    main()
