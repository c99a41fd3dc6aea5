"""The files of a run, read when they are asked for."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hmcps import _alm
from hmcps._files import (
    SPECTRA,
    Array,
    fields_of,
    in_order,
    map_columns,
    open_fits,
    read_columns,
    read_json,
    read_map,
    spectra_of,
)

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


def summarised_spectra(summary: Mapping[str, Any]) -> list[str]:
    """Return the spectra for which a summary has intervals, sampled or implied."""
    return in_order(name for name, rows in (summary["spectrum"] or {}).items() if rows)


class Folder:
    """What the files of a run hold. ``Run`` adds what can be made of them."""

    def __init__(self, directory: str | PathLike[str]) -> None:
        self.directory = Path(directory).absolute()
        if not (self.directory / "run.json").is_file():
            raise FileNotFoundError(f"{directory} holds no run: it has no run.json")
        self.manifest = read_json(self.directory / "run.json", "hmcps-run")
        """Settings, bands and model, from run.json."""
        self.unit: str = self.manifest.get("unit", "uK")
        """Of the maps, and squared of the spectra: "uK", or "dimensionless" if the data are no temperatures."""
        # Format 1 has one block, of temperature.
        first = self.manifest.get("spectrum_tt", {})
        model = self.manifest.get("model") or {"lmax": first["lmax"], "blocks": [{"fields": ["T"]} | first]}
        self.lmax: int = model["lmax"]
        self.tracers: dict[str, int] = {t["name"]: 0 if t["maps"] == "T" else 2 for t in model.get("tracers", [])}
        """The spin of each component that has no SED, by name."""
        foregrounds = [c["name"] for c in model.get("emission", {}).get("components", [])]
        self.components: list[str] = [*foregrounds, *self.tracers]
        """The names of the components beside the CMB."""
        blocks = {name: block for block in model["blocks"] for name in spectra_of(block["fields"])}
        self._bins = {
            name: [(b["lo"], b["hi"]) for b in blocks[name]["bins"]]
            for name in in_order(blocks)
            if blocks[name]["bins"]
        }
        self.spectra = list(self._bins)
        """The spectra whose bandpowers were sampled, and not those that follow from parameters."""
        self.bins: list[tuple[int, int]] = next(iter(self._bins.values()), [])
        """First and last multipole of each bin of the first of them."""
        self.ranges: dict[str, tuple[float, float]] = {
            p["name"]: (p["min"], p["max"]) for p in model.get("parameters", [])
        }
        """The range of each parameter, by name."""
        self.parameters: Mapping[str, Array] = _Lazy(
            {name: k for k, name in enumerate(self.ranges)}, lambda k: self._column("PARAMETERS")[..., k]
        )
        """The samples of each parameter, by name, with shape (chains, samples)."""

        fields = {field for block in model["blocks"] for field in block["fields"]}
        recorded = in_order({name for name in SPECTRA if set(name) <= fields} | set(blocks))
        lengths, names = {}, [kind + name for kind in ("CL_", "SIGMA_") for name in recorded]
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
        """``cl["TT"]`` is C_l, with shape (chains, samples, lmax + 1). So is ``cl["dust_B_X_dust_B"]``."""
        self.sigma = spectra("SIGMA_")
        """``sigma["TT"]`` is the spectrum of each sample of the sky, with the same shape."""
        self.stats: Mapping[str, Array] = _Lazy(
            {n.lower(): n for n in names if not n.startswith(("CL_", "SIGMA_", "PARAMETERS"))}, self._column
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
            elif name == "PARAMETERS":
                shape += (len(self.ranges),)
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
    def trusted(self) -> bool:
        """Whether the chains have converged, the model fits, and no input is in doubt."""
        verdict = self.summary["verdict"]
        return bool(verdict.get("trusted", verdict["converged"]))  # release 0.1.0 judged only the chains

    @property
    def factors(self) -> dict[str, NDArray[Any]]:
        """What multiplies each component in each band, by the component's name. Those of ``"CMB"`` are the gains.

        Each is a structured array with a row for each band: ``band``, ``frequency`` in GHz, and the posterior's
        ``mean`` and ``sd``. What is not known is NaN. A run with no components or gains has none.
        """
        rows: dict[str, list[tuple[Any, ...]]] = {}
        for band in self.summary.get("band_factors", []):
            for f in band["factors"]:
                rows.setdefault(f["component"], []).append((band["band"], band["frequency"], f["mean"], f["sd"]))
        columns = [("band", object), ("frequency", float), ("mean", float), ("sd", float)]
        return {name: np.array(own, columns) for name, own in rows.items()}

    @property
    def maps(self) -> Mapping[str, Array]:
        """``"mean"``, ``"rms"``, ``"residual_1"``, ... as healpy takes them: RING order, UNSEEN where masked.

        Those are of I. The others are ``"mean_q"``, ``"rms_b"``, ``"residual_1_u"`` and so on.
        The mean and the rms are the CMB's, and a component's are ``"dust_mean"``, ``"dust_rms_q"`` and so on.
        """
        paths = {view: self.directory / f"sky_{view}.fits" for view in ("mean", "rms")}
        paths |= {f"{c}_{view}": self.directory / f"{c}_{view}.fits" for c in self.components for view in paths}
        paths |= {path.stem: path for path in sorted(self.directory.glob("residual_*.fits"))}
        sources = {
            f"{name}_{column[0].lower()}".removesuffix("_t"): (path, column)
            for name, path in paths.items()
            if path.exists()
            for column in map_columns(path)
        }
        return _Lazy(sources, lambda source: read_map(*source))

    @property
    def realisations(self) -> Mapping[tuple[int, int], Array]:
        """The saved samples of the sky by (chain, sample), both counted from 1: I, or (Q, U), or (I, Q, U)."""
        return self.realisations_of("CMB")

    def realisations_of(self, component: str) -> Mapping[tuple[int, int], Array]:
        """Return the ``realisations`` of one of ``components``, or of ``"CMB"``."""
        if component not in (known := ["CMB", *self.components]):
            raise KeyError(f"{component!r} is not among this run's components, {known}")
        found, prefix = {}, "sky_" if component == "CMB" else f"{component}_"
        for path in self.directory.glob("realisations/*.fits"):
            chain, _, sample = path.stem.removeprefix(prefix).partition("_")
            if chain.isdecimal() and sample.isdecimal():
                found[int(chain), int(sample)] = path
        return _Lazy(dict(sorted(found.items())), read_map)

    # The spelling of the key output.realizations_every.
    realizations = realisations
    realizations_of = realisations_of

    @cached_property
    def _saved_alm(self) -> tuple[dict[str, _alm.Alm], NDArray[np.int64]]:
        return _alm.stack(self.directory, self.chains, self.samples)

    @property
    def alm(self) -> Mapping[str, _alm.Alm]:
        """The saved a_lm of each field, such as ``"T"``, as (chains, samples, coefficients) in healpy's order."""
        return self._saved_alm[0]

    @property
    def alm_samples(self) -> NDArray[np.int64]:
        """The number of each sample in ``alm``, from 1."""
        return self._saved_alm[1]

    def bins_of(self, spectrum: str) -> list[tuple[int, int]]:
        """Return the first and last multipole of each of a spectrum's bins."""
        if spectrum not in self._bins:
            raise KeyError(f"{spectrum!r} is not among the spectra whose bandpowers were sampled, {self.spectra}")
        return self._bins[spectrum]

    def bandpowers(self, spectrum: str | None = None) -> Array:
        """Return the samples of D_l in each bin, with shape (chains, samples, bins). ``intervals`` summarises them.

        The spectrum is by default the first.
        """
        spectrum = spectrum or next(iter(self.spectra), "TT")
        ell = np.array([lo for lo, _ in self.bins_of(spectrum)])
        return np.asarray(self.cl[spectrum][..., ell] * (ell * (ell + 1) / (2 * np.pi)))

    def correlation(self, spectrum: str) -> Array:
        """Return the samples of a cross-spectrum's correlation coefficient, with the shape of ``bandpowers``."""
        cross = self.bandpowers(spectrum)
        first, second = (self.bandpowers(spectra_of([field])[0]) for field in fields_of(spectrum))
        return np.asarray(cross / np.sqrt(first * second))

    @property
    def covariance(self) -> Array:
        """The covariance of D_l between the rows of ``intervals``, for one of ``spectra`` after another."""
        size = sum(len(self.intervals(spectrum)) for spectrum in self.spectra)
        lines = (self.directory / "bandpower_covariance.txt").read_text().splitlines() if size else []
        rows = [line.split() for line in lines if not line.startswith("#")]
        if size == 0 or len(rows) != size:
            raise ValueError(f"{self.directory} has no covariance of its {size} bandpowers: see model.bins")
        return np.array(rows, float)

    def intervals(self, spectrum: str, *, binned: bool = True) -> NDArray[Any]:
        """Return the posterior of D_l as a structured array, with a row for each point that ``plot`` draws.

        Its fields are ``ell``, ``lmin`` and ``lmax``; ``peak``, ``median``, ``lo68``, ``hi68``, ``lo95`` and ``hi95``;
        and ``converged``. Without ``binned``, the rows are what was sampled, and not the report's bandpowers.
        """
        sampled = summarised_spectra(self.summary)
        if spectrum not in sampled:
            raise KeyError(f"{spectrum!r} is not among this run's spectra, {sampled}")
        rows = binned and (self.summary["bandpowers"] or {}).get(spectrum) or self.summary["spectrum"][spectrum]
        levels = ["peak", "median", "lo68", "hi68", "lo95", "hi95"]
        return np.array(
            [(r["ell"], r["lo"], r["hi"], *(r["dl"][level] for level in levels), r["converged"]) for r in rows],
            [("ell", float), ("lmin", int), ("lmax", int), *((level, float) for level in levels), ("converged", bool)],
        )
