"""Arrays, in healpy's conventions, as the FITS tables that the program reads.

Each function takes the key at which the array was given, for its messages. A shape with two meanings is refused.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.table import Table

from hmcps._errors import InputError, warn
from hmcps._files import SPECTRA, UNSEEN

STOKES_BY_ROWS = {1: ["T"], 2: ["Q", "U"], 3: ["I", "Q", "U"], 6: ["II", "IQ", "IU", "QQ", "QU", "UU"]}
"""As healpy.write_map names them."""
WINDOWS_BY_ROWS = {1: ["T"], 2: ["T", "P"], 3: ["T", "E", "B"], 4: ["T", "E", "B", "TE"]}
"""Two are what healpy.pixwin gives, and four what healpy.gauss_beam does."""
SPECTRA_BY_ROWS = {1: ["VALUE"], 4: ["TT", "EE", "BB", "TE"], 6: ["TT", "EE", "BB", "TE", "EB", "TB"]}
"""The order of healpy.anafast and of CAMB. The program takes one unnamed spectrum for the one that it needs."""
BANDPASS = ["FREQUENCY", "RESPONSE"]

Columns = dict[str, Any]


def numbers(key: str, value: Any) -> Any:
    """Return a masked array of floats, with no loss of digits. Rows in a list keep their masks."""
    if isinstance(value, Sequence) and any(hasattr(row, "__len__") for row in value if not isinstance(row, str)):
        rows = [numbers(key, row) for row in value]
        if len({row.shape for row in rows}) > 1:
            raise InputError(f"{key}: its arrays differ in shape: {', '.join(str(row.shape) for row in rows[:6])}")
        return np.ma.stack(rows)
    # Astropy's masked quantities are not numpy's masked arrays, but have a mask too.
    mask = getattr(value, "mask", False)
    values = np.asarray(getattr(value, "unmasked", value))
    if values.dtype.kind not in "biuf":
        hint = "; for a_lm, give healpy.alm2map of them" if values.dtype.kind == "c" else ""
        raise InputError(f"{key}: expected real numbers, not {type(value).__name__} of {values.dtype}{hint}")
    if values.size == 0:
        raise InputError(f"{key}: the array is empty")
    precision = np.float32 if np.can_cast(values.dtype, np.float32) else np.float64
    return np.ma.array(values.astype(precision, copy=False), mask=False if callable(mask) else mask)


def unit_of(key: str, value: Any) -> str | None:
    """Return the unit of an astropy Quantity, or of a list of them, for the program to judge."""
    if isinstance(value, Sequence) and not isinstance(value, str):
        units = {unit_of(key, row) for row in value if hasattr(row, "__len__")}
        if len(units) > 1:
            raise InputError(f"{key}: its arrays differ in unit: {', '.join(sorted(map(str, units)))}")
        return next(iter(units), None)
    return str(getattr(value, "unit", None) or "") or None


def _named(key: str, value: Mapping[Any, Any], names: Sequence[str]) -> Columns:
    columns = {str(name).upper(): numbers(f"{key}.{name}", column) for name, column in value.items()}
    if not columns or len(columns) < len(value) or not set(columns) <= set(names):
        raise InputError(
            f"{key}: its arrays are named {list(value)}; choose among {', '.join(names)}, each once. "
            "For one array with options, write dict(file=array, ...)"
        )
    shapes = [column.shape for column in columns.values()]
    if len(set(shapes)) > 1 or len(shapes[0]) != 1:
        raise InputError(f"{key}: expected arrays of one dimension and one length, not of the shapes {shapes}")
    return columns


def _table(key: str, value: Any, columns: Columns, blank: float) -> Any:
    unit = unit_of(key, list(value.values()) if isinstance(value, Mapping) else value)
    return fits.BinTableHDU.from_columns(
        [
            fits.Column(name, "E" if column.dtype == np.float32 else "D", unit, array=column.filled(blank))
            for name, column in columns.items()
        ]
    )


def _nside(pixels: int) -> int | None:
    nside = math.isqrt(pixels // 12)
    return nside if 12 * nside**2 == pixels else None


def healpix(key: str, value: Any, ordering: str) -> Any:
    """A map, a mask or a map of the noise. Masked values become UNSEEN."""
    if isinstance(value, Mapping):
        columns = _named(key, value, ["I", "Q", "U", "E1", "E2", *STOKES_BY_ROWS[6]])
    else:
        array = numbers(key, value)
        rows = np.ma.atleast_2d(array)
        if rows.ndim != 2 or len(rows) not in STOKES_BY_ROWS:
            turned = rows.ndim == 2 and _nside(len(rows)) and rows.shape[1] in STOKES_BY_ROWS
            raise InputError(
                f"{key}: the shape is {array.shape}, but must be (npix,), (2, npix) for Q and U, (3, npix) for "
                f"I, Q and U, or (6, npix) for II, IQ, IU, QQ, QU and UU{'; transpose it' if turned else ''}"
            )
        columns = dict(zip(STOKES_BY_ROWS[len(rows)], rows, strict=True))
    pixels = len(next(iter(columns.values())))
    if not _nside(pixels):
        raise InputError(f"{key}: {pixels} values are not a HEALPix map, which has 12 Nside^2")
    table = _table(key, value, columns, UNSEEN)
    table.header.update(PIXTYPE="HEALPIX", ORDERING=ordering, NSIDE=_nside(pixels), INDXSCHM="IMPLICIT")
    return table


def matrix(key: str, value: Any, ordering: str) -> Any:
    """A dense matrix over all pixels."""
    array = numbers(key, value)
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise InputError(f"{key}: the shape is {array.shape}, but a matrix over all pixels is square")
    image = fits.PrimaryHDU(np.ascontiguousarray(array.filled(np.nan)))
    image.header["ORDERING"] = ordering
    if unit := unit_of(key, value):
        image.header["BUNIT"] = unit
    return image


def _by_multipole(key: str, value: Any, names_by_rows: Mapping[int, list[str]], example: str) -> Columns:
    """Name the rows of an array whose longer axis, whichever that is, runs over l."""
    array = numbers(key, value)
    rows = np.ma.atleast_2d(array)
    if rows.ndim == 2 and len(rows) > rows.shape[1]:
        rows = rows.T
    if rows.ndim == 2 and rows.shape[1] > 2 and (np.diff(rows[0]) == 1).all():
        raise InputError(f"{key}: its first column is l. Give the values alone, from l = 0, or name them: {example}")
    if rows.ndim != 2 or len(rows) not in names_by_rows or len(rows) > 1 and rows.shape[1] <= max(names_by_rows):
        raise InputError(f"{key}: the shape {array.shape} does not say what each row holds. Name them: {example}")
    return dict(zip(names_by_rows[len(rows)], rows, strict=True))


def window(key: str, value: Any) -> Any:
    """A beam or a pixel window, from l = 0."""
    if isinstance(value, Mapping):
        columns = _named(key, value, ["T", "E", "B", "ELL"])
    else:
        columns = _by_multipole(key, value, WINDOWS_BY_ROWS, "dict(ell=l, T=bl, E=bl_e, B=bl_b)")
    return _table(key, value, columns, np.nan)


def spectra(key: str, value: Any, of_sky: bool) -> Any:
    """C_l from l = 0. The CMB's are not labelled as such, so the program refuses a TT that runs like D_l."""
    example = "dict(ell=l, TT=tt, EE=ee, BB=bb, TE=te)"
    if isinstance(value, Mapping):
        named = [str(name).upper() for name in value if "_X_" in str(name)]
        columns = _named(key, value, [*SPECTRA, "ELL", *named])
        columns = {f"CL_{name}" if name in named else name: column for name, column in columns.items()}
    else:
        columns = _by_multipole(key, value, SPECTRA_BY_ROWS, example)
        if "TE" in columns:
            tt, ee, bb, te = (columns[name][2:].astype(float) for name in ("TT", "EE", "BB", "TE"))
            if np.ma.any((tt < 0) | (ee < 0) | (bb < 0) | (te**2 > 1.01 * tt * ee)):
                raise InputError(
                    f"{key}: read as TT, EE, BB, TE, these are the spectra of no sky. Name them: {example}"
                )
    first = np.ma.array([column[:2] for column in columns.values()]).filled(0)
    if of_sky and "ELL" not in columns and np.any(first[np.isfinite(first)] != 0):
        warn(
            f"{key} is read from l = 0, but is not zero at l = 0 and 1. If it starts at l = 2, put two zeros before it"
        )
    return _table(key, value, columns, np.nan)


def bins(key: str, value: Any) -> Any:
    """The first and the last l of each bin."""
    array = numbers(key, value)
    if array.ndim != 2 or array.shape[1] != 2:
        raise InputError(f"{key}: the shape is {array.shape}; give the edges, or the first and last l of each bin")
    return _table(key, value, {"LMIN": array[:, 0], "LMAX": array[:, 1]}, np.nan)


def bandpass(key: str, value: Any) -> Any:
    """Frequencies and the response at each. Only the frequencies keep their unit."""
    if isinstance(value, Mapping):
        columns = _named(key, value, BANDPASS)
        frequencies = next((array for name, array in value.items() if str(name).upper() == BANDPASS[0]), None)
    else:
        array = numbers(key, value)
        frequencies = value[0] if isinstance(value, Sequence) and array.shape[0] == 2 else value
        one_axis_of_two = array.ndim == 2 and array.shape.count(2) == 1
        columns = dict(zip(BANDPASS, array if len(array) == 2 else array.T, strict=True)) if one_axis_of_two else {}
    if len(columns) < 2:
        raise InputError(f"{key}: expected two arrays of one length. Name them: dict(frequency=nu, response=r, ...)")
    return _table(key, frequencies, columns, np.nan)


def theory(key: str, value: Any) -> Any:
    """A theory table, from its columns by name."""
    try:
        table = Table(dict(value) if isinstance(value, Mapping) else value)
        named = isinstance(value, Mapping) or np.asarray(value).dtype.names
        if named:
            return fits.table_to_hdu(table)
        cause = "the array has no names"
    except (TypeError, ValueError) as error:
        cause = str(error)
    raise InputError(f"{key}: expected columns by name, as in dict(tau=values, CL_EE=spectra): {cause}")
