"""Fit dust and the CMB to a few small bands from arrays, with nothing but the installed package, and draw the result.

usage: from_arrays.py SIMULATED_DIR OUT_DIR [LAUNCHER]
"""

import os
import sys
from pathlib import Path

import hmcps
import numpy as np
import yaml
from astropy.io import fits
from numpy.typing import NDArray


def read(name: str) -> NDArray[np.float64]:
    table = fits.getdata(name)
    return np.squeeze([table[column].ravel() for column in table.names])


out = Path(sys.argv[2]).resolve()
os.chdir(sys.argv[1])
config = yaml.safe_load(Path("config.yaml").read_text())
data = [band | dict(map=read(band["map"]), unit="uK", mask=read(band["mask"])) for band in config["data"]]
run = hmcps.sample(data, config["model"], config["sampler"], out, launcher=sys.argv[3:] and sys.argv[3], progress=False)
run.plot()[0].figure.savefig(out / "parameters.png")
if not (hmcps.__file__.startswith(sys.prefix) and run.trusted and list(run.parameters) == ["beta_d", "A_d"]):
    sys.exit(f"{hmcps.__file__} sampled {list(run.parameters)}: {run.summary['verdict']['text']}")
