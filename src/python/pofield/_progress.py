"""The line that shows how far a run has come."""

import math
import sys
import time
from typing import NamedTuple

_QUIET_SECONDS = 2.0  # a short run says nothing


class Progress(NamedTuple):
    """What `progress` is told after each sweep and at each stage of set-up, where `sweep` is 0."""

    sweep: int
    sweeps: int  # a forecast, under sweeps="auto"
    text: str  # the stage, or the errors so far


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return (
        f"{minutes // 60} h {minutes % 60} min"
        if minutes >= 60
        else f"{minutes} min {rest} s".removeprefix("0 min ")
    )


class ProgressLine:
    """Rewritten in place on a terminal or in a notebook; elsewhere a plain line comes now and then."""

    def __init__(self, at_once: bool) -> None:
        self.in_place = sys.stderr.isatty() or "ipykernel" in sys.modules
        self.began = time.monotonic()
        self.due = self.began + (0 if at_once else _QUIET_SECONDS)
        self.first: tuple[int, float] | None = None  # the first sweep that was seen, and when
        self.width = 0

    def __call__(self, progress: Progress) -> None:
        now = time.monotonic()
        if progress.sweep and not self.first:
            self.first = (progress.sweep, now)
        if progress.sweep and self.first and now >= self.due:
            pace = (now - self.first[1]) / (progress.sweep - self.first[0] or math.nan)
            left = "" if math.isnan(pace) else f"{_duration(pace * (progress.sweeps - progress.sweep))} left"
            count = f"sweep {progress.sweep}/{'~' if progress.text else ''}{progress.sweeps}"
            self.show("  ".join(filter(None, [count, progress.text, left])))
            self.due = now + (0.2 if self.in_place else min(max((now - self.began) / 4, 5), 300))
        elif not progress.sweep and (
            now >= self.due or self.in_place
        ):  # a stage may be long, and is not told again
            self.show(f"setting up: {progress.text}")

    def show(self, line: str) -> None:
        sys.stderr.write(f"\r{line:{self.width}}" if self.in_place else f"{line}\n")
        sys.stderr.flush()
        self.width = len(line)

    def close(self) -> None:
        if self.in_place and self.width:
            sys.stderr.write(f"\r{'':{self.width}}\r")
            sys.stderr.flush()
