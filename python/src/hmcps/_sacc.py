"""A run's bandpowers, their windows and their covariance as a ``sacc.Sacc``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmcps._errors import warn
from hmcps._export import extra
from hmcps._files import fields_of
from hmcps._folder import Folder


def _source(run: Folder, field: str) -> tuple[str, str]:
    """Return the name of a field's tracer, and its letter in a data type: 0, e or b."""
    component, letter = (field[:-2], field[-1].lower()) if field.endswith(("_E", "_B")) else (field, "0")
    if field in ("T", "E", "B"):
        component, letter = "cmb", field.lower().replace("t", "0")
    # To sacc a tracer has one spin, so the CMB and each foreground are two.
    return component if component in run.tracers else component + ("_t" if letter == "0" else "_p"), letter


def _add_tracer(data: Any, run: Folder, name: str, spin: int, nz: tuple[ArrayLike, ArrayLike] | None) -> None:
    if nz is not None:
        z, density = (np.asarray(x, float) for x in nz)
        if z.ndim != 1 or z.shape != density.shape:
            raise ValueError(f"nz[{name!r}] must be two arrays of one length: z, and n(z)")
        data.add_tracer("NZ", name, z, density, quantity="galaxy_shear" if spin else "galaxy_density", spin=spin)
        return
    quantity = {"cmb_t": "cmb_temperature", "cmb_p": "cmb_polarization"}.get(name, "generic")
    ell = np.arange(run.lmax + 1)
    data.add_tracer("Map", name, quantity=quantity, spin=spin, ell=ell, beam=np.ones(ell.size))


def to_sacc(run: Folder, nz: Mapping[str, tuple[ArrayLike, ArrayLike]]) -> Any:
    sacc = extra("sacc")
    if unknown := [name for name in nz if name not in run.tracers]:
        raise KeyError(f"nz has {unknown}, which are not among this run's tracers, {list(run.tracers)}")
    if "windows" not in run.summary:
        raise ValueError(f"{run.directory} has no windows: they need bandpowers, and then `hmcps-mpi summarize`")
    covariance = run.covariance
    windows = {field: np.array(block["weights"]) for block in run.summary["windows"] for field in block["fields"]}
    ell, data, scales = np.arange(run.lmax + 1), sacc.Sacc(), []
    for spectrum in run.spectra:
        # Spin 0 comes first, as in cl_0e.
        sources = sorted((_source(run, field) for field in fields_of(spectrum)), key=lambda source: source[1] != "0")
        for name, letter in sources:
            if name not in data.tracers:
                _add_tracer(data, run, name, 0 if letter == "0" else 2, nz.get(name))
        rows = run.intervals(spectrum)
        to_cl = 2 * np.pi / (rows["ell"] * (rows["ell"] + 1))
        inside = (rows["lmin"] <= ell[:, None]) & (ell[:, None] <= rows["lmax"])
        window = sacc.BandpowerWindow(ell, inside * windows[fields_of(spectrum)[0]][:, None] * to_cl)
        (first, a), (second, b) = sources
        data.add_ell_cl(f"cl_{a}{b}", first, second, rows["ell"], rows["median"] * to_cl, window=window)
        scales.append(to_cl)
    scale = np.concatenate(scales)
    data.add_covariance(covariance * np.outer(scale, scale))
    if not run.trusted:
        warn(run.summary["verdict"]["text"])
    effective = len(run.chains) * run.samples / (run.summary["sampler"]["correlation_length_median"] or np.inf)
    if effective < 10 * scale.size:
        warn(
            f"the covariance of {scale.size} bandpowers rests on about {effective:.0f} effective samples, "
            "so its inverse is noisy, or does not exist: take ten samples for each bandpower that you fit"
        )
    return data
