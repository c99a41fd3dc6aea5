"""Writes healpy's I, Q and U to stdout, for the real coefficients of T, E and B on stdin.

usage: synthesis.py nside lmax. Both streams are raw float64.
"""

import sys

import healpy as hp
import numpy as np

nside, lmax = map(int, sys.argv[1:])
rest = np.frombuffer(sys.stdin.buffer.read()).reshape(3, -1)
orders = []
for m in range(lmax + 1):
    count = lmax + 1 - m
    if m == 0:
        orders.append(rest[:, :count] + 0j)
    else:
        orders.append((rest[:, :count] + 1j * rest[:, count : 2 * count]) / np.sqrt(2))
    rest = rest[:, 2 * count if m else count :]
sys.stdout.buffer.write(np.asarray(hp.alm2map(np.hstack(orders), nside, lmax=lmax, pol=True)).tobytes())
