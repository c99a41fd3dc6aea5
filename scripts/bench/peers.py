"""Print the seconds that ducc0 takes for Y^T W Y a on one thread.

usage: peers.py NSIDE LMAX T|EB|TEB BANDS

It writes into buffers that it is given, and gets the better of its two ways to treat colatitude.
"""

import statistics
import sys
import timeit
from collections.abc import Callable
from functools import partial
from itertools import product

import ducc0
import numpy as np

# The spin of each transform that a set of fields takes, and its rows of T, E, B.
PARTS = {"T": [(0, slice(0, 1))], "EB": [(2, slice(1, 3))], "TEB": [(0, slice(0, 1)), (2, slice(1, 3))]}


def seconds(gradient: Callable[[], object]) -> float:
    """Return the median over about a second, after a first call that warms up."""
    first = timeit.timeit(gradient, number=1)
    return statistics.median(timeit.repeat(gradient, number=1, repeat=max(2, int(1 / first))))


def main() -> None:
    nside, lmax, fields, count = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3], int(sys.argv[4])
    rows, pixels, reals = PARTS[fields][-1][1].stop, 12 * nside**2, (lmax + 1) * (lmax + 2)
    random = np.random.default_rng(1)
    bands = [(random.normal(size=(rows, reals)).view(complex), random.uniform(size=pixels)) for _ in range(count)]
    sky, back = np.empty((rows, pixels)), np.empty_like(bands[0][0])
    settings = {"lmax": lmax, "nthreads": 1, **ducc0.healpix.Healpix_Base(nside, "RING").sht_info()}

    def gradient(*, resample: bool) -> None:
        for (alm, weights), (spin, part) in product(bands, PARTS[fields]):
            ducc0.sht.synthesis(alm=alm[part], map=sky[part], spin=spin, theta_interpol=resample, **settings)
            np.multiply(sky[part], weights, out=sky[part])
            ducc0.sht.adjoint_synthesis(alm=back[part], map=sky[part], spin=spin, theta_interpol=resample, **settings)

    print(min(seconds(partial(gradient, resample=resample)) for resample in (False, True)))


if __name__ == "__main__":
    main()
