"""Galaxies, shear and the CMB as named fields, from arrays that healpy makes."""

import warnings

import hmcps
import numpy as np
import pytest

hp = pytest.importorskip("healpy")

NSIDE, LMAX = 16, 24
EDGES = [2, 9, 17, 25]
PIXELS = 12 * NSIDE**2
ELL = np.arange(LMAX + 1)
SHAPE = np.where(ELL > 1, 2 * np.pi / np.maximum(ELL * (ELL + 1), 1), 0)
FIELDS = ["T", "g", "s_E"]
RMS = np.array([30, 0.1, 0.01])
DL = np.array([[1, 0.4, 0.2], [0.4, 1, 0.7], [0.2, 0.7, 1]]) * np.outer(RMS, RMS)
MASK = np.abs(hp.pix2vec(NSIDE, np.arange(PIXELS))[2]) > 0.3
SHORT = dict(burn_in=0, samples=3)


@pytest.fixture(scope="module", autouse=True)
def _program(binary):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HMCPS_BINARY", binary)
        yield


@pytest.fixture(scope="module")
def sky():
    """Maps without noise of T, an overdensity and a shear, which are correlated."""
    random, orders = np.random.default_rng(1), hp.Alm.getlm(LMAX)[1]
    white = random.normal(size=(3, orders.size, 2)) @ [1, 1j]
    white = np.where(orders == 0, white.real, white / np.sqrt(2))
    t, g, e = np.linalg.cholesky(DL) @ [hp.almxfl(alm, np.sqrt(SHAPE)) for alm in white]
    return hp.alm2map(t, NSIDE), hp.alm2map(g, NSIDE), np.array(hp.alm2map_spin([e, 0 * e], NSIDE, 2, LMAX))


def noisy(values, rms, seed=2):
    return values + rms * np.random.default_rng(seed).normal(size=values.shape)


def model(**components):
    return dict(lmax=LMAX, bins=EDGES, components={name: dict(spin=spin) for name, spin in components.items()})


def band(sees, **keys):
    return dict(sees=[sees], pixel_window=False) | keys


def told(data, model):
    """Return the warnings of a check."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        text = hmcps.check(data, model, pilot=0)
    return " ".join([*text.split("warning: ")[1:], *(str(w.message) for w in caught)])


@pytest.fixture(scope="module")
def run(sky, tmp_path_factory):
    t, g, shear = sky
    data = [
        band("s", map=noisy(shear, 0.01), mask=MASK, noise=dict(rms=0.01)),
        dict(map=noisy(t, 20, 3) / 1000, unit="mK", noise=dict(rms=0.02), beam=0, pixel_window=False),
        band("g", map=noisy(g, 0.1, 4), mask=np.roll(MASK, 500), noise=dict(rms=0.1)),
    ]
    settings = model(g=0, s=2) | dict(blocks=[FIELDS], prior="matching")
    settings["components"]["s"]["b_modes"] = "zero"
    truth = {"TT": DL[0, 0] * SHAPE, "g_X_T": DL[0, 1] * SHAPE}
    sampler, output = dict(burn_in=60, samples=700), tmp_path_factory.mktemp("tracers")
    return hmcps.sample(data, settings, sampler, output, dict(truth=truth), threads=1, progress=False)


def pairs():
    for i, a in enumerate(FIELDS):
        for j, b in enumerate(FIELDS[i:], i):
            yield (a + b if a + b == "TT" else f"{a}_X_{b}"), i, j


def test_the_cmb_a_density_and_a_shear_give_their_spectra(run):
    assert run.trusted and run.tracers == {"g": 0, "s": 2}
    assert sorted(run.spectra) == sorted(name for name, _, _ in pairs())
    pulls = [(run.bandpowers(n)[0].mean(0) - DL[i, j]) / run.bandpowers(n)[0].std(0) for n, i, j in pairs()]
    assert np.abs(pulls).max() < 3.5
    assert np.abs(run.cl["s_B_X_s_B"]).max() < 1e-50
    assert [run.summary["run"]["spectrum_units"][name] for name in ("TT", "T_X_g", "g_X_g")] == ["uK^2", "uK", ""]
    np.testing.assert_allclose(run.manifest["truth_components"]["T_X_g"], DL[0, 1] * SHAPE)


def test_each_field_has_its_maps_and_each_block_its_panels(run, sky):
    for name, truth in {"mean": sky[0], "g_mean": sky[1], "s_mean_q": sky[2][0], "s_mean_u": sky[2][1]}.items():
        assert np.corrcoef(run.maps[name], truth)[0, 1] > 0.75
    page = (run.directory / "report.html").read_text()
    assert 'id="grid_t"' in page and 'id="coefficients_t"' in page


def test_correlation_coefficients_are_those_of_the_samples(run):
    table = np.genfromtxt(run.directory / "correlations.txt", dtype=None, encoding="utf-8")
    medians = [row[4] for row in table if row[0] == "g_X_s_E"]
    np.testing.assert_allclose(medians, np.median(run.correlation("g_X_s_E")[0], axis=0), atol=0.005)
    np.testing.assert_allclose(medians, 0.7, atol=0.15)


def test_sacc_reads_back_the_bandpowers_windows_and_covariance(run, tmp_path):
    sacc = pytest.importorskip("sacc")
    z = np.linspace(0, 1, 5)
    run.to_sacc(nz={"g": (z, z**2)}).save_fits(tmp_path / "cl.fits")
    data = sacc.Sacc.load_fits(str(tmp_path / "cl.fits"))
    assert data.tracers["g"].quantity == "galaxy_density" and data.tracers["cmb_t"].quantity == "cmb_temperature"
    np.testing.assert_allclose(data.tracers["g"].nz, z**2)
    samples = np.empty((data.mean.size, run.samples))
    for name, i, j in pairs():
        key = "cl_" + "00e"[i] + "00e"[j], *(["cmb_t", "g", "s"][k] for k in (i, j))
        ell, cl, indices = data.get_ell_cl(*key, return_ind=True)
        window = data.get_bandpower_windows(indices)
        samples[indices] = (run.cl[name][0][:, window.values] @ window.weight).T
        np.testing.assert_allclose(samples[indices].T, run.bandpowers(name)[0] * 2 * np.pi / (ell * (ell + 1)))
        np.testing.assert_allclose((cl - np.median(samples[indices], axis=1)) / samples[indices].std(1), 0, atol=0.05)
    errors = np.sqrt(data.covariance.dense.diagonal())
    np.testing.assert_allclose(errors, samples.std(1), rtol=0.2)
    np.testing.assert_allclose(data.covariance.dense / np.outer(errors, errors), np.corrcoef(samples), atol=0.06)


def test_counts_stand_for_their_overdensity_and_its_poisson_noise(sky, tmp_path):
    w = 0.4 + 0.6 * hp.pix2vec(NSIDE, np.arange(PIXELS))[0] ** 2
    w[:50] = 0
    counts = np.random.default_rng(5).poisson(40 * w * np.maximum(1 + sky[1], 0))
    kept = MASK & (w > 0)
    expected = np.where(kept, w, 1) * counts[kept].sum() / w[kept].sum()
    forms = {
        "counts": band("g", counts=counts, completeness=w, mask=MASK),
        "map": band("g", map=counts / expected - 1, noise=dict(variance_map=1 / expected), mask=kept),
    }
    first, second = (hmcps.sample(b, model(g=0), SHORT, tmp_path / n, progress=False) for n, b in forms.items())
    np.testing.assert_allclose(first.cl["g_X_g"], second.cl["g_X_g"], rtol=1e-6)


def test_doubtful_counts_are_named(sky):
    random = np.random.default_rng(6)
    counts = random.poisson(50 * (1 + sky[1]))
    assert told(band("g", counts=counts), model(g=0)) == ""
    assert "too few for their noise to be Gaussian" in told(band("g", counts=random.poisson(2, PIXELS)), model(g=0))
    assert told(band("g", counts=counts, noise=dict(floor=0.2)), model(g=0)) == ""
    assert "not whole numbers" in told(band("g", counts=counts * 1.01), model(g=0))
    assert "give its footprint as data.mask" in told(band("g", counts=counts * MASK), model(g=0))
    with pytest.raises(hmcps.InputError, match="so it holds no counts"):
        hmcps.check(band("g", counts=sky[1]), model(g=0), pilot=0)


def test_a_rim_of_half_covered_pixels_is_marginalised(sky, tmp_path):
    rim = MASK & ~MASK[hp.get_all_neighbours(NSIDE, np.arange(PIXELS))].all(0)
    counts = np.random.default_rng(8).poisson(50 * (1 + sky[1]) * np.where(rim, 0.6, 1))
    with pytest.warns(UserWarning) as caught:
        run = hmcps.sample(band("g", counts=counts, mask=MASK), model(g=0), SHORT, tmp_path, progress=False)
    assert any("the edge of the mask lack galaxies" in str(w.message) for w in caught)
    assert run.templates[-1].endswith("mask_edge") and run.stats["amplitudes"][0, -1, -1] < -0.4
    assert told(band("g", counts=counts, mask=MASK, completeness=np.where(rim, 0.6, 1)), model(g=0)) == ""


def test_the_signs_of_a_shear_are_asked_for_applied_and_checked(sky, tmp_path):
    galaxies = np.random.default_rng(7).poisson(600, PIXELS)
    q, u = noisy(sky[2], 0.26 / np.sqrt(galaxies))
    keys = dict(mask=MASK, noise=dict(nobs_map=galaxies, sigma0=0.26))
    survey = band("s", map=dict(e1=-q, e2=u), **keys)
    with pytest.raises(hmcps.InputError, match="surveys differ in their signs"):
        hmcps.check(survey, model(s=2), pilot=0)
    right = survey | dict(signs=dict(e1=-1, e2=1))
    assert told(right, model(s=2)) == ""
    assert "the B modes are about as strong" in told(survey | dict(signs=dict(e1=1, e2=1)), model(s=2))
    forms = {"e": right, "stokes": band("s", map=np.array([q, u]), **keys)}
    first, second = (hmcps.sample(b, model(s=2), SHORT, tmp_path / n, progress=False) for n, b in forms.items())
    np.testing.assert_array_equal(first.maps["s_mean_q"], second.maps["s_mean_q"])


def test_two_bins_that_are_given_as_one_sky_are_told_so(sky):
    def bands(second):
        keys = dict(unit="dimensionless", noise=dict(rms=0.05), beam=0, pixel_window=False)
        return [dict(map=noisy(sky[1], 0.05), mask=MASK, **keys), dict(map=noisy(second, 0.05, 3), **keys)]

    plain = dict(lmax=LMAX, bins=EDGES)
    assert told(bands(sky[1]), plain) == ""
    assert "data[0].sees and data[1].sees" in told(bands(sky[0] * RMS[1] / RMS[0]), plain)


def test_simulate_draws_the_named_fields_of_a_survey(program, tmp_path):
    table = np.transpose([ELL, *(DL[i, j] * (ELL > 1) for _, i, j in pairs())])
    names = [f"DL_{name}" for name, _, _ in pairs()]
    np.savetxt(
        tmp_path / "cl.txt", np.delete(table, 1, axis=1) * [1, 0.5, 0.5, 1, 1, 1], header=" ".join(["l", *names[1:]])
    )
    (tmp_path / "survey.yaml").write_text(f"""
data:
  - {{sees: [g], counts: n.fits, noise: {{rms: 0.02}}, pixel_window: false}}
  - {{sees: [s], map: e.fits, noise: {{rms: 0.001}}, pixel_window: false}}
  - {{map: t.fits, noise: {{rms: 1 uK}}, beam: 0, pixel_window: false}}
model: {{lmax: {LMAX}, bins: {EDGES}, spectrum: cl.txt, components: {{g: {{spin: 0}}, s: {{spin: 2}}}}}}
""")
    program("simulate", tmp_path / "sim", "--survey", tmp_path / "survey.yaml", "--nside", NSIDE, "--lmax", LMAX)
    counts, shear, t, hits = (
        hp.read_map(tmp_path / "sim" / f"{name}.fits", field=None)
        for name in ("band1_map", "band2_map", "band3_map", "nobs")
    )
    density = counts / hits * hits.sum() / counts.sum() - 1
    e, b = hp.map2alm_spin(shear, 2, LMAX)
    alm = [hp.map2alm(t, LMAX), hp.map2alm(density, LMAX), e]

    def level(x, y):
        return np.average(hp.alm2cl(x, y)[2:] / SHAPE[2:], weights=2 * ELL[2:] + 1)

    for _, i, j in list(pairs())[1:]:
        want = DL[i, j] * (0.5 if i == 0 else 1)
        assert abs(level(alm[i], alm[j]) - want) < 4 * np.sqrt((DL[i, i] * DL[j, j] + want**2) / (LMAX + 1) ** 2)
    assert level(b, b) < 0.02 * DL[2, 2]
    assert "No problems found" in program("check", tmp_path / "sim" / "config.yaml", "--pilot", 0)
