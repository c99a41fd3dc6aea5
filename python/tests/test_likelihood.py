import json
import subprocess
import sys
from pathlib import Path

import hmcps
import numpy as np
import pytest


def truth(folder):
    return np.loadtxt(folder.parent / "truth.txt")[:, 1]


@pytest.mark.parametrize("kind", ["unbinned", "binned"])
@pytest.mark.parametrize("method", ["gaussianised", "joint"])
def test_equals_the_program(kind, method, program, request, tmp_path):
    folder, rng = request.getfixturevalue(kind), np.random.default_rng(1)
    # The widest scatter reaches beyond both ends of the tables.
    for lmin, lmax, scatter in (2, 32, 0), (2, 2, 1), (4, 25, 0.3), (12, 32, 8):
        cl = truth(folder) * np.exp(scatter * rng.normal(size=33))
        np.savetxt(tmp_path / "cl.txt", np.c_[np.arange(33), cl], "%d %.17e", header="l C_l (uK^2)")
        flags = ["--lmin", lmin, "--lmax", lmax, "--method", method, "--json"]
        want = json.loads(program("likelihood", folder, tmp_path / "cl.txt", *flags))
        ln_l = hmcps.open(folder).likelihood(lmin, lmax, method)
        assert (ln_l.lmin, ln_l.lmax) == (want["lmin"], want["lmax"])
        assert ln_l(cl) == pytest.approx(want["ln_l"], abs=1e-8, rel=1e-14)


def test_bad_arguments(binned):
    ln_l, cl = hmcps.Likelihood(binned), truth(binned)
    assert ln_l(-cl) == -np.inf
    for spectrum, message in (cl[:-1], "l = 0 to 32"), (cl[None], "shape"), (cl * np.nan, "not finite"):
        with pytest.raises(ValueError, match=message):
            ln_l(spectrum)
    with pytest.raises(ValueError, match="no sampled bin"):
        hmcps.Likelihood(binned, 7, 10)
    with pytest.raises(ValueError, match="gaussianised, joint"):
        hmcps.Likelihood(binned, method="exact")


def test_cobaya_needs_only_yaml(unbinned):
    from cobaya import LoggedError, get_model

    def model(options):
        return get_model(f"""
likelihood:
  hmcps.cobaya.BlackwellRao: {options}
theory:
  camb: {{extra_args: {{lens_potential_accuracy: 0}}}}
params:
  As: {{prior: {{min: 1.0e-9, max: 4.0e-9}}}}
  ns: 0.96605
  H0: 67.32
  ombh2: 0.022383
  omch2: 0.12011
  tau: 0.0543
""")

    fit, ln_l = model({"run": str(unbinned), "lmin": 3, "lmax": 30}), hmcps.Likelihood(unbinned, 3, 30)
    # CAMB at these parameters gives the simulation's spectrum, so any slip of units or of l would show.
    for scale in 1, 1.2:
        assert fit.loglike({"As": scale * 2.1005e-9})[0] == pytest.approx(ln_l(scale * truth(unbinned)), abs=0.2)
    with pytest.raises(LoggedError, match="Set `run`"):
        model({"lmax": 30})


@pytest.mark.long
def test_the_example_recovers_its_cosmology(binary, tmp_path):
    example = Path(__file__).parents[2] / "examples/cobaya/map_to_cosmology.py"
    subprocess.run([sys.executable, example, tmp_path, "--binary", binary], check=True)
    assert (tmp_path / "triangle.png").stat().st_size > 0
