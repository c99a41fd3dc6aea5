#!/usr/bin/env python3
"""Compute lcdm.txt, the spectrum built into hmcps-mpi. Needs CAMB.

usage: make_lcdm.py > lcdm.txt
"""

import camb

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


def main() -> None:
    settings = camb.set_params(**PARAMETERS, lmax=LMAX + 500, lens_potential_accuracy=4)
    dl = camb.get_results(settings).get_total_cls(LMAX, CMB_unit="muK")[:, 0]
    print(f"# Lensed LCDM temperature spectrum from CAMB {camb.__version__}, by make_lcdm.py.")
    print("# " + ", ".join(f"{name} = {value}" for name, value in PARAMETERS.items()))
    print("# l(l+1) C_l / 2 pi in uK^2")
    print("# L TT")
    for ell in range(2, LMAX + 1):
        print(f"{ell} {dl[ell]:.6g}")


if __name__ == "__main__":
    main()
