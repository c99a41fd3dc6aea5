"""The paper's five figures, in its colours, with the default sampler added in green."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from results import Study, dl_factor

COLOURS = {"gibbs": "tab:red", "joint-hmc": "tab:blue", "split-hmc": "tab:green"}
MULTIPOLES = [2, 10, 20, 30, 40, 50, 56, 64]
DL = r"$\ell(\ell+1)\,C_\ell/2\pi$  [$\mu$K$^2$]"


def canvas(width: float = 7, height: float = 4) -> Figure:
    return Figure((width, height), dpi=100, layout="constrained")


def panels(figure: Figure, study: Study, **shared: bool) -> Iterator[tuple[int, Any]]:
    """Yield a titled panel for each of MULTIPOLES, and then add a legend."""
    grid = figure.subplots(2, len(MULTIPOLES) // 2, **shared).ravel()  # type: ignore[call-overload]
    for ell, axes in zip(MULTIPOLES, grid, strict=True):
        axes.set_title(rf"$\ell$ = {ell}, S/N = {study.signal_to_noise()[ell - 2]:.3g}", fontsize=10)
        yield ell, axes
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False)


def marginals(low: dict[str, Study]) -> Figure:
    figure, hmc = canvas(10, 5), low["split-hmc"]
    theory, realisation = hmc.truth()
    for ell, axes in panels(figure, hmc, sharey=True):
        samples = {method: study.run.bandpowers()[0, :, ell - 2] for method, study in low.items()}
        # The lowest multipoles have tails too long to show whole.
        top = np.quantile(samples["split-hmc"], 0.95 if ell < 5 else 0.999)
        edges = np.linspace(0, max(top, 1.1 * theory[ell]), 36)
        for method, values in samples.items():
            axes.stairs(np.histogram(values, edges)[0] / len(values), edges, color=COLOURS[method], label=method)
        # Under a flat prior, the likelihood of one multipole is its marginal posterior.
        ln_l, dl = hmc.run.likelihood(ell, ell), np.linspace(0, edges[-1], 300)[1:]
        ln_density = np.array([ln_l(np.full(ell + 1, value / dl_factor(ell))) for value in dl])
        density = np.exp(ln_density - ln_density.max())
        shown = np.mean(samples["split-hmc"] < edges[-1])
        axes.plot(dl, shown * density / density.mean() / (len(edges) - 1), "k", lw=1, label="Blackwell-Rao")
        axes.axvline(theory[ell], color="k", ls="--", lw=1, label="input")
        axes.axvline(realisation[ell], color="k", ls=":", lw=1, label="realisation")
        axes.set(yscale="log", ylim=(1e-4, 0.5))
    figure.supxlabel(DL, fontsize=10)
    figure.supylabel("share of samples", fontsize=10)
    return figure


def autocorrelations(low: dict[str, Study]) -> Figure:
    figure = canvas(10, 5)
    for ell, axes in panels(figure, low["joint-hmc"], sharex=True, sharey=True):
        for method, study in low.items():
            x = np.log(study.run.cl["TT"][0, :, ell])
            x -= x.mean()
            axes.plot(
                [x[lag:] @ x[: len(x) - lag] / (x @ x) for lag in range(101)], color=COLOURS[method], label=method
            )
        axes.axhline(0, color="k", lw=0.5)
    figure.supxlabel("lag [samples]", fontsize=10)
    figure.supylabel(r"autocorrelation of $\ln C_\ell$", fontsize=10)
    return figure


def correlation_lengths(low: dict[str, Study]) -> Figure:
    figure = canvas()
    axes = figure.subplots()
    for method, study in low.items():
        label = f"{method} ({study.gradients():.0f} gradients a sample)"
        axes.loglog(study.signal_to_noise(), study.column("correlation_length"), ".", c=COLOURS[method], label=label)
    axes.set(xlabel="signal-to-noise ratio", ylabel=r"correlation length of $\ln C_\ell$ [samples]")
    axes.legend()
    return figure


def binned_spectrum(high: Study) -> Figure:
    figure = canvas(8, 4.5)
    axes = figure.subplots()
    theory, realisation = high.truth()
    ell = np.arange(2, len(theory))
    axes.plot(ell, realisation[2:], color="0.8", lw=0.6, label="realisation")
    axes.plot(ell, theory[2:], color="k", lw=1, label="input")
    centre, lo, peak, hi = (high.column(name, "bandpowers") for name in ("ell", "dl.lo68", "dl.peak", "dl.hi68"))
    beside = (np.sqrt(centre) + 0.12) ** 2
    axes.errorbar(beside, *high.master(), fmt="s", ms=3, color="tab:orange", lw=1, label="MASTER")
    axes.vlines(centre, lo, hi, color="k", lw=1)
    axes.plot(centre, peak, "ko", ms=3, label="posterior peak and 68%")
    axes.set_xscale("function", functions=(lambda x: np.sqrt(np.maximum(x, 0)), np.square))
    axes.set(
        xlim=(1, 520), ylim=(0, 7000), xticks=[2, 10, 30, 50, 100, 200, 300, 400, 500], xlabel=r"$\ell$", ylabel=DL
    )
    axes.legend(loc="upper left")
    return figure


def convergence(high: Study) -> Figure:
    figure = canvas(8, 3)
    axes = figure.subplots()
    axes.axhspan(0.9, 1.1, color="0.93")
    centre = high.column("ell", "bandpowers")
    for name, colour, label in ("hanson_cl", "tab:blue", r"$\ln C_\ell$"), ("hanson_alm", "tab:red", r"$a_{\ell m}$"):
        axes.semilogx(centre, high.column(name, "bandpowers"), ".-", color=colour, label=label)
    axes.set(xlabel=r"$\ell$", ylabel="Hanson's R, mean in bin")
    axes.legend(ncols=2)
    return figure
