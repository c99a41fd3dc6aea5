import json
import signal
import subprocess
import time
from pathlib import Path

import healpy as hp
import hmcps
import numpy as np
import pytest
from astropy.io import fits


def test_samples_are_those_of_the_files(unbinned):
    run = hmcps.open(unbinned)
    assert run.cl["TT"].shape == run.sigma["TT"].shape == (2, 400, 33)
    assert run.cl["TT"].dtype == np.dtype(float)  # native byte order
    second = fits.getdata(unbinned / "chain_2.fits", "SAMPLES")
    np.testing.assert_array_equal(run.cl["TT"][1], second["CL_TT"])
    np.testing.assert_array_equal(run.sigma["TT"][1], second["SIGMA_TT"])
    np.testing.assert_array_equal(run.stats["chi2"][1], second["CHI2"])
    assert np.linalg.norm(run.stats["amplitudes"].mean(axis=(0, 1))[1:]) == pytest.approx(3000, abs=30)
    medians = [row["dl"]["median"] for row in run.summary["spectrum"]["TT"]]
    np.testing.assert_allclose(np.median(run.bandpowers(), axis=(0, 1)), medians, rtol=0.1)
    with pytest.raises(KeyError, match="'EE' is not among"):
        run.cl["EE"]


def test_maps_are_what_healpy_reads(unbinned):
    run = hmcps.open(unbinned)
    assert list(run.maps) == ["mean", "rms", "residual_1"]
    assert list(run.realisations) == [(1, 200), (1, 400), (2, 200), (2, 400)]
    np.testing.assert_array_equal(run.maps["mean"], hp.read_map(unbinned / "sky_mean.fits"))
    cut = hp.read_map(unbinned.parent / "mask.fits") == 0
    np.testing.assert_array_equal(run.maps["residual_1"] == hp.UNSEEN, cut)
    assert run.maps["rms"][cut].mean() > 1.1 * run.maps["rms"][~cut].mean()
    # A realisation is the very sky of its row in the chain.
    power = hp.anafast(run.realisations[2, 200], lmax=32, iter=10)
    np.testing.assert_allclose(power[2:], run.sigma["TT"][1, 199, 2:], rtol=1e-4)


@pytest.mark.parametrize("kind", ["unbinned", "binned", "polarised", "parameters"])
def test_getdist_loads_the_chains_both_ways(kind, request):
    import getdist

    folder = request.getfixturevalue(kind)
    ours, theirs = hmcps.open(folder).to_getdist(), getdist.loadMCSamples(str(folder / "getdist/chain"), no_cache=True)
    names = ours.getParamNames().list()
    assert names == theirs.getParamNames().list()[: len(names)]
    np.testing.assert_allclose(ours.getMeans(), theirs.getMeans()[: len(names)], rtol=1e-5)
    assert ours.getLower(names[0]) == (0.1 if kind == "parameters" else 0)
    for name in names:
        assert (ours.getLower(name), ours.getUpper(name)) == (theirs.getLower(name), theirs.getUpper(name))
    assert ours.getLikeStats() is None  # the potential, which is mostly the sky's, would give it wrong limits


def test_getdist_labels_are_those_of_the_program_and_can_be_drawn():
    from hmcps._export import _latex
    from matplotlib.mathtext import MathTextParser

    labels = json.loads((Path(__file__).parents[2] / "internal/results/export/testdata/labels.json").read_text("utf-8"))
    for name, label in labels.items():
        assert _latex(name) == label
        MathTextParser("path").parse(f"${label}$")


@pytest.mark.parametrize("kind", ["unbinned", "binned", "polarised"])
def test_arviz_finds_the_effective_sizes_of_the_summary(kind, request):
    import arviz

    run = hmcps.open(request.getfixturevalue(kind))
    data = run.to_arviz()
    assert list(data.posterior["ell"]) == [lo for lo, _ in run.bins]
    assert data.sample_stats["diverging"].dtype == bool
    for name, rows in run.summary["spectrum"].items():
        np.testing.assert_allclose(arviz.ess(data)[f"dl_{name.lower()}"], [row["ess_bulk"] for row in rows], rtol=0.01)


def test_polarised_spectra_and_maps(polarised):
    run = hmcps.open(polarised)
    assert run.spectra == ["TT", "EE", "BB", "TE"] and run.bins_of("BB") == [(2, 7), (8, 16)]
    assert run.bins == run.bins_of("TE") and run.bandpowers("TE").shape == (1, 600, 4)
    medians = [row["dl"]["median"] for row in run.summary["spectrum"]["TE"]]
    np.testing.assert_allclose(np.median(run.bandpowers("TE"), axis=(0, 1)), medians)
    np.testing.assert_allclose(run.stats["chi2_i"] + run.stats["chi2_qu"], run.stats["chi2"])
    for field, key in enumerate(["mean", "mean_q", "mean_u", "mean_e", "mean_b"]):
        np.testing.assert_array_equal(run.maps[key], hp.read_map(polarised / "sky_mean.fits", field))
    assert "residual_1_u" in run.maps
    power = hp.anafast(run.realisations[1, 600], lmax=16, iter=30)
    for name, measured in zip(["TT", "EE", "BB", "TE"], power, strict=False):
        np.testing.assert_allclose(measured[2:], run.sigma[name][0, -1, 2:], rtol=1e-3)


def test_parameters(parameters):
    import arviz

    run = hmcps.open(parameters)
    assert run.ranges == {"A_E/1": (0.1, 4), "draw": (0.1, 4)} and run.spectra == [] and "parameters" not in run.stats
    np.testing.assert_array_equal(
        run.parameters["draw"][1], fits.getdata(parameters / "chain_2.fits")["PARAMETERS"][:, 1]
    )
    assert np.corrcoef(run.parameters["draw"].ravel(), run.cl["BB"][..., 9].ravel())[0, 1] == pytest.approx(1)
    data = run.to_arviz()
    for name, found in zip(["A_E_1", "draw_"], run.summary["parameters"], strict=True):
        assert float(arviz.ess(data)[name]) == pytest.approx(found["ess_bulk"], rel=0.01)
        assert data.posterior[name].attrs["range"] == [0.1, 4]
    with pytest.raises(ValueError, match="sampled parameters"):
        run.likelihood()


def set_key(path, key, value):
    """Change a number in a header, and nothing else in the file."""
    raw = path.read_bytes()
    at = raw.index(f"{key:8}= ".encode()) + 10
    path.write_bytes(raw[:at] + f"{value:20}".encode() + raw[at + 20 :])


def test_unequal_chains_are_cut_to_the_shortest(scratch, unbinned):
    set_key(scratch / "chain_1.fits", "NAXIS2", 7)
    np.testing.assert_array_equal(hmcps.open(scratch).cl["TT"], hmcps.open(unbinned).cl["TT"][:, :7])
    set_key(scratch / "chain_1.fits", "NAXIS2", 0)
    assert hmcps.open(scratch).chains == [2]
    (scratch / "chain_2.fits").unlink()
    (scratch / "summary.json").unlink()
    run = hmcps.open(scratch)
    assert run.cl["TT"].shape == (0, 0, 33)
    with pytest.raises(ValueError, match="no samples yet"):
        run.to_arviz()
    with pytest.raises(FileNotFoundError, match="hmcps-mpi summarize"):
        _ = run.summary


@pytest.mark.filterwarnings("error")
def test_a_live_run_opens(binary, program, tmp_path):
    program("simulate", tmp_path, "--nside", 8, "--set=sampler.burn_in=20", "--set=sampler.samples=1000000")
    command = [binary, tmp_path / "config.yaml", "--threads=1", "--set=output.checkpoint_every=0s"]
    job = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        lengths, deadline = set(), time.monotonic() + 120
        while len(lengths - {0}) < 5:
            assert job.poll() is None and time.monotonic() < deadline
            time.sleep(0.02)
            if (tmp_path / "out/run.json").exists():
                run = hmcps.open(tmp_path / "out")
                assert (run.cl["TT"][..., 2:] > 0).all()
                lengths.add(run.samples)
    finally:
        job.send_signal(signal.SIGKILL)
        job.wait()
    assert hmcps.open(tmp_path / "out").samples >= max(lengths)


@pytest.mark.parametrize(
    ("name", "key", "use"),
    [
        ("run.json", "version", lambda run: run),
        ("summary.json", "version", lambda run: run.summary),
        ("chain_2.fits", "HMCPSVER", lambda run: run),
        ("sky_rms.fits", "HMCPSVER", lambda run: run.maps["rms"]),
        ("likelihood.fits", "FORMATV", lambda run: run.likelihood(method="joint")),
    ],
)
def test_newer_and_damaged_files_are_refused_by_name(scratch, name, key, use):
    path = scratch / name
    good = path.read_bytes()
    if name.endswith(".json"):
        path.write_text(json.dumps(json.loads(good) | {key: 4}))
    else:
        set_key(path, key, 4)
    with pytest.raises(hmcps.FormatError, match=f"{name} has format version 4"):
        use(hmcps.open(scratch))
    for damaged in b"", b"nonsense", good[: len(good) // 3]:
        path.write_bytes(damaged)
        with pytest.raises(hmcps.FormatError, match=name):
            run = hmcps.open(scratch)
            use(run)
            run.cl["TT"]


def test_a_folder_without_a_run(tmp_path):
    with pytest.raises(FileNotFoundError, match="holds no run"):
        hmcps.open(tmp_path)


def test_realisations_may_be_spelt_with_a_z(unbinned):
    run = hmcps.open(unbinned)
    assert list(run.realizations) == list(run.realizations_of("CMB")) == list(run.realisations) != []
