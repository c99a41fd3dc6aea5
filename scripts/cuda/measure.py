#!/usr/bin/env python3
"""Check --device cuda on a GPU, and time it beside the host's threads. kit.sh makes the kit.

Each stage adds rows to OUT/table.md as it goes, and the commands' output to OUT/log.txt. A stage that fails does not
stop the next. The exit status is 1 if a check failed or a target was missed. The stages, in their usual order:

  tests       the tests of the kernels, and of short chains against the CPU's
  gradients   the time of a gradient at four sizes
  iterations  the time of an iteration at Planck's size, and on planck-commander
  converge    two whole runs, from the command to the verdict
  operator    the operator against the CPU's, up to lmax 4096
  exact       check_chain.py on each case that has an exact posterior
  sanitizer   compute-sanitizer's memcheck and racecheck
  tuning      a product under each choice of internal/device/cuda/tuning.go
  host        the two whole runs on the CPU, which are long, so they must be asked for
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

TOP = Path(__file__).resolve().parents[2]
PLANCK_BINS = [2, 30, 60, *range(100, 2001, 100), 2150, 2300, 2501]


class CommandError(Exception):
    pass


@dataclass
class Rig:
    kit: Path
    out: Path
    work: Path
    small: bool  # every size is cut down, to try this script on the emulation
    missed: bool = False

    def run(self, *command: object, **variables: str) -> str:
        words = [str(word) for word in command]
        environment = os.environ | {"PYTHONPATH": str(self.kit / "python")} | variables
        done = subprocess.run(words, cwd=TOP, env=environment, capture_output=True, text=True, check=False)
        with (self.out / "log.txt").open("a") as log:
            log.write(f"$ {' '.join(words)}\n{done.stdout}{done.stderr}\n")
        if done.returncode:
            last = (done.stderr.strip() or done.stdout.strip()).splitlines()[-1:]
            raise CommandError(f"exit status {done.returncode}: {''.join(last)[:300]}")
        return done.stdout + done.stderr

    def test(self, package: str, *flags: str, under: tuple[str, ...] = (), **variables: str) -> str:
        driver = os.environ.get("HMCPS_CUDA_DRIVER", "libcuda.so.1")
        return self.run(*under, self.kit / f"{package}.test", "-test.v", *flags, HMCPS_CUDA_DRIVER=driver, **variables)

    def bench(self, device: str, *flags: object) -> Any:
        duration = "0s" if self.small else "1s"
        return json.loads(
            self.run(self.kit / "hmcps-mpi", "bench", "--json", "--duration", duration, "--device", device, *flags)
        )

    def sample(self, config: Path, device: str, *sets: str) -> tuple[Path, str]:
        out = self.work / f"{config.parent.name}-{device}"
        if self.small:
            sets = (*sets, "sampler.burn_in=1", "sampler.samples=4", "sampler.target_ess=0")
        flags = [word for one in (*sets, f"output.dir={out}") for word in ("--set", one)]
        return out, self.run(self.kit / "hmcps-mpi", config, "--device", device, "--overwrite", *flags)

    def make_case(self, name: str, tool: str, *arguments: object) -> Path:
        config = self.work / name / "config.yaml"
        if not config.exists():
            self.run(sys.executable, self.kit / "shared/tools" / tool, *arguments, config.parent)
        return config

    def row(self, what: str, target: str, measure: Callable[[], tuple[str, bool]]) -> None:
        began = time.monotonic()
        try:
            found, met = measure()
        except (CommandError, OSError) as error:
            found, met = str(error), False
        self.missed |= not met
        line = f"| {what} | {found} | {target} | {'yes' if met else 'NO'} | {time.monotonic() - began:.0f} |"
        print(line, flush=True)
        with (self.out / "table.md").open("a") as table:
            table.write(line + "\n")


def passed(output: str) -> tuple[str, bool]:
    count = len(re.findall("^--- PASS", output, re.MULTILINE))
    return f"{count} pass", count > 0


def tests(rig: Rig) -> None:
    rig.row("the kernels' tests", "pass", lambda: passed(rig.test("cuda", "-test.skip", "Emulat")))
    rig.row("short chains against the CPU's", "pass", lambda: passed(rig.test("sampler", "-test.run", "GPU")))


def operator(rig: Rig) -> None:
    def measure() -> tuple[str, bool]:
        chosen = "TheOperatorIsTheCPUs/^128" if rig.small else "TheOperatorIsTheCPUs"
        output = rig.test("cuda", "-test.run", chosen, HMCPS_STUDY="1")
        worst = max(map(float, re.findall(r": (\d\.\de[-+]\d+)$", output, re.MULTILINE)))
        return f"{worst:.1e}", worst <= 1e-10

    rig.row("the operator against the CPU's, lmax 2 to 4096", "1e-10", measure)


def survey(rig: Rig, nside: int, lmax: int) -> list[object]:
    return ["--nside", 8, "--lmax", 16] if rig.small else ["--nside", nside, "--lmax", lmax]


def gradients(rig: Rig) -> None:
    def one(fields: str, nside: int, lmax: int, most: float) -> None:
        def measure() -> tuple[str, bool]:
            r = rig.bench("cuda", "--fields", fields, *survey(rig, nside, lmax))
            card, host = 1e3 * r["card"]["gradient_seconds"], 1e3 * r["gradient_seconds"]
            return f"{card:.3g} ms on {r['card']['name']}; {host:.3g} ms on {r['threads']} threads", card <= most

        rig.row(f"a {fields} gradient at lmax {lmax}", f"{most} ms", measure)

    one("T", 128, 383, 0.05)
    one("T", 512, 1024, 0.4)
    one("T", 2048, 2500, 3.0)
    one("TEB", 2048, 2500, 9.0)


def iterations(rig: Rig) -> None:
    def one(name: str, least: float, *flags: object) -> None:
        def measure() -> tuple[str, bool]:
            card, host = (1e3 * rig.bench(device, *flags)["iteration"]["seconds"] for device in ("cuda", "cpu"))
            return f"{card:.3g} ms; {host:.3g} ms on the CPU; {host / card:.3g} times", host / card >= least

        rig.row(f"an iteration {name}", f"{least} times", measure)

    case = rig.kit / "shared/cases" / ("small" if rig.small else "planck-commander")
    one("at Planck's size", 10, *survey(rig, 2048, 2500), "--iterations", 5)
    one("on planck-commander", 6, "--config", case / "config.yaml", "--iterations", 2 if rig.small else 20)


def converge(rig: Rig, device: str = "cuda") -> None:
    def one(name: str, most: float, make: Callable[[], Path], *sets: str) -> None:
        def measure() -> tuple[str, bool]:
            config = make()
            began = time.monotonic()
            converged = (
                "Converged." in rig.sample(config, device, "sampler.burn_in=auto", "sampler.target_ess=200", *sets)[1]
            )
            seconds = time.monotonic() - began
            return f"{seconds:.0f} s{'' if converged else ', not converged'}", converged and (
                seconds <= most or device == "cpu"
            )

        rig.row(f"{name} to the verdict, on {device}", f"{most} s" if device == "cuda" else "", measure)

    size, bins = ("small", [2, 10, 33]) if rig.small else ("planck", PLANCK_BINS)
    one("planck in 25 bins", 90, lambda: rig.make_case("planck", "make_case.py", size), f"model.bins={bins}")
    one(
        "six bands", 300, lambda: rig.make_case("bands", "make_foreground_case.py", "gaussian", 8 if rig.small else 128)
    )


def exact(rig: Rig) -> None:
    def one(case: Path) -> None:
        def measure() -> tuple[str, bool]:
            out, _ = rig.sample(case / "config.yaml", "cuda", "output.maps=false", "output.master=false")
            verdict = rig.run(
                sys.executable, rig.kit / "shared/tools/check_chain.py", out / "chain_1.fits", case / "exact.txt"
            )
            return verdict.strip(), True

        rig.row(f"check_chain.py on {case.name}", "pass", measure)

    cases = [path.parent for path in sorted(rig.kit.glob("shared/cases/*/exact.txt"))]
    cases = [case for case in cases if "covariance_matrix" not in (case / "config.yaml").read_text()]
    with ThreadPoolExecutor(1 if rig.small else 4) as pool:  # the chains share the card
        list(pool.map(one, cases[:2] if rig.small else cases))


def sanitizer(rig: Rig) -> None:
    def one(tool: str, chosen: str) -> None:
        under = ("compute-sanitizer", "--tool", tool, "--error-exitcode", "9")
        rig.row(
            f"compute-sanitizer's {tool}", "clean", lambda: passed(rig.test("cuda", "-test.run", chosen, under=under))
        )

    one("memcheck", "EveryVariant|EveryRadix|AList|Sums|TheLikelihood")
    one("racecheck", "EveryVariant|EveryRadix|Sums|TheLikelihood")


def tuning(rig: Rig) -> None:
    def measure() -> tuple[str, bool]:
        chosen = "Product/T/39" if rig.small else "Product"
        output = rig.test("cuda", "-test.run", "^$", "-test.bench", chosen, "-test.benchtime", "3x")
        times: dict[str, dict[str, float]] = {}
        for size, choice, ms in re.findall(
            r"^BenchmarkProduct/(\w+/\d+)/([a-z]+\d?)\S*\s.*?([\d.]+) ms/product", output, re.MULTILINE
        ):
            times.setdefault(size, {})[choice] = float(ms)
        best = {size: min(ms, key=ms.__getitem__) for size, ms in times.items()}
        found = (f"{size}: {ms['usual']:.3g} ms, {best[size]} {ms[best[size]]:.3g}" for size, ms in times.items())
        return "; ".join(found), bool(times) and all(ms["usual"] <= 1.05 * min(ms.values()) for ms in times.values())

    rig.row("the usual tuning, and the best", "within 5%", measure)


USUAL = [tests, gradients, iterations, converge, operator, exact, sanitizer, tuning]
STAGES: dict[str, Callable[[Rig], None]] = {stage.__name__: stage for stage in USUAL}


def main() -> None:
    usual = list(STAGES)
    STAGES["host"] = lambda rig: converge(rig, "cpu")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kit", type=Path)
    parser.add_argument("stages", nargs="*", default=usual)
    parser.add_argument("--out", type=Path, default=TOP / "build/cuda")
    parser.add_argument("--small", action="store_true", help="cut every size down, to try this script on the emulation")
    arguments = parser.parse_intermixed_args()
    if unknown := set(arguments.stages) - set(STAGES):
        parser.error(f"no stage is called {', '.join(sorted(unknown))}")
    arguments.out.mkdir(parents=True, exist_ok=True)
    if not (table := arguments.out / "table.md").exists():
        table.write_text("| what | found | target | met | took, s |\n|---|---|---|---|--:|\n")
    work = Path(tempfile.gettempdir()) / ("hmcps-cuda-small" if arguments.small else "hmcps-cuda")  # keeps the cases
    rig = Rig(arguments.kit.resolve(), arguments.out, work, arguments.small)
    for name in arguments.stages:
        STAGES[name](rig)
    sys.exit(rig.missed)


if __name__ == "__main__":
    main()
