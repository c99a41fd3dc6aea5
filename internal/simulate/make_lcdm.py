#!/usr/bin/env python3
"""Compute lcdm.txt and tensor.txt, the spectra built into hmcps-mpi, beside this script. Needs CAMB."""

from pathlib import Path

import camb
import numpy as np
from numpy.typing import NDArray

# The Planck 2018 best fit of TT, TE, EE, low E and lensing (Planck Collaboration 2020, A&A 641, A6).
PARAMETERS = {
    "H0": 67.32,
    "ombh2": 0.022383,
    "omch2": 0.12011,
    "mnu": 0.06,
    "tau": 0.0543,
    "As": 2.1005e-9,
    "ns": 0.96605,
}
LMAX = 6143  # 3 Nside - 1 at Nside 2048
TENSORS = {"r": 1, "nt": 0, "pivot_tensor": 0.05}
TENSOR_LMAX = 1000  # there, r = 1 gives a thousandth of the lensing BB


def write(name: str, title: str, parameters: dict[str, float], dl: NDArray[np.float64]) -> None:
    lines = [
        f"# {title} from CAMB {camb.__version__}, by make_lcdm.py.",
        "# " + ", ".join(f"{key} = {value}" for key, value in parameters.items()),
        "# l(l+1) C_l / 2 pi in uK^2",
        "# L TT EE BB TE",
        *(f"{ell} " + " ".join(f"{value:.6g}" for value in dl[ell]) for ell in range(2, len(dl))),
    ]
    Path(__file__).with_name(name).write_text("\n".join(lines) + "\n")


def main() -> None:
    scalars = camb.set_params(**PARAMETERS, lmax=LMAX + 500, lens_potential_accuracy=4)
    write("lcdm.txt", "Lensed LCDM spectra", PARAMETERS, camb.get_results(scalars).get_total_cls(LMAX, CMB_unit="muK"))
    reach = {"max_l_tensor": TENSOR_LMAX + 500, "max_eta_k_tensor": 6000}
    tensors = camb.set_params(**PARAMETERS, **TENSORS, **reach, lmax=TENSOR_LMAX + 500, WantTensors=True)
    dl = camb.get_results(tensors).get_tensor_cls(TENSOR_LMAX, CMB_unit="muK")
    write("tensor.txt", "Unlensed spectra of tensor modes", PARAMETERS | TENSORS, dl)


if __name__ == "__main__":
    main()
