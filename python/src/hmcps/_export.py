"""A run's samples as the objects of GetDist and ArviZ."""

import re
from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any

import numpy as np

from hmcps._files import SPECTRA, is_cross
from hmcps._folder import Folder


def extra(name: str) -> Any:
    """Import a package that hmcps does not require."""
    try:
        return import_module(name)
    except ModuleNotFoundError as error:
        if error.name != name:
            raise
        raise ModuleNotFoundError(f"this needs {name}: pip install {name}", name=name) from None


def _rename(names: Iterable[str], forbidden: Callable[[str], bool], reserved: Iterable[str] = ()) -> list[str]:
    """Put an underscore for each forbidden character, and one after a name that is already taken."""
    result: list[str] = []
    for name in names:
        plain = "".join("_" if forbidden(c) else c for c in name)
        while plain in result or plain in reserved:
            plain += "_"
        result.append(plain)
    return result


# The mathematics that a label may hold, as in the program's own GetDist files. No command does more than draw a symbol.
_SYMBOL = (
    r"\\(?:(?:var)?(?:epsilon|theta|phi)|alpha|beta|gamma|delta|zeta|eta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau"
    r"|chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Phi|Psi|Omega|ell|ln|log|sum|star)(?![a-zA-Z])"
)
_TERMS = r"(?: *[-+.,()/*=a-zA-Z0-9](?:_[a-zA-Z0-9*](?:\^[a-zA-Z0-9*])?|\^[a-zA-Z0-9*](?:_[a-zA-Z0-9*])?)?)+ *"


def _is_formula(text: str) -> bool:
    """Tell whether text is such mathematics, by putting x for each symbol and then for each group."""
    text = re.sub(_SYMBOL, "x", re.sub(r"\\mathrm\{|\{\\rm ", "{", text).replace(r"\,", " "))
    groups = 1
    while groups:
        text, groups = re.subn(rf"\{{{_TERMS}\}}", "x", text)
    return re.fullmatch(_TERMS, text) is not None


def _latex(name: str) -> str:
    """Return a name that is written in LaTeX as it is, and any other as it is spelt, without any command."""
    if set(name) & set("$\\^{") and _is_formula(name.strip("$")):
        return name.strip("$").strip()
    kept = (
        rf"\{c}" if c in "_{}%" else c if c.isalpha() or c.isdecimal() or c in "+-.,()/*=[]" else r"\," for c in name
    )
    return rf"\mathrm{{{''.join(kept)}}}"


def to_getdist(run: Folder) -> Any:
    names = list(run.parameters)
    labels = [_latex(name) for name in run.parameters]
    limits: list[tuple[float | None, float | None]] = list(run.ranges.values())
    columns = [values[..., None] for values in run.parameters.values()]
    for spectrum in run.spectra:
        columns.append(run.bandpowers(spectrum))
        for lo, hi in run.bins_of(spectrum):
            span = f"{lo}" if lo == hi else f"{lo}_{hi}"
            names.append(f"dl_{spectrum.lower()}_{span}")
            labels.append(f"D^{{{spectrum if spectrum in SPECTRA else _latex(spectrum)}}}_{{{span.replace('_', '-')}}}")
            limits.append((None if is_cross(spectrum) else 0, None))
    names = _rename(names, lambda c: c.isspace() or not c.isprintable() or c in "*?#")
    # There are no loglikes: GetDist means those of the columns alone, and a sample's potential is mostly the sky's.
    return extra("getdist").MCSamples(
        samples=list(np.concatenate(columns, axis=-1)),
        names=names,
        labels=labels,
        ranges={name: list(limit) for name, limit in zip(names, limits, strict=True)},
    )


def to_arviz(run: Folder) -> Any:
    posterior = {}
    coords: dict[str, Any] = {"chain": run.chains, "template": run.templates}
    dims = {"amplitudes": ["template"]}
    for spectrum in run.spectra:
        name, ell = f"dl_{spectrum.lower()}", f"ell_{spectrum.lower()}".removesuffix("_tt")
        posterior[name], dims[name], coords[ell] = (
            run.bandpowers(spectrum),
            [ell],
            [b[0] for b in run.bins_of(spectrum)],
        )
    names = _rename(run.parameters, lambda c: c == "/", reserved=("draw", *coords, *dims))
    posterior = dict(zip(names, run.parameters.values(), strict=True)) | posterior
    stats = dict(run.stats)
    if "amplitudes" in stats:
        posterior["amplitudes"] = stats.pop("amplitudes")
    conventional = {
        "lp": -stats.pop("potential"),
        "acceptance_rate": stats.pop("acceptance"),
        "diverging": stats.pop("divergences") > 0,
    }
    groups = {"posterior": posterior, "sample_stats": stats | conventional}
    arviz = extra("arviz")
    if arviz.__version__.startswith("0."):
        data = arviz.from_dict(**groups, coords=coords, dims=dims)
    else:
        data = arviz.from_dict(groups, coords=coords, dims=dims)
    for name, limits in zip(names, run.ranges.values(), strict=True):
        data.posterior[name].attrs["range"] = list(limits)
    return data
