"""Starting a run or an ensemble, or checking one, from dictionaries and arrays."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hmcps._ensemble import Ensemble
from hmcps._errors import InputError, RunError, Stopped, warn
from hmcps._program import Event, Program
from hmcps._progress import RunBar
from hmcps._run import Run
from hmcps._settings import Settings

Section = Mapping[str, Any]
PathName = str | os.PathLike[str]

BAD_INPUT, STOPPED = 2, 75
"""Exit statuses of the program."""


class Description(str):
    """What ``check`` understood. A notebook shows it as it stands."""

    def __repr__(self) -> str:
        return str(self)


class _Call:
    """One start of the program, whose events become files, a bar, warnings and exceptions."""

    def __init__(
        self, program: Program, settings: Settings, threads: int | None, device: str | None, progress: bool
    ) -> None:
        self._program, self._settings, self._bar = program, settings, RunBar(progress)
        threads = program.default_threads() if threads is None else threads
        self._flags = [f"--{k}={v}" for k, v in dict(threads=threads, device=device).items() if v is not None]
        self._warned: set[str] = set()
        self._error = ""
        self._heard = False
        self._stopping = False
        self._how_to_resume = "the same call resumes"
        self.text = ""

    def run(self, folder: Path, command: str, *flags: str) -> None:
        if "--overwrite" in flags:
            self._how_to_resume = "to resume, call again without overwrite=True"
        try:
            process = self._program.start(command, str(self._settings.draft(folder)), *flags, *self._flags)
            status = process.follow(self._handle)
            if status == 0 and not self._never_started(status):
                self._bar.finish()
                return
        finally:
            self._bar.close()
            self._settings.discard()
        message = self._error or "\n".join(process.other_output[-40:]).strip().removeprefix("hmcps-mpi: ")
        message = self._settings.reword(message)
        if not message and self._never_started(status):
            message = self._program.explain_silence()
        elif status == BAD_INPUT and (self._error or not message.startswith(("panic", "fatal"))):
            raise InputError(message or "hmcps-mpi refused to start; the first process of the job says why")
        if status == STOPPED:
            raise Stopped(message.replace("same command", "same call").replace("the command", "the call"))
        how = f"was killed by signal {-status}" if status < 0 else f"failed with status {status}"
        how = how if status else "did not run"
        raise RunError(f"hmcps-mpi {how}: {message}".removesuffix(": "))

    def _never_started(self, status: int) -> bool:
        """Whether the program was not heard. Among processes that share one job, only the first speaks."""
        return not self._heard and status >= 0 and (self._program.launched or status not in (0, BAD_INPUT, STOPPED))

    def _handle(self, event: Event) -> None:
        self._heard = True
        match event["event"]:
            case "started":
                self._settings.keep()
            case "progress" if not self._stopping:
                self._bar.advance(event["done"], event["total"], event["text"])
            case "warning" if not self._stopping:
                self.warn(event["text"])
            case "text":
                self.text += self._settings.reword(event["text"])
            case "error":
                lines = [": ".join(filter(None, [p["key"], p["message"]])) for p in event["problems"]]
                heading = [f"{len(lines)} problems:"] if len(lines) > 1 else []
                self._error = "\n  ".join(heading + lines) or event["text"]
                if self._stopping and not lines:
                    self._bar.say(f"stopped: {self._how_to_resume}")
            case "stopping":
                self._stopping = True
                self._bar.say("saving a checkpoint")

    def warn(self, text: str) -> None:
        text = self._settings.reword(text)
        if text not in self._warned:
            self._warned.add(text)
            warn(text)


def sample(
    data: Section | Sequence[Section] | None = None,
    model: Section | None = None,
    sampler: Section | None = None,
    output: Section | PathName | None = None,
    report: Section | None = None,
    *,
    overwrite: bool = False,
    threads: int | None = None,
    device: str | None = None,
    launcher: str | Sequence[str] | None = None,
    program: PathName | None = None,
    progress: bool = True,
) -> Run:
    """Sample a posterior, and return the opened run. The same call resumes a run that was interrupted.

    >>> run = sample(                                                                   # doctest: +SKIP
    ...     data=dict(map=m, unit="uK", mask=k, noise=dict(rms=20), beam=dict(fwhm_arcmin=420)),
    ...     model=dict(lmax=32),
    ...     output="out",
    ... )

    The first five arguments are the sections of the configuration. Wherever a file may stand, so may an array: a map
    in RING order with UNSEEN or a mask where it is blank, of shape (3, npix) for I, Q and U; or b_l, or C_l in uK^2,
    from l = 0. ``ordering="nested"`` beside ``map`` serves all the arrays of a band. The options of one array go
    beside it as they do beside a path, as in ``mask=dict(file=k, threshold=0.9)``. A bandpass is
    ``dict(frequency=nu, response=r, convention="radiance")``.

    Args:
        data: one band, or a list of bands.
        model: lmax, the spectra or parameters to sample, and any foreground components.
        sampler: the length of the run, its chains and its seed.
        output: the section, or just the folder. That gets the arrays and a ``config.yaml`` too.
        report: curves and bins for the report.
        overwrite: whether to delete the run that is in the folder and start again.
        threads: in each rank. By default all CPUs are used.
        device: ``"cuda"`` runs the chains on an NVIDIA GPU. The default is ``"cpu"``.
        launcher: a command that starts several ranks, such as ``"mpirun -np 8"``. It needs an MPI build.
        program: the path of hmcps-mpi. By default it is $HMCPS_BINARY, the wheel's own, or the one on the PATH.
        progress: whether to show a progress bar.

    Raises:
        InputError: with the program's message, if the settings or the data are at fault.
        Stopped: if the run ended early with a checkpoint, as at ``output.time_limit``.
        RunError: on any other failure.
    """
    found = Program(program, launcher)
    settings = Settings(found.schema, dict(data=data, model=model, sampler=sampler, output=output, report=report))
    call = _Call(found, settings, threads, device, progress)
    call.run(settings.directory, "run", "--progress=json", *(["--overwrite"] if overwrite else []))
    run = Run(settings.directory)
    for text in run.summary["warnings"] or []:
        call.warn(text)
    if not run.trusted:
        call.warn(run.summary["verdict"]["text"])
    return run


def check(
    data: Section | Sequence[Section] | None = None,
    model: Section | None = None,
    sampler: Section | None = None,
    output: Section | PathName | None = None,
    report: Section | None = None,
    *,
    overwrite: bool = False,
    threads: int | None = None,
    device: str | None = None,
    launcher: str | Sequence[str] | None = None,
    program: PathName | None = None,
    progress: bool = True,
    pilot: str | None = None,
) -> Description:
    """Read all that ``sample`` would with these arguments, and return what was understood and what it will cost.

    It raises and warns as ``sample`` does, and leaves nothing behind. ``overwrite`` and ``progress`` have no effect.
    ``pilot`` is the most time to spend on a trial chain, such as ``"2m"``, or ``"0"`` for none.
    """
    found = Program(program, launcher)
    settings = Settings(found.schema, dict(data=data, model=model, sampler=sampler, output=output, report=report))
    call = _Call(found, settings, threads, device, progress=False)
    # Ranks on other nodes do not see this one's /tmp.
    with tempfile.TemporaryDirectory(prefix=".hmcps-check-", dir=Path.cwd() if launcher else None) as scratch:
        call.run(Path(scratch).absolute(), "check", "--json", *([] if pilot is None else [f"--pilot={pilot}"]))
    return Description(call.text)


def ensemble(
    data: Section | Sequence[Section] | None = None,
    model: Section | None = None,
    sampler: Section | None = None,
    output: Section | PathName | None = None,
    report: Section | None = None,
    *,
    simulate: int | None = None,
    maps: PathName | Sequence[PathName] | None = None,
    true: Mapping[str, float] | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    device: str | None = None,
    launcher: str | Sequence[str] | None = None,
    program: PathName | None = None,
    progress: bool = True,
) -> Ensemble:
    """Run the analysis of ``sample`` on the data and on many other skies, and hold the results against the truth.

    They go to the folder ``ensemble`` inside ``output``, so one folder can hold a run and its ensemble. The same call
    resumes. It raises and warns as ``sample`` does, and warns too if the ensemble is not calibrated.

    Args:
        simulate: the number of skies to draw from the model itself.
        maps: or else your own simulations, as files or patterns. ``{band}`` stands for each band's name.
        true: the values of parameters. The true bandpowers are those of ``report=dict(truth=cl)``.
    """
    if (simulate is None) == (maps is None):
        raise InputError("give either simulate=N or maps=files")
    paths = [maps] if isinstance(maps, str | os.PathLike) else list(() if maps is None else maps)
    if maps is not None and not (paths and all(isinstance(path, str | os.PathLike) for path in paths)):
        raise InputError("maps: expected files or patterns; write arrays with healpy.write_map first")
    flags = [f"--maps={os.fspath(path)}" for path in paths] or [f"--simulate={simulate}"]
    # The program splits this flag as a line of CSV.
    flags += ['--true="{}={!r}"'.format(name.replace('"', '""'), float(x)) for name, x in (true or {}).items()]
    found = Program(program, launcher)
    settings = Settings(found.schema, dict(data=data, model=model, sampler=sampler, output=output, report=report))
    call, folder = _Call(found, settings, threads, device, progress), settings.directory / "ensemble"
    call.run(folder, "ensemble", "--progress=json", *flags, *(["--overwrite"] if overwrite else []))
    results = Ensemble(folder)
    if not results.calibrated:
        call.warn(results.summary["verdict"]["text"])
    return results
