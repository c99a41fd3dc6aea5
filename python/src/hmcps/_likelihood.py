"""The likelihood of a theory spectrum, from the tables in likelihood.fits."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.special import logsumexp

from hmcps._files import Array, open_fits, read_columns


class _Gaussianised:
    """Marginal Blackwell-Rao curves, joined by a Gaussian copula (Rudjord et al. 2009)."""

    def __init__(self, path: Path, table: Any, rows: slice) -> None:
        names = ["LN_DL", "SCORE", "LN_L", "CORRELATION"]
        columns = read_columns(path, table, names, rows)
        self.knots, self.score, self.ln_l, band = (c.reshape(len(c), -1) for c in columns)
        self.factor = cholesky_banded(band.T[: len(band)], lower=True)
        self.half_ln_det = float(np.log(self.factor[0]).sum())
        self.rows = np.arange(len(band))

    def __call__(self, dl: Array) -> float:
        t = np.log(dl)
        k = np.clip(np.count_nonzero(self.knots <= t[:, None], axis=1) - 1, 0, self.knots.shape[1] - 2)
        left, right = (self.rows, k), (self.rows, k + 1)
        f = (t - self.knots[left]) / (self.knots[right] - self.knots[left])
        # Beyond the table the marginals go on as straight lines, and the scores stay put.
        marginal = self.ln_l[left] + f * (self.ln_l[right] - self.ln_l[left])
        x = self.score[left] + np.clip(f, 0, 1) * (self.score[right] - self.score[left])
        solved = cho_solve_banded((self.factor, True), x, check_finite=False)
        return float(marginal.sum() - x @ (solved - x) / 2 - self.half_ln_det)


class _Joint:
    """The mean over samples of the likelihood given each one's sky (Chu et al. 2005)."""

    def __init__(self, path: Path, table: Any, rows: slice) -> None:
        modes, self.pivot, delta, ln_weight = read_columns(path, table, ["MODES", "PIVOT", "DELTA", "LN_WEIGHT"], rows)
        self.half_modes = modes / 2
        self.delta = delta.reshape(len(modes), -1)
        self.ln_weight = ln_weight.reshape(len(modes), -1).sum(axis=0)

    def __call__(self, dl: Array) -> float:
        y = self.pivot / dl
        terms = self.ln_weight - (self.half_modes * (y - 1)) @ self.delta
        return float(self.half_modes @ (np.log(y) - y + 1) + logsumexp(terms) - np.log(len(terms)))


_METHODS: dict[str, type[_Gaussianised] | type[_Joint]] = {"gaussianised": _Gaussianised, "joint": _Joint}


class Likelihood:
    """ln L of a TT spectrum given a run: the number that ``hmcps-mpi likelihood`` prints.

    It takes the sampled multipoles or bins that lie wholly within ``lmin`` to ``lmax``, by default all of them;
    the attributes of those names give the range in use. ``method`` is ``"gaussianised"``, or ``"joint"``, which
    converges only over a short range: up to ``joint_lmax`` when it starts at the lowest multipole.
    ``converged`` is the verdict on the chains when the tables were made.
    """

    def __init__(
        self,
        directory: str | PathLike[str],
        lmin: int | None = None,
        lmax: int | None = None,
        method: str = "gaussianised",
    ) -> None:
        if method not in _METHODS:
            raise ValueError(f"method is {method!r}; choose one of {', '.join(_METHODS)}")
        path = Path(directory) / "likelihood.fits"
        if not path.exists():
            raise FileNotFoundError(f"{path} does not exist: `hmcps-mpi summarize {directory}` writes it")
        with open_fits(path, 0, "FORMATV") as file:
            lo, hi = (c.astype(int) for c in read_columns(path, file["GAUSSIANISED_TT"], ["LMIN", "LMAX"]))
            lmin, lmax = lo[0] if lmin is None else lmin, hi[-1] if lmax is None else lmax
            inside = np.flatnonzero((lo >= lmin) & (hi <= lmax))
            if len(inside) == 0:
                raise ValueError(f"no sampled bin lies within l = {lmin} to {lmax}; the run has {lo[0]} to {hi[-1]}")
            rows = slice(inside[0], inside[-1] + 1)
            table = file[f"{method.upper()}_TT"]
            if rows.stop > (held := table.header["NAXIS2"]):
                raise ValueError(f"the {method} form reaches l = {hi[held - 1]}; lower lmax or use the gaussianised")
            self._ln_l = _METHODS[method](path, table, rows)
            (weight,) = read_columns(path, file["WINDOW_TT"], ["WEIGHT"])
            self.joint_lmax = int(file[0].header["JOINTMAX"])
            self.converged = bool(file[0].header["CONVERGE"])
        self.method = method
        self.lmin, self.lmax = int(lo[inside[0]]), int(hi[inside[-1]])
        self._weight = weight[self.lmin : self.lmax + 1]
        self._starts = lo[rows] - self.lmin

    def __call__(self, cl: ArrayLike) -> float:
        """Return ln L of C_l (not D_l) in uK^2, indexed by l from 0. It is -inf if a bandpower is not positive."""
        cl = np.asarray(cl, dtype=np.float64)
        if cl.ndim != 1 or len(cl) <= self.lmax:
            raise ValueError(f"expected C_l for l = 0 to {self.lmax} at least, and got an array of shape {cl.shape}")
        dl = np.add.reduceat(self._weight * cl[self.lmin : self.lmax + 1], self._starts)
        if not np.isfinite(dl).all():
            raise ValueError(f"the spectrum is not finite between l = {self.lmin} and {self.lmax}")
        return self._ln_l(dl) if dl.min() > 0 else -np.inf

    def __repr__(self) -> str:
        return f"<hmcps.Likelihood {self.method}, l = {self.lmin} to {self.lmax}>"
