"""Read the results of hmcps-mpi.

>>> run = hmcps.open("out")                  # doctest: +SKIP
>>> run.cl["TT"].shape                       # doctest: +SKIP
(1, 4000, 65)
>>> run.likelihood(lmax=30)(theory_cl)       # doctest: +SKIP

The Cobaya likelihood is ``hmcps.cobaya.BlackwellRao``.
"""

from hmcps._files import FormatError
from hmcps._likelihood import Likelihood
from hmcps._run import Run, open
from hmcps._theory import theory_table

__all__ = ["FormatError", "Likelihood", "Run", "open", "theory_table"]
__version__ = "0.1.0"
