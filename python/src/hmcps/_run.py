"""A run's folder as one object."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cached_property
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from hmcps._files import Array, open_fits, read_columns, read_json, read_map
from hmcps._likelihood import Likelihood

Key = TypeVar("Key", bound=Hashable)


class _Lazy(Mapping[Key, Array]):
    """Arrays that are read when asked for."""

    def __init__(self, sources: Mapping[Key, Any], read: Callable[[Any], Array]) -> None:
        self._sources, self._read = sources, read

    def __getitem__(self, key: Key) -> Array:
        if key not in self:
            raise KeyError(f"{key!r} is not among {list(self)}")
        return self._read(self._sources[key])

    def __contains__(self, key: object) -> bool:
        return key in self._sources

    def __iter__(self) -> Iterator[Key]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)

    def __repr__(self) -> str:
        return f"<arrays {list(self)}>"


def _extra(name: str) -> Any:
    try:
        return import_module(name)
    except ModuleNotFoundError as error:
        if error.name != name:
            raise
        raise ModuleNotFoundError(f"this needs {name}: pip install {name}", name=name) from None


class Run:
    """The results in one output folder, finished or not. Spectra are in uK^2 and maps in uK.

    The samples are those that were there when it was opened. Chains of unequal length are cut to the shortest,
    and one that has no sample yet is left out.
    """

    def __init__(self, directory: str | PathLike[str]) -> None:
        self.directory = Path(directory).absolute()
        if not (self.directory / "run.json").is_file():
            raise FileNotFoundError(f"{directory} holds no run: it has no run.json")
        self.manifest = read_json(self.directory / "run.json", "hmcps-run")
        """Settings, bands and model, from run.json."""
        self.lmax: int = self.manifest["spectrum_tt"]["lmax"]
        self.bins: list[tuple[int, int]] = [(b["lo"], b["hi"]) for b in self.manifest["spectrum_tt"]["bins"]]
        """First and last multipole of each sampled parameter."""

        lengths, names = {}, ["CL_TT", "SIGMA_TT"]
        for number in range(1, self.manifest["chains"] + 1):
            if self._chain_path(number).exists():
                with open_fits(self._chain_path(number), "SAMPLES", "HMCPSVER") as file:
                    lengths[number], names = file["SAMPLES"].header["NAXIS2"], file["SAMPLES"].columns.names
        self.chains = [number for number, length in lengths.items() if length > 0]
        """The chains' numbers, in the order of the arrays' first axis."""
        self.samples: int = min((lengths[number] for number in self.chains), default=0)
        """Samples in each chain."""
        self._arrays: dict[str, Array] = {}

        def spectra(prefix: str) -> Mapping[str, Array]:
            return _Lazy({n.removeprefix(prefix): n for n in names if n.startswith(prefix)}, self._column)

        self.cl = spectra("CL_")
        """``cl["TT"]`` is C_l, with shape (chains, samples, lmax + 1)."""
        self.sigma = spectra("SIGMA_")
        """``sigma["TT"]`` is the spectrum of each sample of the sky, with the same shape."""
        self.stats: Mapping[str, Array] = _Lazy(
            {n.lower(): n for n in names if not n.startswith(("CL_", "SIGMA_"))}, self._column
        )
        """The other columns, such as ``"chi2"``, with shape (chains, samples) or (chains, samples, templates)."""

    def _chain_path(self, number: int) -> Path:
        return self.directory / f"chain_{number}.fits"

    def _column(self, name: str) -> Array:
        if name not in self._arrays:
            shape: tuple[int, ...] = (self.samples,)
            if name.startswith(("CL_", "SIGMA_")):
                shape += (self.lmax + 1,)
            elif name == "AMPLITUDES":
                shape += (len(self.templates),)
            values = np.empty((len(self.chains), *shape))
            for chain, path in zip(values, map(self._chain_path, self.chains), strict=True):
                with open_fits(path, "SAMPLES", "HMCPSVER") as file:
                    chain[...] = read_columns(path, file["SAMPLES"], [name], slice(self.samples))[0].reshape(shape)
            self._arrays[name] = values
        return self._arrays[name]

    @property
    def templates(self) -> list[str]:
        """Band and name of each entry of ``stats["amplitudes"]``."""
        return [f"{band['name']}: {name}" for band in self.manifest["bands"] for name in band.get("templates", [])]

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Intervals, diagnostics and verdict, from summary.json."""
        path = self.directory / "summary.json"
        if not path.exists():
            raise FileNotFoundError(f"{path} does not exist yet: `hmcps-mpi summarize {self.directory}` writes it")
        return read_json(path, "hmcps-summary")

    @property
    def maps(self) -> Mapping[str, Array]:
        """``"mean"``, ``"rms"``, ``"residual_1"``, ... as healpy takes them: RING order, UNSEEN where masked."""
        paths = [self.directory / "sky_mean.fits", self.directory / "sky_rms.fits"]
        paths += sorted(self.directory.glob("residual_*.fits"))
        return _Lazy({path.stem.removeprefix("sky_"): path for path in paths if path.exists()}, read_map)

    @property
    def realisations(self) -> Mapping[tuple[int, int], Array]:
        """The saved samples of the sky by (chain, sample), both counted from 1."""
        found = {}
        for path in self.directory.glob("realisations/sky_*_*.fits"):
            chain, _, sample = path.stem.removeprefix("sky_").partition("_")
            if chain.isdecimal() and sample.isdecimal():
                found[int(chain), int(sample)] = path
        return _Lazy(dict(sorted(found.items())), read_map)

    def bandpowers(self, spectrum: str = "TT") -> Array:
        """Return the sampled parameters, D_l of each of ``bins``, with shape (chains, samples, bins)."""
        ell = np.array([lo for lo, _ in self.bins])
        return np.asarray(self.cl[spectrum][..., ell] * (ell * (ell + 1) / (2 * np.pi)))

    def likelihood(self, lmin: int | None = None, lmax: int | None = None, method: str = "gaussianised") -> Likelihood:
        """Return the Blackwell-Rao likelihood over a range of multipoles."""
        return Likelihood(self.directory, lmin, lmax, method)

    def _need_samples(self) -> None:
        if self.samples == 0:
            raise ValueError(f"{self.directory} has no samples yet")

    def to_getdist(self) -> Any:
        """Return the bandpowers as ``getdist.MCSamples``, named ``dl_tt_2`` or, for a bin, ``dl_tt_10_19``."""
        self._need_samples()
        spans = [f"{lo}" if lo == hi else f"{lo}_{hi}" for lo, hi in self.bins]
        names = [f"dl_tt_{span}" for span in spans]
        return _extra("getdist").MCSamples(
            samples=list(self.bandpowers()),
            loglikes=list(self.stats["potential"]),
            names=names,
            labels=[f"D^{{TT}}_{{{span.replace('_', '-')}}}" for span in spans],
            ranges={name: [0, None] for name in names},
        )

    def to_arviz(self) -> Any:
        """Return the bandpowers ``dl_tt`` (by first ``ell``), amplitudes and sampler statistics for ArviZ."""
        self._need_samples()
        posterior = {"dl_tt": self.bandpowers()}
        stats = dict(self.stats)
        if "amplitudes" in stats:
            posterior["amplitudes"] = stats.pop("amplitudes")
        conventional = {
            "lp": -stats.pop("potential"),
            "acceptance_rate": stats.pop("acceptance"),
            "diverging": stats.pop("divergences") > 0,
        }
        groups = {"posterior": posterior, "sample_stats": stats | conventional}
        axes = {
            "coords": {"chain": self.chains, "ell": [lo for lo, _ in self.bins], "template": self.templates},
            "dims": {"dl_tt": ["ell"], "amplitudes": ["template"]},
        }
        arviz = _extra("arviz")
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups, **axes)
        return arviz.from_dict(groups, **axes)

    def __repr__(self) -> str:
        return f"<hmcps.Run {self.directory}: {len(self.chains)} x {self.samples} samples, lmax {self.lmax}>"


def open(directory: str | PathLike[str]) -> Run:
    """Open the output folder of a run. A file with a newer format raises ``FormatError``."""
    return Run(directory)
