#!/usr/bin/env python3
"""From a masked map to constraints on A_s and n_s.

Simulates a sky, samples its spectrum with hmcps-mpi, fits it with Cobaya and CAMB as fit.yaml says, and draws
DIR/triangle.png. Exits 1 if a parameter is more than three standard deviations from its input value.
Needs `pip install "./python[cobaya]"`.
"""

import argparse
import math
import shlex
import subprocess
import sys
from pathlib import Path

from cobaya import run as run_cobaya
from cobaya.yaml import yaml_load_file
from getdist import plots

# The values behind the built-in spectrum of `hmcps-mpi simulate`.
TRUTH = {"logA": math.log(21.005), "ns": 0.96605}
SKY = "--nside 128 --lmax 255 --fwhm 40 --noise 40 --fsky 0.8 --dipole 3362"
CHAIN = "--set sampler.burn_in=100 --set sampler.samples=1300"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dir", type=Path, help="folder to work in")
    parser.add_argument("--binary", default="hmcps-mpi")
    parser.add_argument("--launcher", default="", help='such as "mpirun -np 4"')
    parser.add_argument("--seed", default="1", help="of the simulated sky")
    args = parser.parse_args()

    sim = args.dir.absolute() / "sim"
    if not (sim / "config.yaml").exists():
        subprocess.run([args.binary, "simulate", sim, "--seed", args.seed, *SKY.split(), *CHAIN.split()], check=True)
    subprocess.run([*shlex.split(args.launcher), args.binary, "run", sim / "config.yaml"], check=True)

    settings = yaml_load_file(str(Path(__file__).with_name("fit.yaml")))
    settings["likelihood"]["hmcps.cobaya.BlackwellRao"]["run"] = str(sim / "out")
    settings["output"] = str(args.dir / settings["output"])
    _, sampler = run_cobaya(settings, force=True)
    samples = sampler.samples(skip_samples=0.3, to_getdist=True)

    plotter = plots.get_subplot_plotter(width_inch=5)
    plotter.triangle_plot(samples, list(TRUTH), filled=True, markers=TRUTH, title_limit=1)
    plotter.export(str(args.dir / "triangle.png"), dpi=110)

    pulls = {name: (samples.mean(name) - value) / samples.std(name) for name, value in TRUTH.items()}
    for name, pull in pulls.items():
        print(
            f"{name} = {samples.mean(name):.4f} +- {samples.std(name):.4f}; input {TRUTH[name]:.4f} ({pull:+.1f} sigma)"
        )
    return int(max(map(abs, pulls.values())) > 3)


if __name__ == "__main__":
    sys.exit(main())
