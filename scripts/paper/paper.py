#!/usr/bin/env python3
"""Repeat the two studies of Taylor, Ashdown and Hobson (2008, arXiv:0708.2989).

Writes the paper's five figures and results.md in the output folder. Started again, it goes on from where it
stopped. Needs the hmcps package and matplotlib.
"""

import argparse
import json
import resource
import shlex
import subprocess
import time
from pathlib import Path

import figures
import hmcps
import results

# WMAP's five-year TT bins (Nolta et al. 2009), with the last two below l = 512 joined.
WMAP_EDGES = [2, 3, 4, 6, 8, 12, 15, 20, 25, 31, 37, 45, 53, 61, 71, 82, 93, 105, 118, 133, 148, 164, 182, 201, 221]
WMAP_EDGES += [242, 266, 291, 318, 348, 380, 416, 457, 513]

SKIES = {
    "low": "--nside 32 --lmax 64 --fwhm 180 --noise 55 --contrast 1 --fsky 0.70 --holes 100",
    "high": "--nside 512 --lmax 512 --fwhm 13 --noise 78 --contrast 7 --fsky 0.847 --holes 700",
}
COMMON = "--pixel-window=false --seed 1 --set model.marginalize=[]"

# (sky, method): burn-in and samples by default, and with --full, which are the paper's.
RUNS = {
    ("low", "joint-hmc"): ((2000, 10000), (20000, 50000)),
    ("low", "gibbs"): ((1000, 10000), (20000, 50000)),
    ("low", "split-hmc"): ((500, 10000), (500, 50000)),
    ("high", "split-hmc"): ((200, 4000), (500, 10000)),
    ("high", "joint-hmc"): ((10, 20), (5000, 10000)),  # by default, only timed
}

STAND_INS = """\
No archive file is used. These inputs stand in for the paper's:
- for WMAP's five-year best fit, the built-in LCDM spectrum (CAMB, Planck 2018 parameters);
- for the Kp2 mask, a simulated Galactic cut with point-source holes that removes as much of the sky;
- for the W band's hit counts, a smooth pattern 7 times deeper at the ecliptic poles, with 78 uK rms per pixel.
"""


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def sample(args: argparse.Namespace, sky: str, method: str) -> results.Study:
    """Bring one run to its end, and return it with the time that all its sittings took."""
    folder = args.out.absolute() / sky
    if not (folder / "config.yaml").exists():
        subprocess.run([args.binary, "simulate", folder, *SKIES[sky].split(), *COMMON.split()], check=True)
    out = folder / (method + "-full" * args.full)
    burn_in, samples = RUNS[sky, method][args.full]
    sets = [f"sampler.method={method}", f"sampler.burn_in={burn_in}", f"sampler.samples={samples}", f"output.dir={out}"]
    if sky == "high":
        sets.append(f"report.bins={WMAP_EDGES}")
        command = [*shlex.split(args.launcher), args.binary, "run", "--threads", args.threads]
    else:
        command = [args.binary, "run", "--threads", "1"]  # too small to share

    record = out.with_suffix(".time.json")
    spent = json.loads(record.read_text()) if record.exists() else {"wall": 0.0, "cpu": 0.0, "finished": 0}
    if spent["finished"] < samples or not out.exists():
        wall, cpu = time.monotonic(), cpu_seconds()
        try:
            subprocess.run([*command, str(folder / "config.yaml"), *(f"--set={s}" for s in sets)], check=True)
            spent["finished"] = samples
        finally:
            spent["wall"] += time.monotonic() - wall
            spent["cpu"] += cpu_seconds() - cpu
            record.write_text(json.dumps(spent))
    return results.Study(hmcps.open(out), spent["wall"], spent["cpu"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", default="hmcps-mpi")
    parser.add_argument("--out", type=Path, default=Path("paper"))
    parser.add_argument("--launcher", default="", help='for the Nside 512 study, such as "mpirun -np 4"')
    parser.add_argument("--threads", default="0", help="in each rank of the Nside 512 study (default: all CPUs)")
    parser.add_argument("--full", action="store_true", help="run chains as long as the paper's")
    args = parser.parse_args()

    print(STAND_INS, flush=True)
    studies: dict[str, dict[str, results.Study]] = {sky: {} for sky in SKIES}
    for sky, method in RUNS:
        studies[sky][method] = sample(args, sky, method)
    low, high = studies["low"], studies["high"]

    figures.marginals(low).savefig(args.out / "1-marginals.png")
    figures.autocorrelations(low).savefig(args.out / "2-autocorrelations.png")
    figures.correlation_lengths(low).savefig(args.out / "3-correlation-lengths.png")
    figures.binned_spectrum(high["split-hmc"]).savefig(args.out / "4-spectrum.png")
    figures.convergence(high["split-hmc"]).savefig(args.out / "5-convergence.png")
    text = f"{results.describe(low, high)}\n{STAND_INS}"
    (args.out / "results.md").write_text(text)
    print(f"\n{text}\nThe figures and results.md are in {args.out}")


if __name__ == "__main__":
    main()
