"""One gradient on one core, beside ducc0."""

import importlib.metadata
import json
import os
import platform
import re
import statistics
import sys
from pathlib import Path
from typing import Any

from rig import Rig, Rows, output, rounded

SIZES = [(32, 64), (512, 512), (512, 1024), (2048, 2500)]
BANDS = 6
# Keep freed memory in ducc0's heap: fresh pages would cost it as much as the arithmetic.
WARM_HEAP = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(1 << 35), "MALLOC_TOP_PAD_": str(1 << 28)}


def machine(rig: Rig) -> Rows:
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    cpu = dict(re.findall(r"^(model name|cpu family|model)\s*: (.*)$", info, re.MULTILINE))
    name = "{model name} (family {cpu family}, model {model})".format_map(cpu) if len(cpu) == 3 else platform.machine()
    kernels = rig.bench("--nside", 1, "--lmax", 2, "--duration", "0s")["kernels"]
    yield ["CPU", "cores", "kernels", "ducc0"]
    yield [name, str(os.cpu_count()), kernels, importlib.metadata.version("ducc0")]


def side_by_side(rig: Rig, fields: str, nside: int, lmax: int, _turn: int) -> dict[str, Any]:
    """Time both programs once. EB stands for several bands, and ducc0 makes the transforms of each."""
    bands = BANDS if fields == "EB" else 1
    peer = output(
        sys.executable, Path(__file__).with_name("peers.py"), nside, lmax, fields, bands, check=True, **WARM_HEAP
    )
    ours = rig.bench("--nside", nside, "--lmax", lmax, "--fields", fields, *(["--bands", bands] if bands > 1 else []))
    seconds = ours["bands"]["unrelated_seconds"] if bands > 1 else ours["gradient_seconds"]
    return {"ours": ours, "seconds": seconds, "ducc0": json.loads(peer)}


def beside_ducc(rig: Rig) -> Rows:
    """The programs take turns, so that a busy machine slows them alike. Each cell is a median over the turns."""
    yield ["fields", "Nside/lmax", "hmcps, ms", "ducc0, ms", "ratio"]
    for fields, (nside, lmax) in [*((fields, size) for fields in ("T", "TEB") for size in SIZES), ("EB", (128, 256))]:
        turns = [rig.once(side_by_side, fields, nside, lmax, turn) for turn in range(3 if lmax < 2000 else 1)]
        times = [rounded(1e3 * statistics.median(turn[name] for turn in turns)) for name in ("seconds", "ducc0")]
        ratio = statistics.median(turn["ducc0"] / turn["seconds"] for turn in turns)
        yield [f"EB, {BANDS} bands" if fields == "EB" else fields, f"{nside}/{lmax}", *times, f"{ratio:.1f}"]
