"""A run's folder as one object."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike

from hmcps import _display, _export, _sacc
from hmcps._folder import Folder
from hmcps._likelihood import Likelihood


class Run(Folder):
    """The results in one output folder, finished or not. Spectra are in uK^2 and maps in uK.

    The samples are those that were there when it was opened. Chains of unequal length are cut to the shortest,
    and one that has no sample yet is left out.
    """

    def likelihood(
        self,
        lmin: int | None = None,
        lmax: int | None = None,
        method: str | None = None,
        spectra: str | Iterable[str] | None = None,
    ) -> Likelihood:
        """Return the Blackwell-Rao likelihood over a range of multipoles."""
        return Likelihood(self.directory, lmin, lmax, method, spectra)

    def _need_samples(self) -> None:
        if self.samples == 0:
            raise ValueError(f"{self.directory} has no samples yet")

    def to_getdist(self) -> Any:
        """Return ``getdist.MCSamples`` of the parameters, and of bandpowers such as ``dl_tt_2`` and ``dl_ee_10_19``."""
        self._need_samples()
        return _export.to_getdist(self)

    def to_arviz(self) -> Any:
        """Return the parameters and the bandpowers (``dl_tt``, ...), amplitudes and sampler statistics for ArviZ."""
        self._need_samples()
        return _export.to_arviz(self)

    def to_sacc(self, nz: Mapping[str, tuple[ArrayLike, ArrayLike]] | None = None) -> Any:
        """Return a ``sacc.Sacc`` with the median of each bandpower as C_l, its window, and their joint covariance.

        Args:
            nz: the redshift distribution ``(z, n)`` of any tracer by name, which makes it one of galaxies or of shear.
        """
        self._need_samples()
        return _sacc.to_sacc(self, nz or {})

    def plot(
        self,
        names: str | Sequence[str] | None = None,
        ax: Any = None,
        *,
        theory: Mapping[str, ArrayLike] | None = None,
        binned: bool = True,
        **style: Any,
    ) -> Any:
        """Draw spectra, as the median and 68% interval of D_l, or parameters. Return the axes, or an array of them.

        Args:
            names: such as ``"TT"`` or ``["r", "BB"]``. By default all the parameters and sampled spectra.
            ax: matplotlib's axes, one for each name. By default a new figure is made.
            theory: C_l from l = 0 by name, as in ``{"TT": cl}``, to draw as lines.
            binned: whether to draw the bandpowers of the report, or else each multipole that was sampled alone.
            style: for matplotlib, such as ``color`` and ``label``.
        """
        if theory is not None and not isinstance(theory, Mapping):
            raise TypeError('theory gives C_l by name, as in theory={"TT": cl}')
        return _display.plot(self, names, ax, theory, binned, style)

    def _repr_html_(self) -> str:
        return _display.as_html(self)

    def __repr__(self) -> str:
        return f"<hmcps.Run {self.directory}: {len(self.chains)} x {self.samples} samples, lmax {self.lmax}>"


def open(directory: str | PathLike[str]) -> Run:
    """Open the output folder of a run. A file with a newer format raises ``FormatError``."""
    return Run(directory)
