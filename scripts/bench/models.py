"""What `bench model` predicts for more cores than there are."""

import json

import gradient
from rig import SETTINGS, Rig, Rows, duration, output, sets

RANKS = 32
# The iterations that tune the chain, those that are timed, and those that an independent sample takes.
CASES = {"planck-commander": (28, 2, 3.5), "planck": (15, 1, 1.6)}


def tables_in(text: str) -> list[list[list[str]]]:
    """Return the cells of each table that `bench model` printed, without its heading."""
    blocks = [block.splitlines() for block in text.split("\n\n")]
    return [[line.split() for line in lines[1:]] for lines in blocks if lines[0].split()[0] == "ranks"]


def model(rig: Rig, case: str) -> str:
    burn_in, iterations, correlation = CASES[case]
    flags = ["--ranks", RANKS, "--burn-in", burn_in, "--iterations", iterations, "--correlation", correlation]
    return output(rig.binary, "bench", "model", "--config", rig.config(case), *sets(*SETTINGS.get(case, [])), *flags)


def whole_runs(rig: Rig) -> Rows:
    yield ["case", "`--correlation`", "one rank", f"{RANKS} ranks", "gain", "chains x ranks", "gain of one chain"]
    for case in rig.chosen(CASES):
        [[*_, of_one_chain, _]], [[*_, alone, _], [_, chains, ranks, *_, seconds, gain]] = tables_in(
            rig.once(model, case)
        )
        times = [duration(float(alone)), duration(float(seconds))]
        yield [f"`{case}`", str(CASES[case][2]), *times, gain, f"{chains} x {ranks}", of_one_chain]


def one_gradient(rig: Rig) -> Rows:
    yield ["ranks x threads", "imbalance", "MB sent", "compute, ms", "transposes, ms", "efficiency"]
    core = rig.out / "core.json"
    core.write_text(json.dumps(rig.once(gradient.side_by_side, "T", 2048, 2500, 0)["ours"]))
    for threads, ranks in ((1, "1,32,64,128,256,1024"), (8, "8,128")):
        [rows] = tables_in(output(rig.binary, "bench", "model", core, "--threads", threads, "--ranks", ranks))
        for count, _, imbalance, _, sent, _, compute, transposes, _, efficiency in rows:
            yield [f"{count} x {threads}", imbalance, sent, compute, transposes, efficiency]
