"""Samples of the sky as spherical harmonic coefficients."""

from pathlib import Path

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from hmcps._files import FormatError

BLOCK = 2880
ROW = np.dtype([("index", ">i4"), ("real", ">f8"), ("imag", ">f8")])

Alm = NDArray[np.complex128]


def read_alm(path: Path) -> dict[str, dict[int, Alm]]:
    """Return a chain's coefficients in healpy's order, by field and sample. One that is still being written is left."""
    found: dict[str, dict[int, Alm]] = {}
    with path.open("rb") as file:
        file.seek(BLOCK)
        while len(text := file.read(BLOCK)) == BLOCK:
            try:
                header = fits.Header.fromstring(text)
                field, sample, size = header["EXTNAME"], header["EXTVER"], header["NAXIS2"] * ROW.itemsize
            except (KeyError, ValueError, fits.VerifyError) as error:
                raise FormatError(f"{path} is damaged or is not from hmcps-mpi: {error}") from None
            data = file.read(size + -size % BLOCK)
            if len(data) >= size:
                rows = np.frombuffer(data[:size], ROW)
                found.setdefault(field, {})[sample] = rows["real"] + 1j * rows["imag"]
    return found


def stack(directory: Path, chains: list[int], samples: int) -> tuple[dict[str, Alm], NDArray[np.int64]]:
    """Return each field's coefficients in those of the first samples that every chain has saved, and their numbers."""
    paths = [directory / f"alm_{k}.fits" for k in chains]
    files = [read_alm(path) for path in paths if path.exists()]
    if not files or len(files) < len(paths) or not all(files):
        raise FileNotFoundError(f"{directory} has no a_lm of some or all of its chains: set output.alm_every")
    fields = list(files[0])
    numbers = sorted(set(range(1, samples + 1)).intersection(*(f.get(x, {}) for f in files for x in fields)))
    if len({len(f[fields[0]][n]) for f in files for n in numbers}) > 1:
        raise FormatError(f"output.alm_lmax changed during the run in {directory}: read alm_K.fits with healpy")
    return {x: np.array([[f[x][n] for n in numbers] for f in files]) for x in fields}, np.array(numbers)
