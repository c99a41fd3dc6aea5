"""Open a run's results with numpy, astropy and GetDist, and hold them against its chains."""

import json
import sys
from pathlib import Path

import getdist
import numpy as np
from astropy.io import fits

folder = Path(sys.argv[1])
chains = [fits.getdata(path, "SAMPLES") for path in sorted(folder.glob("chain_*.fits"))]
chains = [chain for chain in chains if len(chain)]
summary = json.loads((folder / "summary.json").read_text())
rows = summary["spectrum"]["TT"]
ell = np.arange(summary["run"]["lmax"] + 1)
factor = ell * (ell + 1) / (2 * np.pi)

with fits.open(folder / "commander_sigma.fits", checksum=True) as file:
    header, image = file[0].header, file[0].data
    assert header["BITPIX"] == -32
    assert image.shape == (header["NUMSAMP"] + 1, header["NUMCHAIN"], header["NUMSPEC"], header["LMAX"] + 1)
    assert list(image[0, :, 0, 0]) == [len(chain) for chain in chains]
    for k, chain in enumerate(chains):
        np.testing.assert_allclose(image[1 : len(chain) + 1, k, 0], factor * chain["SIGMA_TT"], rtol=1e-7)
        assert not image[len(chain) + 1 :, k].any()

samples = getdist.loadMCSamples(str(folder / "getdist" / "chain"), settings={"ignore_rows": 0}, no_cache=True)
first = [row["lo"] for row in rows]
np.testing.assert_allclose(samples.samples, np.concatenate([factor * c["CL_TT"] for c in chains])[:, first], rtol=1e-7)
np.testing.assert_allclose(samples.loglikes, np.concatenate([c["POTENTIAL"] for c in chains]), rtol=1e-9)
assert samples.getParamNames().list() == ["dl_tt_2", "dl_tt_3_9", "dl_tt_10_20"]
assert samples.ranges.getLower("dl_tt_3_9") == 0 and samples.ranges.getUpper("dl_tt_3_9") is None

for name in ["spectrum", "bandpowers"]:
    table = np.genfromtxt(folder / f"{name}.txt", names=True, skip_header=4)
    np.testing.assert_array_equal(table["lmin"], first)
    for quantity in ["dl", "cl"]:
        for point in ["peak", "median", "lo68", "hi68", "lo95", "hi95"]:
            column = f"{quantity}_TT_{point}".upper()
            np.testing.assert_allclose(table[column], [row[quantity][point] for row in rows], rtol=1e-6)
    for key in ["ess_bulk", "ess_tail", "ess_sky", "rhat", "hanson_cl", "hanson_alm", "converged"]:
        np.testing.assert_allclose(table[key.upper()], np.array([row[key] for row in rows], float), rtol=1e-4)
widths = (table["DL_TT_HI68"] - table["DL_TT_LO68"]) / 2
np.testing.assert_allclose(np.diag(np.loadtxt(folder / "bandpower_covariance.txt")), widths**2, rtol=1e-4)
