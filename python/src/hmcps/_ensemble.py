"""The results of an ensemble."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmcps._files import Array, read_json

STATISTICS = (
    "truth",
    "bias",
    "bias_error",
    "half_width",
    "mean_pull",
    "rms_pull",
    "coverage_68",
    "coverage_95",
    "prior_leeway",
)


class Ensemble:
    """The results in the folder of a finished ensemble. Bandpowers are D_l, and are named as in ``"EE_10_19"``."""

    def __init__(self, directory: str | PathLike[str]) -> None:
        self.directory = Path(directory).absolute()
        self.summary = read_json(self.directory / "ensemble.json", "hmcps-ensemble")
        """The contents of ensemble.json."""
        if "verdict" not in self.summary:
            raise ValueError(f"the ensemble in {self.directory} is not finished: repeat the call that began it")
        self.calibrated: bool = self.summary["verdict"]["calibrated"]
        self.names: list[str] = [quantity["name"] for quantity in self.summary["quantities"]]
        """Those of the parameters and the bandpowers."""
        self._skies = [sky for sky in self.summary["skies"][1:] if "failure" not in sky]
        self.skies: list[str] = [sky["name"] for sky in self._skies]
        """The names of those that were analysed, without the data."""
        self.failures: dict[str, str] = {s["name"]: s["failure"] for s in self.summary["skies"] if "failure" in s}
        """Why each of the others was left out."""

    @property
    def quantities(self) -> NDArray[Any]:
        """A structured array with a row for each of ``names``: its ``name``, ``bias``, ``mean_pull`` and so on."""
        rows = [
            (q["name"], *(np.nan if q[k] is None else q[k] for k in STATISTICS)) for q in self.summary["quantities"]
        ]
        return np.array(rows, [("name", f"U{max(map(len, self.names))}"), *((key, float) for key in STATISTICS)])

    @property
    def chi_square(self) -> Array:
        """That of each of ``skies``, averaged over its samples."""
        return np.array([sky["chi_square"] for sky in self._skies])

    def __getitem__(self, name: str) -> NDArray[Any]:
        """Return one quantity in each of ``skies``, as a structured array of ``median``, ``truth``, ``pull``, ..."""
        if name not in self.names:
            raise KeyError(f"{name!r} is not among this ensemble's quantities, {self.names}")
        index = self.names.index(name)
        rows = [tuple(sky["posteriors"][index]) for sky in self._skies]
        return np.array(rows, [(column, float) for column in self.summary["posterior_columns"]])

    def __repr__(self) -> str:
        return f"<hmcps.Ensemble {self.directory}: {self.summary['verdict']['text']}>"
