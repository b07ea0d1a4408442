"""What surrounds a call into C: the turns of threads, signals, and exceptions that must wait."""

import contextlib
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from ctypes import c_int
from types import FrameType
from typing import Any

from pofield._native import ALONE, Team, library

EXIT_STOPPED = 75  # the command's status when a run has a checkpoint to go on from


class Turn:
    """Neither PETSc nor HDF5 may be entered by two threads."""

    def __init__(self) -> None:
        self.lock, self.orphaned = threading.RLock(), False
        os.register_at_fork(after_in_child=self.look_for_holder)

    def look_for_holder(self) -> None:
        self.orphaned = not self.lock.acquire(blocking=False)
        if not self.orphaned:
            self.lock.release()

    def __enter__(self) -> None:
        if self.orphaned:
            raise RuntimeError(
                "this process was forked while another thread was in pofield; spawn it instead"
            )
        self.lock.acquire()

    def __exit__(self, *_: object) -> None:
        self.lock.release()


turn = Turn()


class Session:
    """Collective. One call into C. An exception cannot pass through C's frames, so that of a callback or of a
    signal's handler waits here while the job comes to a stop. It is raised at the end, in place of any that
    it led to. If the job has `checkpoints`, a scheduler's signals let it write one."""

    active = False

    def __init__(self, team: Team = ALONE, checkpoints: bool = False) -> None:
        self.team, self.checkpoints = team, checkpoints
        self.pending: BaseException | None = None
        self.callbacks: list[object] = []  # which must live as long as C may call them
        self.impatient = self.multiplying = False

    def guard(self, function: Callable[..., object], *arguments: object) -> bool:
        """Says whether the function returned."""
        try:
            function(*arguments)
        except BaseException as error:
            if self.pending is None:
                self.pending = error
            return False
        return True

    def guard_product(self, product: Callable[..., object], *arguments: object) -> bool:
        """As `guard`, for a user's operator, which a second Ctrl-C ends without waiting for the sweep."""

        def multiply() -> None:
            try:
                self.multiplying = True
                product(*arguments)
            finally:
                self.multiplying = False

        return not self.impatient and self.guard(multiply)

    def guard_signal(self, number: int, handler: Callable[..., Any]) -> None:
        def handle(number: int, frame: FrameType | None) -> None:
            again = self.pending is not None
            if not self.guard(handler, number, frame) and again and number == signal.SIGINT:
                self.impatient = True
                if self.multiplying:
                    self.multiplying = False
                    raise KeyboardInterrupt

        self.undo.callback(signal.signal, number, signal.signal(number, handle))

    def guard_signals(self) -> None:
        for number in signal.valid_signals():
            handler = signal.getsignal(number)
            if callable(handler):
                self.guard_signal(number, handler)
            elif (
                self.checkpoints and handler == signal.SIG_DFL and number in (signal.SIGTERM, signal.SIGUSR1)
            ):
                self.guard_signal(number, lambda *_: sys.exit(EXIT_STOPPED))

    def abort_unless_all_failed(self) -> None:
        """Within the handler of an exception. The other ranks would wait for ever for a lone one."""
        if self.team.comm is not None and not library.SessionFailedTogether():
            traceback.print_exc()
            sys.stderr.flush()
            self.team.comm.Abort(1)

    def __enter__(self) -> "Session":
        with contextlib.ExitStack() as self.undo:
            self.undo.enter_context(turn)
            if Session.active:
                raise RuntimeError("pofield cannot be called from an operator or a callback of a run")
            self.undo.callback(setattr, Session, "active", False)
            Session.active = True
            if threading.current_thread() is threading.main_thread():
                self.guard_signals()
            library.SessionBegin(None if self.team.comm is None else c_int(self.team.comm.py2f()))
            self.undo.callback(library.SessionEnd)
            self.undo = self.undo.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self.undo.close()
        self.callbacks.clear()
        if self.pending is not None:
            try:
                raise self.pending from self.pending.__cause__
            finally:
                self.pending = None  # or its traceback would hold it in a cycle, with the caller's arrays
