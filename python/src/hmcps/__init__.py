"""Sample the posterior of CMB power spectra with hmcps-mpi, and read its results.

>>> run = hmcps.sample(data=dict(map=m, ...), model=dict(lmax=64), output="out")   # doctest: +SKIP
>>> run = hmcps.open("out")                  # doctest: +SKIP
>>> run.plot()                               # doctest: +SKIP
>>> run.cl["TT"].shape                       # doctest: +SKIP
(1, 4000, 65)
>>> run.likelihood(lmax=30)(theory_cl)       # doctest: +SKIP

The Cobaya likelihood is ``hmcps.cobaya.BlackwellRao``.
"""

from hmcps._ensemble import Ensemble
from hmcps._errors import InputError, RunError, RunWarning, Stopped
from hmcps._files import FormatError
from hmcps._likelihood import Likelihood
from hmcps._run import Run, open
from hmcps._sample import check, ensemble, sample
from hmcps._theory import theory_table

__all__ = [
    "Ensemble",
    "FormatError",
    "InputError",
    "Likelihood",
    "Run",
    "RunError",
    "RunWarning",
    "Stopped",
    "check",
    "ensemble",
    "open",
    "sample",
    "theory_table",
]
__version__ = "0.3.0"
