"""A Python script against the command, each from its start to its end."""

import os
import statistics
import subprocess
import sys
import time

import h5py
import numpy as np
from bench import PAPER, Bench, Row

ROUNDS = 5
SCRIPT = """
import numpy, pofield
result = pofield.sr(numpy.load("frames.npy"), progress=False, **{options!r})
numpy.save("mean.npy", result.mean)
"""
PERIODIC = {"psf": "gaussian:1", "boundary": "periodic", "pixel": "point", "sweeps": 500}


def cost(words: list[str], environment: dict[str, str]) -> tuple[float, float]:
    """Seconds, and megabytes at the peak."""
    began = time.monotonic()
    process = subprocess.Popen(words, env=os.environ | environment, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"benchmark: {words[0]} failed")
    return time.monotonic() - began, usage.ru_maxrss / 1024


def compare(bench: Bench, title: str, options: dict[str, object]) -> Row:
    with h5py.File("frames.h5") as file:
        np.save("frames.npy", file["frames"])
    flags = [f"--{name}={value}" for name, value in options.items()]
    command = [str(bench.build / "pofield"), "sr", "frames.npy", "--out=out", "--overwrite", *flags]
    script = [sys.executable, "-B", "-c", SCRIPT.format(options=options)]
    path = {"PYTHONPATH": str(bench.build / "src/python")}
    rounds = [(*cost(command, {}), *cost(script, path)) for _ in range(ROUNDS)]
    theirs, their_peak, ours, our_peak = map(statistics.median, zip(*rounds, strict=True))
    with h5py.File("out/result.h5") as file:
        gap = np.abs((np.load("mean.npy") - file["mean"]) / file["std"]).max()
    if gap > 0.01:
        raise SystemExit(f"the two means differ, by {gap:.2g} standard deviations")
    return Row(
        f"Python against the command, 1024², {title}",
        f"{ours / theirs:.2f} times its time ({ours:.1f} s against {theirs:.1f} s); "
        f"{our_peak:.0f} MB against {their_peak:.0f} MB",
    )


def against_the_command(bench: Bench) -> list[Row]:
    bench.simulate(f"--size 1024x1024 {PAPER}")
    rows = [compare(bench, "the paper's model, 500 sweeps", PERIODIC)]
    bench.simulate("--size 1024x1024")
    return [
        *rows,
        compare(bench, "the default model, given the blur", {"psf": "gaussian:1", "sweeps": "auto"}),
    ]
