"""CAMB's spectra at or near Planck's best fit. The examples beside this file share it."""

import math

import camb
import numpy as np
from numpy.typing import NDArray

# Planck 2018, TT,TE,EE+lowE+lensing. theta is 100 theta_MC, and logA is ln(1e10 A_s) at k = 0.05 / Mpc.
PLANCK = {"ombh2": 0.02237, "omch2": 0.1200, "theta": 1.04092, "tau": 0.0544, "logA": 3.044, "ns": 0.9649}

# Lensing brings in power from higher l, so CAMB must go well past the last multipole that is kept.
LENSING_MARGIN = 400


def spectra(lmax: int, r: float = 0, accurate_bb: bool = False, **changes: float) -> dict[str, NDArray[np.float64]]:
    """C_l in uK^2 from l = 0, with the columns TT, EE, BB, TE, under the keys "lensed_scalar" and "tensor".

    Without accurate_bb, CAMB is three times faster at low lmax, and the lensing BB is up to 25% low.
    """
    values = PLANCK | changes
    settings = camb.set_params(
        ombh2=values["ombh2"],
        omch2=values["omch2"],
        cosmomc_theta=values["theta"] / 100,
        theta_H0_range=(20, 200),
        tau=values["tau"],
        As=1e-10 * math.exp(values["logA"]),
        ns=values["ns"],
        mnu=0.06,
        r=r,
        nt=0,
        WantTensors=r > 0,
        max_l_tensor=max(lmax + 100, 600),
        lmax=max(lmax + LENSING_MARGIN, 2500 if accurate_bb else 0),
        lens_potential_accuracy=int(accurate_bb or lmax > 1000),
    )
    kinds = ["lensed_scalar", "tensor"] if r > 0 else ["lensed_scalar"]
    return camb.get_results(settings).get_cmb_power_spectra(lmax=lmax, spectra=kinds, CMB_unit="muK", raw_cl=True)
