"""The gradients that an independent sample takes, which do not depend on the machine.

The judge is check_chain.py of the reference folder. It also holds a chain against any exact posterior of its case.
"""

import json
from pathlib import Path

import healpy as hp
import numpy as np
import yaml
from rig import Rig, Rows, sets

# Each case's Nside and lmax, what it is, and its samples.
CASES = {
    "small": ("16/32", "uneven noise and a mask", 4000),
    "paper-lowres": ("32/64", "the paper's low-resolution study", 4000),
    "wmap7-v": ("32/64", "WMAP's 7-year V map", 4000),
    "wide": ("64/128", "S/N from 1e4 down to 0.004", 4000),
    "wmap": ("512/512", "a simulation like WMAP", 600),
    "wide-teb": ("64/128", "TT, TE, EE and BB", 2000),
    "satellite-b": ("64/128", "EE and BB at 3 uK-arcmin", 2000),
    "pol-six": ("16/16", "all six spectra", 4000),
    "pol-deep": ("16/24", "deep Q and U on half the sky", 4000),
    "red-noise": ("16/24", "two bands with correlated noise", 4000),
    "r-and-lensing": ("16/24", "r and A_lens", 4000),
    "tau-dense": ("8/20", "tau under a dense noise matrix", 4000),
    "knee-noise": ("8/16", "r under 1/f noise that follows the hits", 4000),
    "dust-r": ("8/12", "r and dust", 4000),
    "two-foregrounds": ("16/12", "two foregrounds, with sampled SEDs", 4000),
    "tomographic": ("8/11", "two densities, a convergence and a shear", 4000),
    "shear": ("64/128", "six bins correlated by 0.9, on 35% of the sky", 500),
}
# The slow methods need many samples to measure their correlation at all.
METHODS = {"joint-hmc": 30000, "gibbs": 10000}
# The noise of a disc's pixel, in uK.
DISCS = [("T", 20), ("T", 2), ("EB", 0.1), ("EB", 0.015)]
FRACTIONS = [0.03, 0.1]
SHORT = sets("sampler.chains=1", "sampler.target_ess=0", "output.maps=false", "output.master=false")


def cost(rig: Rig, config: Path, out: Path, *settings: str) -> str:
    """Run one chain, and return the gradients for the median, the 95th-percentile and the worst quantity."""
    rig.run(config, "--overwrite", *SHORT, *sets(f"output.dir={out}", *settings))
    exact = list(config.parent.glob("exact.txt"))
    result = json.loads(rig.tool("check_chain.py", out / "chain_1.fits", *exact, check=False))
    if exact and not result["ok"]:
        raise RuntimeError(f"{out} does not agree with the exact posterior: {result}")
    return " / ".join(str(result[f"cost_{which}"]) for which in ("median", "p95", "worst"))


def make_shear(rig: Rig) -> Path:
    """Simulate six bins of shear with one galaxy per square arcminute in each, and return the configuration."""
    nside, lmax, names = 64, 128, [f"s{i}" for i in range(1, 7)]
    folder, ell, amplitude = rig.out / "shear", np.arange(2, lmax + 1), np.linspace(0.35, 1.6, len(names))
    folder.mkdir(exist_ok=True)
    columns = {
        f"DL_{names[i]}_E_X_{names[j]}_E": amplitude[i] * amplitude[j] * 0.9 ** (j - i) * 2e-5 * (ell / 100) ** 0.9
        for i, j in zip(*np.triu_indices(len(names)), strict=True)
    }
    np.savetxt(folder / "spectra.txt", np.column_stack([ell, *columns.values()]), header=" ".join(["l", *columns]))
    noise = {"rms": float(0.26 / hp.nside2resol(nside, arcmin=True))}
    model = {"lmax": lmax, "spectrum": "spectra.txt", "bins": [2, *range(16, lmax, 16), lmax + 1]}
    survey = {
        "data": [{"sees": [name], "map": f"{name}.fits", "noise": noise} for name in names],
        "model": model | {"components": {name: {"spin": 2} for name in names}},
        "sampler": {"burn_in": "auto"},
    }
    (folder / "survey.yaml").write_text(yaml.safe_dump(survey, sort_keys=False))
    rig.run(
        "simulate", folder / "sky", "--survey", folder / "survey.yaml", "--nside", nside, "--fsky", 0.35, "--overwrite"
    )
    return folder / "sky/config.yaml"


def of_case(rig: Rig, case: str, method: str) -> str:
    config = make_shear(rig) if case == "shear" else rig.config(case)
    samples = METHODS.get(method, CASES[case][2])
    burn_in = [] if method in METHODS else ["sampler.burn_in=auto"]
    return cost(
        rig, config, rig.out / f"{case}.{method}", f"sampler.method={method}", f"sampler.samples={samples}", *burn_in
    )


def label(rig: Rig, case: str) -> str:
    return f"`{case}`" + "\\*" * (rig.shared / "cases" / case / "exact.txt").exists()


def default_method(rig: Rig) -> Rows:
    yield ["case", "Nside/lmax", "sky", "`split-hmc`"]
    for case in rig.chosen(CASES):
        yield [label(rig, case), *CASES[case][:2], rig.once(of_case, case, "split-hmc")]


def other_methods(rig: Rig) -> Rows:
    yield ["case", *(f"`{method}`" for method in METHODS)]
    for case in rig.chosen(["small", "paper-lowres", "wmap7-v"]):
        yield [label(rig, case), *(rig.once(of_case, case, method) for method in METHODS)]


def of_disc(rig: Rig, fields: str, noise: float, fraction: float) -> str:
    """Simulate the whole sky, mask all but a disc, and sample it in the bins that `check` proposes."""
    nside, folder = 32, rig.out / f"disc-{fields}-{noise}-{fraction}"
    flags = ["--nside", nside, "--fwhm", 120, "--fsky", 1, "--contrast", 1, "--fields", fields, "--noise", noise]
    rig.run("simulate", folder, "--overwrite", *flags, *(["--r", 0.05] if fields == "EB" else []))
    mask = np.zeros(hp.nside2npix(nside))
    mask[hp.query_disc(nside, hp.ang2vec(315, -57, lonlat=True), np.arccos(1 - 2 * fraction))] = 1
    hp.write_map(folder / "mask.fits", mask, coord="G", dtype=np.float32, overwrite=True)
    config = folder / "config.yaml"
    events = map(json.loads, rig.run("check", config, "--json", "--pilot", "0s").splitlines())
    bins = next(event["yaml"] for event in events if event["event"] == "proposal")
    return cost(rig, config, folder / "out", f"model.bins={bins}", "sampler.burn_in=300", "sampler.samples=2000")


def small_skies(rig: Rig) -> Rows:
    yield ["fields", "noise in a pixel, uK", *(f"f_sky {fraction}" for fraction in FRACTIONS)]
    for fields, noise in DISCS:
        yield [fields, str(noise), *(rig.once(of_disc, fields, noise, fraction) for fraction in FRACTIONS)]
