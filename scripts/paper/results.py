"""The numbers of the two studies."""

import json
import os
import platform
import re
from dataclasses import dataclass
from pathlib import Path

import hmcps
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass
class Study:
    """One run on a simulated sky."""

    run: hmcps.Run
    wall: float
    cpu: float

    def column(self, name: str, table: str = "spectrum") -> Array:
        """Return a field of summary.json, such as "dl.peak", for each multipole or ("bandpowers") each bin."""
        values = self.run.summary[table]["TT"]
        for key in name.split("."):
            values = [row[key] for row in values]
        return np.array(values, dtype=float)

    def truth(self) -> tuple[Array, Array]:
        """Return the input spectrum and that of the sky drawn, as D_l from l = 0."""
        ell, cl, sigma = np.loadtxt(self.run.directory.parent / "truth.txt").T
        return cl * dl_factor(ell), sigma * dl_factor(ell)

    def signal_to_noise(self) -> Array:
        """Return the beamed input spectrum over that of the noise, from l = 2."""
        ell, manifest = np.arange(2, self.run.lmax + 1, dtype=float), self.run.manifest
        return (
            self.truth()[0][2:] / dl_factor(ell) * np.array(manifest["inverse_noise_tt"][2:]) / float(manifest["f_sky"])
        )

    def binned(self, dl: Array) -> Array:
        """Average a spectrum over the modes of each bin."""
        edges = zip(self.column("lo", "bandpowers"), self.column("hi", "bandpowers"), strict=True)
        ranges = [np.arange(int(lo), int(hi) + 1) for lo, hi in edges]
        return np.array([np.average(dl[ell], weights=2 * ell + 1) for ell in ranges])

    def master(self) -> tuple[Array, Array]:
        dl, error = np.loadtxt(self.run.directory / "master.txt", usecols=(3, 4)).T
        return dl, error

    def gradients(self) -> float:
        return float(self.run.stats["gradients"].mean())


def dl_factor(ell: Array | int) -> Array:
    return np.asarray(ell * (ell + 1) / (2 * np.pi))


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{name[1] if name else platform.machine()}, {os.cpu_count()} CPUs"


def table(header: str, rows: list[list[str]]) -> str:
    lines = [header.split("; "), ["---"] * len(rows[0]), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def costs(studies: dict[str, Study]) -> str:
    rows = []
    for method, study in studies.items():
        run = study.run
        times = [f"{run.stats['seconds'].mean():.3g}", f"{study.wall:.0f}", f"{study.cpu:.0f}"]
        rows.append([method, f"{run.manifest['burn_in']} + {run.samples}", f"{study.gradients():.1f}", *times])
    return table("method; burn-in + samples; gradients a sample; wall s a sample; wall s in all; CPU s in all", rows)


def mixing(low: dict[str, Study]) -> str:
    rows, reference = [], low["split-hmc"]
    for method, study in low.items():
        ratio, length = study.signal_to_noise(), study.column("correlation_length")
        regimes = [ratio > 10, (ratio <= 10) & (ratio > 1), ratio <= 1]
        cost = np.percentile(length * study.gradients(), [50, 95])
        half_width = (reference.column("dl.hi68") - reference.column("dl.lo68")) / 2
        shift = (study.column("dl.median") - reference.column("dl.median")) / half_width
        medians = [f"{np.median(length[regime]):.1f}" for regime in regimes]
        rows.append([method, *medians, f"{cost[0]:.0f} / {cost[1]:.0f}", f"{np.sqrt(np.mean(shift**2)):.3f}"])
    return table(
        "method; correlation length, S/N > 10; 1 to 10; below 1; gradients per effective sample (median / 95% l); "
        "rms shift of medians from split-hmc, in sigma",
        rows,
    )


def accuracy(high: Study) -> str:
    def covered(name: str, truth: Array, level: int) -> str:
        inside = (high.column(f"dl.lo{level}", name) <= truth) & (truth <= high.column(f"dl.hi{level}", name))
        return f"{inside.sum()} of {len(inside)} ({inside.mean():.0%})"

    def span(values: Array) -> str:
        return f"{values.min():.3f} to {values.max():.3f}"

    truth, (master, error) = high.truth()[0], high.master()
    lo, peak, hi = (high.column(f"dl.{name}", "bandpowers") for name in ("lo68", "peak", "hi68"))
    half_width, wide = (hi - lo) / 2, high.column("lo", "bandpowers") >= 30
    hanson = json.loads((high.run.directory / "chain_1.json").read_text())["hanson_tt"]
    rows = [
        ["Hanson's R of ln C_l, mean in each bin", span(high.column("hanson_cl", "bandpowers"))],
        ["Hanson's R of a_lm, mean in each bin", span(high.column("hanson_alm", "bandpowers"))],
        ["Hanson's R of ln C_l, single multipoles", span(high.column("hanson_cl"))],
        ["Hanson's R of the five a_2m", f"{hanson['sky_min'][2]:.2f} to {hanson['sky_max'][2]:.2f}"],
        ["smallest effective sample size", f"{high.column('ess_bulk').min():.0f}"],
        *(
            [f"{p}% intervals that hold the input, bins", covered("bandpowers", high.binned(truth), p)]
            for p in (68, 95)
        ),
        *([f"{p}% intervals that hold the input, multipoles", covered("spectrum", truth[2:], p)] for p in (68, 95)),
        [
            "MASTER less the peak, rms in sigma, l >= 30",
            f"{np.sqrt(np.mean(((master - peak) / half_width)[wide] ** 2)):.2f}",
        ],
        ["MASTER's error over the 68% half-width, l >= 30", span((error / half_width)[wide])],
        ["the same at l = 2 and 3", " and ".join(f"{ratio:.2f}" for ratio in (error / half_width)[:2])],
    ]
    return table("quantity; value", rows)


def describe(low: dict[str, Study], high: dict[str, Study]) -> str:
    parts = ["## Nside 32, lmax 64\n", costs(low), mixing(low), "## Nside 512, lmax 512\n", costs(high)]
    return "\n".join([*parts, accuracy(high["split-hmc"]), f"Hardware: {hardware()}.\n"])
