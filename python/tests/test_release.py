"""The runs of every release open, with the numbers that their files hold."""

import json
from pathlib import Path

import healpy as hp
import hmcps
import numpy as np
import pytest
from astropy.io import fits
from matplotlib.figure import Figure

RELEASES = Path(__file__).parents[2] / "test/testdata"


@pytest.mark.parametrize(
    ("folder", "spectra", "parameters"),
    [
        ("0.1.0/split-hmc", ["TT"], []),
        *(
            (f"{release}/{kind}/finished", spectra, parameters)
            for release in ("0.2.0", "0.3.0")
            for kind, spectra, parameters in (
                ("temperature", ["TT"], []),
                ("polarised", ["TT", "EE", "BB", "TE"], []),
                ("parameters", [], ["A_E", "A_B"]),
            )
        ),
        ("0.3.0/pooled/finished", ["TT"], []),
        ("0.3.0/peaks/finished", [], ["g"]),
        ("0.3.0/foregrounds/finished", ["EE", "BB"], ["beta_d", "A_d", "g"]),
        ("0.3.0/tracers/finished", ["g_X_g", "g_X_s_E", "s_B_X_s_B", "s_E_X_s_E"], []),
    ],
)
def test_a_released_run_opens_whole(folder, spectra, parameters):
    run, table = hmcps.open(RELEASES / folder), fits.getdata(RELEASES / folder / "chain_1.fits", "SAMPLES")
    assert (run.spectra, list(run.parameters), run.samples) == (spectra, parameters, 8)
    assert run.unit == ("dimensionless" if "tracers" in folder else "uK")
    opened = {f"CL_{name}": values for name, values in run.cl.items()}
    opened |= {f"SIGMA_{name}": values for name, values in run.sigma.items()}
    opened |= {name.upper(): values for name, values in run.stats.items()}
    if parameters:
        opened["PARAMETERS"] = np.stack(list(run.parameters.values()), axis=-1)
    assert set(opened) == set(table.names)
    for name, values in opened.items():
        np.testing.assert_array_equal(values[0].squeeze(), table[name])  # FITS has no vectors of one
    if folder.endswith("finished"):
        assert not run.trusted and "Not converged" in run._repr_html_()
        assert all(ax.has_data() for ax in np.ravel(run.plot(ax=Figure().subplots(len(spectra + parameters)))))


def test_released_alm_have_the_power_that_their_chain_records():
    run = hmcps.open(RELEASES / "0.3.0/pooled/finished")
    power = np.apply_along_axis(hp.alm2cl, -1, run.alm["T"])
    np.testing.assert_allclose(power, run.sigma["TT"][:, run.alm_samples - 1], rtol=1e-5)


def test_a_released_ensemble_opens():
    folder = RELEASES / "0.3.0/temperature/ensemble"
    stored = json.loads((folder / "ensemble.json").read_text())["quantities"]
    assert list(hmcps.Ensemble(folder).quantities["mean_pull"]) == [quantity["mean_pull"] for quantity in stored]


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])
def test_a_released_likelihood_has_the_value_that_it_had(release):
    case = RELEASES / release / "temperature"
    ell, cl = np.loadtxt(case / "truth.txt", usecols=(0, 1), unpack=True)
    then = json.loads((case / "likelihood_of_truth.json").read_text())["ln_l"]
    assert hmcps.Likelihood(case / "finished")(np.r_[np.zeros(int(ell[0])), cl]) == pytest.approx(then, abs=1e-8)
