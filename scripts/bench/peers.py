"""Print the seconds that ducc0 and healpy take for Y^T W Y a on one thread, as JSON.

usage: peers.py NSIDE LMAX

ducc0 writes into buffers that it is given, and gets the better of its two ways to treat colatitude.
"""

import json
import statistics
import sys
import timeit
from collections.abc import Callable
from functools import partial

import ducc0
import healpy as hp
import numpy as np


def seconds(gradient: Callable[[], object]) -> float:
    """Return the median over about a second, after a first call that warms up."""
    first = timeit.timeit(gradient, number=1)
    return statistics.median(timeit.repeat(gradient, number=1, repeat=max(3, int(1 / first))))


def main() -> None:
    nside, lmax = int(sys.argv[1]), int(sys.argv[2])
    random = np.random.default_rng(1)
    alm = random.normal(size=(1, 2 * hp.Alm.getsize(lmax))).view(complex)
    weights = random.uniform(size=(1, hp.nside2npix(nside)))
    sky, back = np.empty_like(weights), np.empty_like(alm)
    settings = {"lmax": lmax, "spin": 0, "nthreads": 1, **ducc0.healpix.Healpix_Base(nside, "RING").sht_info()}

    def ducc(*, resample: bool) -> None:
        ducc0.sht.synthesis(alm=alm, map=sky, theta_interpol=resample, **settings)
        np.multiply(sky, weights, out=sky)
        ducc0.sht.adjoint_synthesis(alm=back, map=sky, theta_interpol=resample, **settings)

    def healpy() -> None:
        hp.map2alm(weights[0] * hp.alm2map(alm[0], nside), lmax=lmax, iter=0)

    best = min(seconds(partial(ducc, resample=resample)) for resample in (False, True))
    print(json.dumps({"ducc0": best, "healpy": seconds(healpy)}))


if __name__ == "__main__":
    main()
