"""One run of a job: its settings go in, its events come out, and its results are taken."""

import ctypes
import enum
import inspect
import json
import os
import traceback
import warnings
from collections.abc import Callable, Iterable
from itertools import takewhile
from typing import Any

import numpy as np

from pofield import _native
from pofield._inputs import Input
from pofield._native import ALONE, Communicator, Portion, Team, library
from pofield._options import Setting, Word
from pofield._progress import Progress, ProgressLine
from pofield._result import Result, slab_axis
from pofield._session import Session

Shown = bool | Callable[[Progress], object] | None


class Event(enum.IntEnum):
    STAGE, READY, SWEEP, WARNING, PLAN = range(5)


class Ending(enum.IntEnum):
    FINISHED, STOPPED, OUT_OF_TIME = range(3)


class RunWarning(UserWarning):
    """One of a result's warnings: the model may not fit, or the chain may not have converged."""


class Stopped(RuntimeError):
    """The run ended early, at its `time_limit` or because another rank was interrupted."""


def team_of(comm: Communicator | None) -> Team:
    if comm is None:
        return ALONE
    if not hasattr(comm, "py2f") or not hasattr(comm, "Scan") or not comm:
        raise ValueError(f"`comm` must be an intracommunicator of mpi4py's, not {comm!r}")
    return Team(comm, comm.Get_rank(), comm.Get_size())


def _agree(team: Team, wanted: Iterable[Setting]) -> list[Setting]:
    """Collective. Makes the settings, so that what one rank refuses, all do."""
    settings = team.together(lambda: list(wanted))
    everyone: list[Any] = team.allgather(
        [it if isinstance(it, Word) else it.outline(team) for it in settings]
    )
    if len({tuple(it if isinstance(it, Word) else None for it in theirs) for theirs in everyone}) > 1:
        raise ValueError("the ranks differ in their options; give every rank the same")
    for index, setting in enumerate(settings):
        if isinstance(setting, Input):
            setting.place([theirs[index] for theirs in everyone], team)
    return settings


class Job:
    def __init__(
        self, command: str, settings: Iterable[Setting], team: Team, progress: Shown = False
    ) -> None:
        self.command, self.team, self.settings = command, team, _agree(team, settings)
        self.words = {it.setting: os.fsdecode(it.text) for it in self.settings if isinstance(it, Word)}
        self.in_slabs = any(isinstance(it, Input) and it.axis is not None for it in self.settings)
        shown = not callable(progress) and progress is not False and team.rank == 0
        self.line = ProgressLine(at_once=bool(progress)) if shown else None
        self.listener = progress if callable(progress) else self.line
        self.sweep = 0
        self.warned: set[str] = set()
        self.plan: str | None = None

    def warn(self, text: str) -> None:
        """Once, from one rank, and at the line of the user's call."""
        if self.team.rank == 0 and text not in self.warned:
            self.warned.add(text)
            frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
            ours = takewhile(lambda frame: frame.f_globals.get("__package__") == __package__, frames)
            warnings.warn(text, RunWarning, stacklevel=1 + sum(1 for _ in ours))

    def hear(self, event: int, text: bytes | None, sweep: int, sweeps: int) -> None:
        said = (text or b"").decode(errors="replace")
        if event == Event.PLAN:
            self.plan = said
        if event == Event.WARNING:
            self.warn(said)
        if event == Event.SWEEP:
            self.sweep = sweep
        if event in (Event.STAGE, Event.SWEEP) and self.listener:
            self.listener(Progress(sweep, sweeps, said))

    def take_result(self, job: ctypes.c_void_p) -> Result:
        """Collective."""
        contents = json.loads(library.ListResults(job))
        shapes, arrays, summary = contents["arrays"], {}, ctypes.c_char_p()
        for name, shape in reversed(shapes.items()):
            axis = slab_axis(name, shapes) if self.in_slabs else None
            own = slice(0, shape[0]) if axis is None else self.team.share(shape[axis])
            wanted = Portion(axis or 0, own.start, own.stop - own.start)
            arrays[name] = np.empty([*shape[: wanted.axis], wanted.count, *shape[wanted.axis + 1 :]])
            library.TakeResult(job, name.encode(), wanted, arrays[name].ctypes.data)
        for name in contents["traces"]:
            values, lengths = ctypes.POINTER(ctypes.c_double)(), ctypes.POINTER(ctypes.c_int64)()
            library.PofJobGetTrace(job, name.encode(), values, lengths)
            arrays[f"chains/{name}"] = _native.view(values, lengths[: 3 if lengths[2] > 1 else 2]).copy()
        library.PofJobGetSummary(job, summary)
        result = Result(json.loads(summary.value or b""), contents["settings"], arrays)
        result.rows = self.team.share(shapes["mean"][0]) if self.in_slabs else None
        return result

    def give_and_run(self, job: ctypes.c_void_p, session: Session) -> Ending:
        def observe(*event: Any) -> bool:
            session.guard(self.hear, *event)
            return session.pending is not None

        observer, ending = _native.Observer(observe), ctypes.c_int()
        session.callbacks.append(observer)
        library.BindJob(self.command.encode(), observer, job)
        for setting in self.settings:
            if isinstance(setting, Word):
                library.PofJobSet(job, setting.setting.encode(errors="replace"), setting.text)
            else:
                setting.give(job, session)
        library.PofJobRun(job, ending)
        return Ending(ending.value)

    def run(self) -> Result | None:
        """Collective. Gives the result if that stayed in memory."""
        job, result = ctypes.c_void_p(), None
        with Session(self.team, checkpoints="out" in self.words and "sweeps" in self.words) as session:
            try:
                ending = self.give_and_run(job, session)
                dry = self.words.get("dry-run") == "on"
                if dry:
                    result = Result({"plan": self.plan or ""}, {}, {})
                elif ending == Ending.FINISHED and "out" not in self.words:
                    result = self.take_result(job)
            except Exception:
                session.abort_unless_all_failed()
                raise
            finally:
                library.PofJobDestroy(job)
                if self.line:
                    session.guard(self.line.close)
        if ending != Ending.FINISHED:
            why = "by another rank" if ending == Ending.STOPPED else "before the time limit"
            kept = (
                "call it again with resume=True to go on"
                if "out" in self.words
                else "without `out` nothing is kept"
            )
            raise Stopped(f"stopped {why} at sweep {self.sweep}; {kept}")
        return result

    def sample(self) -> Result:
        def run_and_warn() -> Result:
            result = self.run() or Result._open(self.words["out"], self.team if self.in_slabs else None)
            for text in result.warnings:
                self.warn(text)
            return result

        return self.team.together(run_and_warn)
