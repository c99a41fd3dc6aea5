"""Readers of single files, each of which checks the format version first."""

import itertools
import json
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.utils.exceptions import AstropyUserWarning
from numpy.typing import NDArray

Array = NDArray[np.float64]

VERSION = 3
"""The newest version of the formats that this package reads."""

MAP_VERSION = 1
"""Likewise for maps."""

LIKELIHOOD_VERSION = 2
"""Likewise for the likelihood."""

UNSEEN = -1.6375e30

SPECTRA = ("TT", "EE", "BB", "TE", "TB", "EB")
"""Those of the CMB. Any other is named by its two fields, as in ``dust_E_X_sync_E``."""


def spectra_of(fields: Sequence[str]) -> list[str]:
    """Return the spectra that the fields of one block form."""
    pairs = itertools.combinations_with_replacement(fields, 2)
    return [a + b if a + b in SPECTRA else f"{a}_X_{b}" for a, b in pairs]


def in_order(spectra: Iterable[str]) -> list[str]:
    """Sort spectra as the program's tables do: the CMB's as in SPECTRA, and then the others by name."""
    return sorted(spectra, key=lambda name: (SPECTRA.index(name) if name in SPECTRA else len(SPECTRA), name))


def fields_of(spectrum: str) -> list[str]:
    """Return the two fields of a spectrum."""
    return list(spectrum) if spectrum in SPECTRA else spectrum.split("_X_")


def is_cross(spectrum: str) -> bool:
    """Tell whether a spectrum is of two different fields, and so has either sign."""
    return len(set(fields_of(spectrum))) > 1


class FormatError(ValueError):
    """A file is damaged, is not from hmcps-mpi, or has a newer format."""


def check_version(path: Path, version: object, newest: int = VERSION) -> None:
    if not isinstance(version, int) or version < 1:
        raise FormatError(f"{path} has no hmcps format version")
    if version > newest:
        raise FormatError(
            f"{path} has format version {version}, and this package reads up to version {newest}: upgrade hmcps"
        )


def read_json(path: Path, kind: str) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except ValueError as error:
        raise FormatError(f"{path} is damaged: {error}") from None
    if not isinstance(content, dict) or content.get("format") != kind:
        raise FormatError(f"{path} is not an {kind} file")
    check_version(path, content.get("version"))
    return content


@contextmanager
def open_fits(path: Path, hdu: int | str, version_key: str, newest: int = VERSION) -> Iterator[Any]:
    """Open a FITS file whose format version is a keyword of the given HDU. A missing part is a FormatError."""
    with path.open("rb") as raw, warnings.catch_warnings():
        # A chain that is still growing may lack its last padding. Missing rows are caught when they are read.
        warnings.filterwarnings("ignore", "File may have been truncated", AstropyUserWarning)
        try:
            with fits.open(raw, memmap=True) as file:
                check_version(path, file[hdu].header.get(version_key), newest)
                yield file
        except (OSError, LookupError) as error:
            raise FormatError(f"{path} is damaged or is not from hmcps-mpi: {error}") from None


def read_columns(path: Path, table: Any, names: Iterable[str], rows: slice = slice(None)) -> list[Array]:
    """Copy columns out of a table, in native byte order."""
    try:
        return [np.array(table.data[name][rows], dtype=np.float64) for name in names]
    except (TypeError, ValueError) as error:
        raise FormatError(f"{path} is damaged: {error}") from None


def map_columns(path: Path) -> list[str]:
    with open_fits(path, 1, "HMCPSVER", MAP_VERSION) as file:
        return list(file[1].columns.names)


def read_map(path: Path, column: str | None = None) -> Array:
    """Return one column of a map file, or else all: with shape (columns, pixels) if there are several."""
    with open_fits(path, 1, "HMCPSVER", MAP_VERSION) as file:
        columns = read_columns(path, file[1], [column] if column else file[1].columns.names)
    pixels = columns[0].ravel() if len(columns) == 1 else np.array([c.ravel() for c in columns])
    pixels[pixels == np.float32(UNSEEN)] = UNSEEN
    return pixels
