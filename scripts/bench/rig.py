"""What the measurements share: the program, its cases, and a record of what has been measured."""

import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
Rows = Iterable[list[str]]  # of a table; the first is its heading

# The cases that the reference folder does not store: the tool that writes each, and its arguments before the folder.
SIMULATED = {
    **{name: ["make_case.py", name] for name in ("wmap", "planck")},
    **{name: ["make_polarized_case.py", name] for name in ("wide-teb", "satellite-b")},
    "six-bands": ["make_foreground_case.py", "gaussian", "32"],
}
PLANCK_BINS = [2, 30, 60, *range(100, 2001, 100), 2150, 2300, 2501]
SETTINGS = {"planck": [f"model.bins={PLANCK_BINS}"]}


def output(*command: object, check: bool = True, **variables: str) -> str:
    words = [str(word) for word in command]
    return subprocess.run(words, env=os.environ | variables, stdout=subprocess.PIPE, text=True, check=check).stdout


def sets(*settings: str) -> list[str]:
    return [f"--set={setting}" for setting in settings]


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def rounded(value: float, digits: int = 2) -> str:
    return f"{float(f'{value:.{digits}g}'):g}"


def duration(seconds: float) -> str:
    return f"{rounded(seconds)} s" if seconds < 100 else f"{rounded(seconds / 60)} min"


@dataclass
class Rig:
    binary: Path
    shared: Path  # the folder of reference data
    out: Path
    only: list[str]  # the cases to measure, if not all

    def chosen(self, cases: Iterable[str]) -> list[str]:
        return [case for case in cases if not self.only or case in self.only]

    def once(self, measure: Callable[..., T], *arguments: object) -> T:
        """Return measure(self, *arguments), which is kept as JSON and never measured twice."""
        path = self.out / f"{'.'.join(map(str, [measure.__name__, *arguments]))}.json"
        if not path.exists():
            path.write_text(json.dumps(measure(self, *arguments)))
        result: T = json.loads(path.read_text())
        return result

    def tool(self, name: str, *arguments: object, check: bool = True) -> str:
        return output(sys.executable, self.shared / "tools" / name, *arguments, check=check)

    def config(self, case: str) -> Path:
        config = (self.out if case in SIMULATED else self.shared / "cases") / case / "config.yaml"
        if case in SIMULATED and not config.exists():
            self.tool(*SIMULATED[case], config.parent)
        return config

    def run(self, *arguments: object, ranks: int = 1, threads: int = 1) -> str:
        launcher = [os.environ.get("HMCPS_MPIRUN", "mpirun"), "-np", ranks] if ranks > 1 else []
        return output(*launcher, self.binary, *arguments, "--threads", threads)

    def timed(self, *arguments: object, ranks: int) -> tuple[float, str]:
        """Return a command's seconds and its log. One rank is timed by its CPU time, which other jobs barely change."""
        clock = cpu_seconds if ranks == 1 else time.monotonic
        began = clock()
        log = self.run(*arguments, ranks=ranks)
        return clock() - began, log

    def bench(self, *flags: object, ranks: int = 1, threads: int = 1) -> Any:
        return json.loads(self.run("bench", "--json", *flags, ranks=ranks, threads=threads))
