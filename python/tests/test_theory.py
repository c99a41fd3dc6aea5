import os
import re
import subprocess
import sys
from pathlib import Path

import hmcps
import numpy as np
import pytest
from astropy.io import fits

ELL = np.arange(17)
RANGES = {"A": (0.1, 2.3), "tilt": (-0.7, 0.7), "bend": (-0.3, 0.3)}
EXAMPLES = Path(__file__).parents[2] / "examples/camb"


def power_law(A, tilt=0.0, bend=0.0):
    with np.errstate(all="ignore"):  # l = 0 is not used, and may be anything
        x = np.log(ELL / 8)
        return A * 6000 / (ELL * (ELL + 1)) * np.exp(tilt * x + bend * x**2)


def first(count):
    return dict(list(RANGES.items())[:count])


@pytest.fixture
def write(tmp_path):
    def call(function, ranges, **options):
        return hmcps.theory_table(function, ranges, tmp_path / "theory.fits", progress=False, **options)

    return call


@pytest.mark.parametrize(
    ("count", "options", "rows"),
    [(1, {}, 33), (1, {"points": 5}, 5), (2, {}, 81), (2, {"grid": {"tilt": 3, "A": 4}}, 12), (3, {}, 150)],
)
def test_rows_hold_the_function_and_reach_both_ends(write, count, options, rows):
    table = fits.getdata(write(power_law, first(count), **options), "THEORY")
    assert table.names == [*first(count), "CL_TT"] and len(table) == rows
    for name, ends in first(count).items():
        assert (table[name].min(), table[name].max()) == ends
    for row in table:
        assert np.array_equal(row["CL_TT"], np.r_[0, 0, power_law(*row[:count])[2:]])


def test_camb_columns_and_keys_mean_the_same(write):
    scales = {"tt": 1, "ee": 1e-2, "bb": 1e-4, "te": -0.05}
    for function in (
        lambda A: np.outer(power_law(A), list(scales.values())),
        lambda A: {name: scale * power_law(A) for name, scale in reversed(scales.items())},
    ):
        table = fits.getdata(write(function, first(1), grid=2, lmax=9, overwrite=True))
        for name, scale in scales.items():
            assert np.array_equal(table[f"CL_{name.upper()}"][1, 2:], scale * power_law(2.3)[2:10])


@pytest.mark.parametrize(
    ("function", "ranges", "options", "message"),
    [
        (power_law, {}, {}, "from 1 to 12"),
        (power_law, {"A": (2, 1)}, {}, "the lower first"),
        (power_law, {"A": 2}, {}, "two finite numbers"),
        (power_law, {"τ": (0, 1)}, {}, "ASCII"),
        (power_law, {"cl_TT": (0, 1)}, {}, "CL_"),
        (power_law, RANGES, {"points": 11}, "from 12"),
        (power_law, RANGES, {"points": 50, "grid": 3}, "not both"),
        (power_law, RANGES, {"grid": {"A": 3}}, "grid names"),
        (power_law, first(1), {"lmax": 17}, "ends at l = 16"),
        (power_law, {"A": (-1, 1)}, {}, "at A = -1: its TT is -1000.0 at l = 2"),
        (lambda A: np.where(A < 2.3, power_law(A), np.nan), first(1), {}, "at A = 2.3: its TT is nan"),
        (lambda A: 1 / (A - 0.1), first(1), {}, "at A = 0.1: .*division by zero"),
        (lambda A: {"PP": ELL}, first(1), {}, "choose among"),
        (lambda A: {"TT" if A < 1 else "EE": ELL}, first(1), {}, "at first"),
        (lambda A: np.ones((4, 17)), first(1), {}, r"shape \(4, 17\)"),
    ],
)
def test_mistakes_are_named_and_leave_no_file(write, tmp_path, function, ranges, options, message):
    with pytest.raises(ValueError, match=message):
        write(function, ranges, **options)
    assert not list(tmp_path.iterdir())


def test_a_table_is_replaced_only_on_request_and_on_success(write):
    path = write(power_law, first(1))
    before = path.read_bytes()
    with pytest.raises(FileExistsError):
        write(power_law, first(2))
    with pytest.raises(ValueError):
        write(power_law, {"A": (-1, 1)}, overwrite=True)
    assert path.read_bytes() == before


def test_progress_is_shown(tmp_path, capsys):
    hmcps.theory_table(power_law, first(1), tmp_path / "new/theory.fits", grid=7)
    assert "7/7" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:It is strongly recommended that column names")
@pytest.mark.parametrize("count", [2, 3], ids=["grid", "scattered"])
def test_the_program_gives_back_the_function(write, analyse, count):
    names = {"A": "A", "tilt": "<n_s>'s", "bend": "Bend 2"}
    ranges = {names[name]: ends for name, ends in first(count).items()}
    path = write(lambda **point: power_law(*point.values()), ranges)
    listed = ", ".join(f'"{name}": {{range: {list(ends)}}}' for name, ends in reversed(ranges.items()))
    sets = [f"model.theory_table={path}", f"model.parameters={{{listed}}}", "sampler.burn_in=50", "sampler.samples=50"]
    run = hmcps.open(analyse("--nside 8", *sets))
    points = np.transpose([run.parameters[name][0] for name in ranges])
    assert len(np.unique(points, axis=0)) > 25
    np.testing.assert_allclose(run.cl["TT"][0, :, 2:], [power_law(*point)[2:] for point in points], rtol=1e-4)


def example(name, *args):
    pytest.importorskip("camb")
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, EXAMPLES / name, *map(str, args)]
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.long
@pytest.mark.parametrize(
    ("script", "flags", "fields", "note"),
    [("tau.py", "--grid 3", "EB", "a grid of 3 points in tau"), ("lcdm.py", "--points 21", "T", "21 scattered points")],
)
def test_the_examples_print_keys_that_work(program, tmp_path, script, flags, fields, note):
    keys = example(script, tmp_path / "theory.fits", "--lmax", 16, *flags.split())
    program("simulate", tmp_path, "--nside", 8, "--fields", fields)
    config = tmp_path / "config.yaml"
    config.write_text(re.sub(r"(?m)^model:.*\n( .*\n)*", "", config.read_text()) + keys)
    assert note in program("check", config)


@pytest.mark.long
def test_the_example_of_r_finds_no_tensors(binary, tmp_path):
    printed = example("r.py", tmp_path, "--binary", binary, "--nside", 16, "--samples", 500)
    limit = float(re.findall(r"r < (\S+) \(95%\); see", printed)[-1])
    assert 1e-5 < limit < 0.01  # the prior alone would give 0.095
    assert (tmp_path / "r.png").stat().st_size > 0
