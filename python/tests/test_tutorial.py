"""The code of the README and the tutorial runs as it is printed, with Planck's map simulated."""

import re
import runpy
import shlex
import warnings
from pathlib import Path

import hmcps
import matplotlib.pyplot as plt
import numpy as np
import pytest

TOP = Path(__file__).parents[2]
TUTORIAL = TOP / "docs/tutorial.md"

pytestmark = pytest.mark.long


@pytest.fixture
def reader(binary, monkeypatch, tmp_path):
    monkeypatch.setenv("HMCPS_BINARY", binary)
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    return runpy.run_path(str(TOP / "scripts/tutorial.py"))


def shorten(monkeypatch, lengths):
    """Give the runs in these folders so many iterations of burn-in, and as many samples. They may then warn."""
    sample = hmcps.sample

    def shortened(data, model, sampler, output, **options):
        with warnings.catch_warnings():
            if output in lengths:
                sampler = sampler | dict(burn_in=lengths[output], samples=lengths[output])
                warnings.simplefilter("ignore", hmcps.RunWarning)
            return sample(data, model, sampler, output, threads=1, **options)

    monkeypatch.setattr(hmcps, "sample", shortened)


def test_the_readme_gets_to_a_plot(reader, monkeypatch, tmp_path):
    shorten(monkeypatch, {"out": 40})
    np.random.seed(1)
    names = reader["follow"](TOP / "README.md", tmp_path)
    assert plt.imread("spectrum.png").std() > 0
    assert np.median(names["run"].sigma["TT"][..., 10:50] / names["cl"][10:50]) == pytest.approx(1, abs=0.15)


@pytest.mark.filterwarnings("error::hmcps.RunWarning")
def test_the_tutorial_shows_what_it_says(reader, program, monkeypatch, tmp_path):
    shorten(monkeypatch, {"wrong": 40, "planck": 15, "polarised": 40, "tensors": 60, "dusty": 60})
    reader["simulate_planck"]()
    names = reader["follow"](TUTORIAL, tmp_path)

    pictures = {path.name for path in tmp_path.glob("*.png")}
    assert pictures == {path.name for path in TOP.glob("docs/figures/tutorial-*.png")}
    assert names["run"].trusted
    ell, _, _, bb, _ = np.loadtxt(TOP / "internal/simulate/tensor.txt")[:60].T  # with nt = 0
    np.testing.assert_allclose(names["tensor"][2, 2:62] * ell * (ell + 1) / (2 * np.pi), bb, rtol=0.05)
    assert names["wrong"].summary["chi_square"]["likely_cause"] == "noise set too low"
    for name in "planck", "polarised", "tensors":
        assert abs(names[name].summary["chi_square"]["sigmas"]) < 4
    peak = max(names["planck"].summary["bandpowers"]["TT"][5:-2], key=lambda row: row["dl"]["median"])
    assert 190 < peak["ell"] < 250
    assert np.median(names["tensors"].parameters["r"]) == pytest.approx(0.05, abs=0.01)  # 4 sigma
    for name, truth in dict(r=0.05, beta_d=1.55, A_d=28).items():
        values = names["dusty"].parameters[name]
        assert abs(np.mean(values) - truth) < 4 * np.std(values)

    # The commands that go on with the first run, in a terminal and under SLURM, with little left to do.
    commands = re.findall(r"first/config\.yaml .*", TUTORIAL.read_text())
    assert len(commands) == 2
    for command in commands:
        program(*shlex.split(command), "--set=sampler.samples=10", "--threads=1")
    assert hmcps.open("first").chains == [1]
