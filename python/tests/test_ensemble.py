"""Ensembles of skies that healpy drew, and samples of the sky as a_lm."""

import hmcps
import numpy as np
import pytest

hp = pytest.importorskip("healpy")

NSIDE, LMAX, FWHM, RMS = 8, 16, 600, 15
ELL = np.arange(LMAX + 1)
CL = np.r_[0, 0, 6000 / (ELL[2:] * (ELL[2:] + 1))]
MASK = np.abs(hp.pix2vec(NSIDE, np.arange(12 * NSIDE**2))[2]) > 0.15


def sky(seed, rms=RMS):
    np.random.seed(seed)
    return hp.synfast(CL, NSIDE, lmax=LMAX, fwhm=np.radians(FWHM / 60)) + rms * np.random.randn(len(MASK))


def job(binary, output, **more):
    data = dict(map=sky(0), unit="uK", mask=MASK, noise=dict(rms=RMS), beam=dict(fwhm_arcmin=FWHM), pixel_window=False)
    sampler = dict(burn_in=40, samples=150)
    return dict(data=data, model=dict(lmax=LMAX), sampler=sampler, output=output, program=binary, threads=1) | more


@pytest.mark.filterwarnings("ignore::hmcps.RunWarning")
@pytest.mark.parametrize("excess", [1, 1.1])
def test_maps_with_more_noise_than_is_stated_are_not_calibrated(binary, tmp_path, excess):
    for seed in range(1, 21):
        hp.write_map(tmp_path / f"sim{seed}.fits", sky(seed, excess * RMS), dtype=np.float32)
    found = hmcps.ensemble(**job(binary, tmp_path / "out", report=dict(truth=CL)), maps=tmp_path / "sim*.fits")
    assert found.calibrated == (excess == 1), found
    assert len(found.skies) == len(found.chi_square) == 20 and not found.failures
    row, skies = found.quantities[found.names.index("TT_10")], found["TT_10"]
    assert row["truth"] == pytest.approx(6000 / (2 * np.pi))
    assert row["mean_pull"] == pytest.approx(skies["pull"].mean())
    assert row["coverage_68"] == np.mean((skies["lo68"] <= skies["truth"]) & (skies["truth"] <= skies["hi68"]))


@pytest.mark.filterwarnings("ignore::hmcps.RunWarning")
def test_stated_parameters_reach_the_skies(binary, tmp_path):
    name = 'A, "x"'
    model = dict(lmax=LMAX, spectrum=CL, parameters={name: dict(template=CL, reference=1, range=[0.1, 9])})
    found = hmcps.ensemble(**job(binary, tmp_path, model=model), simulate=12, true={name: 3})
    assert set(found[name]["truth"]) == {3}
    assert abs(found[name]["median"].mean() - 3) < 4 * 3 * np.sqrt(2 / 200 / 12)
    with pytest.raises(hmcps.InputError, match="either simulate"):
        hmcps.ensemble(**job(binary, tmp_path))


@pytest.mark.filterwarnings("ignore::hmcps.RunWarning")
def test_alm_are_those_of_the_realisations(analyse):
    sets = ["output.alm_every=3", "output.alm_lmax=9", "output.maps_lmax=9", "output.realizations_every=6"]
    out = analyse(
        "--nside 8 --lmax 16 --fields TEB", "sampler.burn_in=9", "sampler.samples=7", "sampler.chains=2", *sets
    )
    run = hmcps.open(out)
    assert list(run.alm) == ["T", "E", "B"] and run.alm["B"].shape == (2, 2, hp.Alm.getsize(9))
    assert list(run.alm_samples) == [3, 6]
    alm = hp.read_alm(out / "alm_2.fits", hdu=(4, 5, 6))
    np.testing.assert_array_equal(alm, [run.alm[field][1, 1] for field in "TEB"])
    np.testing.assert_allclose(hp.alm2cl(alm)[3], run.sigma["TE"][1, 5, :10], rtol=1e-10, atol=1e-20)
    for ours, theirs in zip(run.realisations[2, 6], hp.alm2map(alm, 8), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-6 * np.abs(theirs).max())


def test_maps_that_noise_would_swamp_get_a_warning_whose_cure_works(binary, tmp_path):
    wide = job(binary, tmp_path / "whole", model=dict(lmax=3 * NSIDE), progress=False)
    wide["data"]["beam"] = dict(fwhm_arcmin=1200)
    with pytest.warns(hmcps.RunWarning) as caught:
        whole = hmcps.sample(**wide)
        (warning,) = (str(w.message) for w in caught if "swamp" in str(w.message))
        cut = hmcps.sample(**wide | dict(output=dict(dir=tmp_path / "cut", maps_lmax=int(warning.split()[-1]))))
    assert sum("swamp" in str(w.message) for w in caught) == 1
    assert np.median(cut.maps["rms"]) < np.median(whole.maps["rms"]) / 3
    np.testing.assert_array_equal(cut.maps["residual_1"], whole.maps["residual_1"])
