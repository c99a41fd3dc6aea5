#!/usr/bin/env python3
"""Measure speed and cost on this machine, and print the manual's tables of them.

All the tables take about 80 minutes on two cores, half of it for the run at Planck's size. Started again with
the same build, it goes on from where it stopped. All but "machine", "gradient" and "memory" need the reference folder.
"""

import argparse
import re
from collections.abc import Callable
from pathlib import Path

import costs
import gradient
import models
import runs
from rig import Rig, Rows, output

TOP = Path(__file__).resolve().parents[2]
TABLES: dict[str, Callable[[Rig], Rows]] = {
    "machine": gradient.machine,
    "gradient": gradient.beside_ducc,
    "headline": runs.headline,
    "chains": runs.chains,
    "two-cores": runs.two_cores,
    "memory": runs.memory,
    "model-run": models.whole_runs,
    "model-gradient": models.one_gradient,
    "costs": costs.default_method,
    "methods": costs.other_methods,
    "small-skies": costs.small_skies,
}


def markdown(rows: Rows) -> str:
    lines: list[str] = []
    for row in rows:
        lines.append(f"| {' | '.join(row)} |\n" + ("" if lines else "|---" * len(row) + "|\n"))
        print(lines[-1], end="", flush=True)
    return "".join(lines)


def write(name: str, table: str) -> None:
    """Replace the table under each comment <!-- table: NAME --> in the manual."""
    place, found = re.compile(rf"(<!-- table: {name} -->\n\n)(\|.*\n)+"), 0
    for page in [TOP / "README.md", *TOP.glob("docs/**/*.md")]:
        text, count = place.subn(lambda match: match[1] + table, page.read_text())
        if count:
            page.write_text(text)
        found += count
    if not found:
        raise LookupError(f"the manual has no place for the table {name}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)}; all by default")
    parser.add_argument("--binary", type=Path, default=TOP / "bin/hmcps-mpi")
    parser.add_argument("--shared", type=Path, default=TOP.parent / "shared", help="the reference folder")
    parser.add_argument("--out", type=Path, default=TOP / "build/bench", help="where the runs are kept")
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--cases", nargs="+", default=[], help="measure only the rows of these cases")
    group.add_argument("--write", action="store_true", help="put the tables in the manual")
    args = parser.parse_args()
    if unknown := set(args.tables) - set(TABLES):
        parser.error(f"there is no table {', '.join(sorted(unknown))}")
    names = args.tables or list(TABLES)
    if set(names) - {"machine", "gradient", "memory"} and not (args.shared / "cases").is_dir():
        parser.error(f"{args.shared} is not the reference folder")

    binary = args.binary.resolve()
    rig = Rig(binary, args.shared.resolve(), args.out.resolve() / output(binary, "--version").split()[1], args.cases)
    rig.out.mkdir(parents=True, exist_ok=True)
    for name in names:
        print(f"\n{name}\n")
        table = markdown(TABLES[name](rig))
        if args.write:
            write(name, table)


if __name__ == "__main__":
    main()
