"""Whole runs: the time to convergence, the gain from a second core, and memory."""

import json
import re
import statistics
from typing import Any

from rig import SETTINGS, Rig, Rows, duration, rounded, sets

# What each case is, its Nside and lmax, and its ranks.
RUNS = {
    "paper-lowres": ("TT at every l, like WMAP", "32/64", 2),
    "planck-commander": ("TT at every l of Planck's real map", "128/383", 2),
    "boss": ("three bins of real galaxies", "128/383", 2),
    "six-bands": ("r under dust, synchrotron and 1/f noise", "32/64", 2),
    "planck": ("TT in 25 bins, at Planck's size", "2048/2500", 1),
}
AUTOMATIC = ["sampler.chains=auto", "sampler.burn_in=auto", "sampler.samples=100000"]
SEEDS = range(1, 5)


def megabytes(log: str) -> list[int]:
    """Return the peak memory of the largest rank, and of all."""
    match = re.search(r"peak memory: (\d+) MB on the largest rank, (\d+) MB in all", log)
    if not match:
        raise ValueError(f"the log gives no peak memory:\n{log}")
    return [int(number) for number in match.groups()]


def converge(rig: Rig, case: str, ranks: int, ess: int = 200, seed: int = 1) -> dict[str, Any]:
    out = rig.out / f"{case}.{ranks}.{ess}.{seed}"
    keys = [
        *AUTOMATIC,
        *SETTINGS.get(case, []),
        f"sampler.target_ess={ess}",
        f"sampler.seed={seed}",
        f"output.dir={out}",
    ]
    seconds, log = rig.timed(rig.config(case), "--overwrite", *sets(*keys), ranks=ranks)
    summary = json.loads((out / "summary.json").read_text())
    if not summary["verdict"]["converged"]:
        raise RuntimeError(f"{out}: {summary['verdict']['text']}")
    return {"seconds": seconds, "megabytes": megabytes(log)[1], **summary["run"], **summary["sampler"]}


def headline(rig: Rig) -> Rows:
    yield ["from the command to a converged answer", "Nside/lmax", "cores", "time", "memory, MB"]
    for case in rig.chosen(RUNS):
        what, size, ranks = RUNS[case]
        run = rig.once(converge, case, ranks)
        yield [what, size, str(ranks), duration(run["seconds"]), rounded(run["megabytes"])]


def chains(rig: Rig) -> Rows:
    yield ["case", "chains", "burn-in", "samples in each", "gradients per effective sample: median / worst"]
    for case in rig.chosen(RUNS):
        run = rig.once(converge, case, RUNS[case][2])
        costs = " / ".join(rounded(run[f"gradients_per_ess_{which}"]) for which in ("median", "worst"))
        yield [f"`{case}`", str(run["chains"]), str(run["burn_in"][0]), str(run["samples"][0]), costs]


def iteration(rig: Rig, case: str, ranks: int, threads: int) -> float:
    flags = ["--config", rig.config(case), "--iterations", 16, "--duration", "0s"]
    return float(rig.bench(*flags, ranks=ranks, threads=threads)["iteration"]["seconds"])


def ensemble(rig: Rig, ranks: int) -> float:
    flags = ["--simulate", 100, "--out", rig.out / f"ensemble.{ranks}", "--overwrite"]
    keys = sets("sampler.burn_in=auto", "sampler.target_ess=200", "report.truth=truth.txt")
    return rig.timed("ensemble", rig.config("small"), *flags, *keys, ranks=ranks)[0]


def two_cores(rig: Rig) -> Rows:
    yield ["work", "on one core", "gain on two ranks", "on two threads"]
    for case in rig.chosen(["planck-commander", "wmap"]):
        one, ranks, threads = (rig.once(iteration, case, *layout) for layout in ((1, 1), (2, 1), (1, 2)))
        yield [f"an iteration of `{case}`", duration(one), f"{one / ranks:.1f}", f"{one / threads:.1f}"]
    for case in rig.chosen(["paper-lowres"]):
        pairs = [[rig.once(converge, case, ranks, 3000, seed)["seconds"] for ranks in (1, 2)] for seed in SEEDS]
        one, two = map(statistics.mean, zip(*pairs, strict=True))
        yield [f"`{case}` to an ESS of 3,000, the mean of {len(SEEDS)} seeds", duration(one), f"{one / two:.1f}", ""]
    for case in rig.chosen(["small"]):
        one, two = (rig.once(ensemble, ranks) for ranks in (1, 2))
        yield [f"an ensemble of 100 skies of `{case}`", duration(one), f"{one / two:.1f}", ""]


def peak(rig: Rig, fields: str, ranks: int) -> list[int]:
    sky = rig.out / f"memory-{fields}"
    rig.run("simulate", sky, "--nside", 512, "--fields", fields, "--overwrite")
    keys = sets("sampler.burn_in=0", "sampler.samples=2", "sampler.chains=1")
    return megabytes(rig.run(sky / "config.yaml", "--overwrite", *keys, ranks=ranks))


def memory(rig: Rig) -> Rows:
    yield ["fields", "ranks", "largest rank, MB", "all ranks, MB"]
    for fields, ranks in (("T", 1), ("T", 4), ("TEB", 1)):
        yield [fields, str(ranks), *map(str, rig.once(peak, fields, ranks))]
