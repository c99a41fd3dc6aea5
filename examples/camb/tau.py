#!/usr/bin/env python3
"""Write a theory table of the optical depth, for Q and U on large scales, and print its keys.

A_s exp(-2 tau) is held at Planck's value, since the temperature on small scales measures it far better.
"""

import argparse
from pathlib import Path

import hmcps
import numpy as np
from cosmology import PLANCK, spectra
from numpy.typing import NDArray

RANGE = (0.01, 0.17)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="the FITS file to write")
    parser.add_argument("--lmax", type=int, default=64)
    parser.add_argument("--grid", type=int, default=33, help="values of tau")
    args = parser.parse_args()

    def at(tau: float) -> NDArray[np.float64]:
        log_amplitude = PLANCK["logA"] + 2 * (tau - PLANCK["tau"])
        return spectra(args.lmax, accurate_bb=True, tau=tau, logA=log_amplitude)["lensed_scalar"]

    hmcps.theory_table(at, {"tau": RANGE}, args.table, grid=args.grid)
    print(f"model:\n  lmax: {args.lmax}\n  spectra: [EE, BB]\n  theory_table: {args.table}")
    print(f"  parameters:\n    tau: {{range: {list(RANGE)}}}")


if __name__ == "__main__":
    main()
