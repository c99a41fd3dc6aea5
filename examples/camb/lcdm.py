#!/usr/bin/env python3
"""Write a theory table of the six LCDM parameters, or of some with the rest held at Planck's, and print its keys.

The ranges suit data like WMAP's. Narrow them for better data, to about five standard deviations each way.
"""

import argparse
from pathlib import Path

import hmcps
from cosmology import spectra

RANGES = {
    "ombh2": (0.018, 0.028),
    "omch2": (0.08, 0.15),
    "theta": (1.015, 1.065),
    "tau": (0.02, 0.14),
    "logA": (2.85, 3.3),
    "ns": (0.86, 1.08),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="the FITS file to write")
    parser.add_argument("--lmax", type=int, default=512)
    parser.add_argument("--vary", nargs="+", choices=RANGES, default=list(RANGES), help="the parameters to tabulate")
    parser.add_argument("--grid", type=int, help="values of each parameter, on a grid")
    parser.add_argument("--points", type=int, help="scattered points; by default 300 for six parameters")
    parser.add_argument("--accurate-bb", action="store_true", help="needed if BB is analysed")
    args = parser.parse_args()

    ranges = {name: RANGES[name] for name in args.vary}
    hmcps.theory_table(
        lambda **point: spectra(args.lmax, accurate_bb=args.accurate_bb, **point)["lensed_scalar"],
        ranges,
        args.table,
        grid=args.grid,
        points=args.points,
    )
    print(f"model:\n  lmax: {args.lmax}\n  theory_table: {args.table}\n  parameters:")
    for name, ends in ranges.items():
        print(f"    {name}: {{range: {list(ends)}}}")


if __name__ == "__main__":
    main()
