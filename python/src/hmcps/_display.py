"""A run as a plot, and as a notebook shows it."""

import itertools
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmcps._files import SPECTRA, is_cross
from hmcps._folder import Folder, summarised_spectra


def plot(
    run: Folder,
    names: str | Sequence[str] | None,
    ax: Any,
    theory: Mapping[str, ArrayLike] | None,
    binned: bool,
    style: dict[str, Any],
) -> Any:
    spectra = summarised_spectra(run.summary)
    chosen = [names] if isinstance(names, str) else list(names or [*run.parameters, *run.spectra])
    for name in chosen:
        if name not in run.parameters and name not in spectra:
            raise KeyError(f"{name!r} is not among this run's {[*run.parameters, *spectra]}")
    axes = _new_axes(len(chosen)) if ax is None else np.ravel(ax)
    if len(axes) < len(chosen):
        raise ValueError(
            f"{chosen} need {len(chosen)} axes, not {len(axes)}; or choose one, as in plot({chosen[0]!r}, ax)"
        )
    for name, panel in zip(chosen, axes, strict=False):
        if name in run.parameters:
            _draw_parameter(panel, run, name, style)
        else:
            _draw_spectrum(panel, run, name, binned, style, set_limits=ax is None)
            if theory is not None and name in theory:
                _draw_theory(panel, np.asarray(theory[name])[: run.lmax + 1])
    return axes[0] if len(chosen) == 1 else axes[: len(chosen)]


def _new_axes(count: int) -> Any:
    from matplotlib import pyplot  # slow to import

    columns = 1 if count == 1 else 2 if count in (2, 4) else 3
    rows = -(-count // columns)
    size = (6.4, 4) if count == 1 else (4.5 * columns, 3.2 * rows)
    axes = pyplot.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained")[1].ravel()
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


def _draw_spectrum(ax: Any, run: Folder, name: str, binned: bool, style: dict[str, Any], set_limits: bool) -> None:
    """The median and the 68% interval of D_l. Points that have not converged are crossed out."""
    rows = run.intervals(name, binned=binned)
    ell, low, median, high = rows["ell"], rows["lo68"], rows["median"], rows["hi68"]
    half_width = (rows["lmax"] - rows["lmin"]) / 2
    if name not in run.spectra:
        (line,) = ax.plot(ell, median, **style)
        ax.fill_between(ell, low, high, color=line.get_color(), alpha=0.3, linewidth=0)
    else:
        defaults = {"fmt": "o", "markersize": 3, "elinewidth": 1}
        ax.errorbar(ell, median, [median - low, high - median], half_width, **defaults | style)
        if (slow := ~rows["converged"]).any():
            ax.plot(ell[slow], median[slow], "x", color="crimson", label="not converged")
            ax.legend(frameon=False)
    if is_cross(name):
        ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    elif set_limits:  # the long tails of the lowest multipoles may run off the top
        ax.set_ylim(0, 1.2 * np.nanmax(np.minimum(high, 2 * median)) or None)
    label = rf"$D_\ell^{{{name}}}$" if name in SPECTRA else rf"$D_\ell$ of {name}"
    unit = run.summary["run"].get("spectrum_units", {}).get(name, run.unit + "^2")
    ax.set(xlabel=r"$\ell$", ylabel=label + {"uK^2": r" [$\mu$K$^2$]", "uK": r" [$\mu$K]"}.get(unit, ""))


def _draw_theory(ax: Any, cl: Any) -> None:
    ell = np.arange(len(cl))
    dl = (ell * (ell + 1) * cl / (2 * np.pi))[2:]
    ax.plot(ell[2:], dl, color="black", linewidth=1, zorder=1)
    if not ax.get_autoscaley_on():
        ax.set_ylim(top=max(ax.get_ylim()[1], 1.05 * np.nanmax(dl)))


def _draw_parameter(ax: Any, run: Folder, name: str, style: dict[str, Any]) -> None:
    """A histogram of the samples, with the limit or the 68% interval of each peak dashed."""
    found = next(p for p in run.summary["parameters"] if p["name"] == name)
    defaults = {"bins": 30, "density": True, "histtype": "stepfilled", "alpha": 0.6}
    ax.hist(run.parameters[name].ravel(), **defaults | style)
    marks = {"interval": ["lo68", "hi68"], "unconstrained": []}.get(found["constraint"], ["limit95"])
    for part, mark in itertools.product(found.get("peaks", [found]), marks):
        ax.axvline(part[mark], color="black", linestyle="--", linewidth=1)
    ax.set_xlabel(name, parse_math=False)
    ax.set_title(_constraint(found), parse_math=False, fontsize="medium")
    ax.set(ylabel="posterior density", yticks=[])
    ax.locator_params(axis="x", nbins=6)


def _constraint(found: Mapping[str, Any]) -> str:
    name, kind = found["name"], found["constraint"]
    if peaks := found.get("peaks"):
        places = (f"{p['share']:.0%} at {p['median']:.4g} ± {(p['hi68'] - p['lo68']) / 2:.2g}" for p in peaks)
        return f"{name} has {len(peaks)} peaks: {', '.join(places)}"
    if kind == "unconstrained":
        return f"{name} is unconstrained"
    if kind != "interval":
        return f"{name} {'<' if kind == 'upper limit' else '>'} {found['limit95']:.3g} (95%)"
    width = (found["hi68"] - found["lo68"]) / 2
    digits = max(1 - int(np.floor(np.log10(width))), 0) if width > 0 else 6
    median, above, below = found["median"], found["hi68"] - found["median"], found["median"] - found["lo68"]
    return f"{name} = {median:.{digits}f} +{above:.{digits}f} \N{MINUS SIGN}{below:.{digits}f} (68%)"


def as_html(run: Folder) -> str:
    """The verdict, the warnings and any parameters. All text is escaped, since it may hold users' names."""

    def paragraph(text: str, colour: str = "transparent") -> str:
        style = f"border-left: 4px solid {colour}; padding-left: 0.6em; margin: 0.4em 0"
        return f'<p style="{style}">{escape(text)}</p>'

    parts = [paragraph(repr(run).strip("<>"))]
    try:
        summary = run.summary
    except FileNotFoundError as error:
        parts.append(paragraph(f"There is no verdict: {error}", "gray"))
    else:
        judged, verdict = min(filter(None, summary["run"]["samples"]), default=0), summary["verdict"]
        if judged != run.samples:
            parts.append(
                paragraph(f"The chains have changed since this verdict, which is on {judged} samples.", "gray")
            )
        parts.append(paragraph(verdict["text"], "seagreen" if run.trusted else "crimson"))
        parts += [paragraph(f"Warning: {text}", "orange") for text in summary["warnings"] or []]
        parts += [paragraph(_constraint(found)) for found in summary.get("parameters", [])]
        parts.append(paragraph(f"The report is {run.directory / 'report.html'}"))
    # These classes keep MathJax from reading a $ as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
