"""Calls the C readers and writers through one long-lived probe.c. Every call checks for leaks and noise."""

import atexit
import functools
import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from program import ENVIRONMENT, PROGRAM


class Refused(Exception):
    pass


class Probe:
    def __init__(self, folder: Path | None = None, **environment: str) -> None:
        self.scratch = tempfile.TemporaryDirectory()
        self.noise = Path(self.scratch.name, "stderr")
        with self.noise.open("w") as noise:
            self.process = subprocess.Popen(
                [PROGRAM.parent / "tests/io/formats/probe"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=noise,
                cwd=folder,
                encoding="utf-8",
                env=ENVIRONMENT | environment,
            )
        atexit.register(self.close)

    def close(self) -> None:
        atexit.unregister(self.close)
        self.process.communicate()
        self.scratch.cleanup()

    def ask(self, *words: object) -> Any:
        assert self.process.stdin and self.process.stdout
        print(json.dumps([str(word) for word in words]), file=self.process.stdin, flush=True)
        line = self.process.stdout.readline()
        if not line or self.noise.stat().st_size:
            shared.cache_clear()
            pytest.fail(f"the probe died or printed: {self.noise.read_text(errors='replace')}")
        reply = json.loads(line)
        assert reply["leaked"] == 0
        if reply["refused"]:
            assert "\n" not in (reply["message"] or "")
            raise Refused(reply["message"])
        if reply["failed"]:
            raise OSError(reply["message"])
        return reply["answer"]

    def read(self, *names: object) -> np.ndarray:
        """A stack as (frame, [plane,] row, column[, channel])."""
        dump = Path(self.scratch.name, "dump")
        info = self.ask("stack", dump, *names)
        values = np.fromfile(dump).reshape(info["frames"], info["channels"], *info["shape"])
        return values[:, 0] if info["channels"] == 1 else np.moveaxis(values, 1, -1)


@functools.cache
def shared() -> Probe:
    return Probe()


def read(*names: object) -> np.ndarray:
    return shared().read(*names)


def assert_reads(want: Any, *names: object) -> None:
    np.testing.assert_array_equal(read(*names), np.asarray(want, float), strict=True)


def place(name: object) -> dict[str, Any]:
    probe = shared()
    return probe.ask("stack", Path(probe.scratch.name, "dump"), name)["place"]


def assert_lies(name: object, origin: Any, spacing: Any, unit: str = "", tolerance: float = 1e-12) -> None:
    """The first cell's centre and the steps, in the array's order."""
    got = place(name)
    assert got["known"] and not got["irregular"]
    assert (got["unit"], got["geographic"]) == (unit, unit == "degree")
    np.testing.assert_allclose([got["origin"], got["spacing"]], [origin, spacing], tolerance)


def assert_irregular(name: object) -> None:
    assert place(name)["irregular"] and not place(name)["known"]


def assert_refused(words: str, *names: object) -> None:
    with pytest.raises(Refused, match=words):
        read(*names)


def noise(shape: tuple[int, ...], dtype: Any = "u1") -> np.ndarray:
    """Seeded values that span the type."""
    rng, kind = np.random.default_rng(len(shape)), np.dtype(dtype)
    if kind.kind in "iu":
        limits = np.iinfo(kind)
        return rng.integers(limits.min, limits.max, shape, kind.newbyteorder("="), True).astype(kind)
    return rng.random(shape) < 0.5 if kind.kind == "b" else (100 * rng.normal(size=shape)).astype(kind)
