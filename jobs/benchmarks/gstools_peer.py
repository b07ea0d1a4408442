"""Times one conditional Matern field in pofield and in GSTools, each on one core.

Usage: gstools_peer.py POFIELD [--size N] [--points M]

GSTools conditions a realisation by combining a free one with the kriging mean and variance, which it works
out once. Only the free realisation counts against it here; its kriging is timed on a sample of the cells,
where the two programs must also agree. The exit status is 1 if they do not.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import gstools
import h5py
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

NOISE = 0.1  # beside a standard deviation of 1
TARGET = 20
SWEEPS, BURN_IN, CHECKED_CELLS = 50, 10, 600
MEAN_TOLERANCE, SPREAD_TOLERANCE = 0.02, 0.03


@dataclass
class Problem:
    size: int
    reach: float  # pofield's range, in cells
    places: Array  # (axis, point)
    values: Array
    checked: NDArray[np.int64]  # (axis, cell)


@dataclass
class Answer:
    realisation_seconds: float
    setup_seconds: float
    mean: Array  # at the checked cells
    std: Array


def covariance(reach: float) -> gstools.Matern:
    return gstools.Matern(dim=2, var=1, nu=1, len_scale=reach / np.sqrt(8))


def make_problem(size: int, count: int) -> Problem:
    random = np.random.default_rng(0)
    places = random.uniform(0, size - 1, (2, count))
    values = 5 + gstools.SRF(covariance(size / 10), seed=1)(places) + NOISE * random.normal(size=count)
    return Problem(size, size / 10, places, values, random.integers(size, size=(2, CHECKED_CELLS)))


def run_pofield(program: str, problem: Problem, folder: Path) -> Answer:
    points, out = folder / "points.csv", folder / "out"
    np.savetxt(
        points, np.c_[problem.places.T, problem.values], delimiter=",", header="y,x,value", comments=""
    )
    words = (
        f"field --size {problem.size}x{problem.size} --range {problem.reach} --std 1 --noise {NOISE} "
        f"--sweeps {SWEEPS} --burn-in {BURN_IN}"
    )
    subprocess.run(
        [program, *words.split(), "--points", points, "--out", out],
        env=os.environ | {"OMP_NUM_THREADS": "1"},
        check=True,
    )
    summary = json.loads((out / "summary.json").read_text())
    with h5py.File(out / "result.h5") as result:
        mean, std = (result[name][()][tuple(problem.checked)] for name in ("kriging", "std"))
    return Answer(summary["seconds_per_sweep"] / summary["acceptance"], summary["setup_seconds"], mean, std)


def run_gstools(problem: Problem) -> Answer:
    gstools.config.NUM_THREADS = 1
    model, axis = covariance(problem.reach), np.arange(problem.size, dtype=float)
    kriging = gstools.krige.Ordinary(
        model, problem.places, problem.values, cond_err=NOISE**2, pseudo_inv=False
    )
    began = time.perf_counter()
    mean, variance = kriging(problem.checked.astype(float))
    setup_seconds = (time.perf_counter() - began) * problem.size**2 / CHECKED_CELLS
    generator = gstools.SRF(model, seed=2)
    began = time.perf_counter()
    generator.structured([axis, axis])
    return Answer(time.perf_counter() - began, setup_seconds, mean, np.sqrt(variance))


def main() -> int:
    parser = argparse.ArgumentParser(description="Times a conditional field in pofield and in GSTools.")
    parser.add_argument("pofield", help="the program")
    parser.add_argument("--size", type=int, default=1024, help="cells along each axis")
    parser.add_argument("--points", type=int, default=2000)
    arguments = parser.parse_args()
    problem = make_problem(arguments.size, arguments.points)
    with tempfile.TemporaryDirectory() as folder:
        ours = run_pofield(arguments.pofield, problem, Path(folder))
    theirs = run_gstools(problem)

    mean_gap = float(np.sqrt(np.mean((ours.mean - theirs.mean) ** 2)))
    spread_ratio = float(np.sqrt(np.mean((ours.std / theirs.std) ** 2)))
    agree = mean_gap < MEAN_TOLERANCE and abs(spread_ratio - 1) < SPREAD_TOLERANCE
    ratio = theirs.realisation_seconds / ours.realisation_seconds
    print(f"field of {problem.size} x {problem.size} cells, given {arguments.points} points")
    print(f"  pofield: {ours.realisation_seconds:.3f} s a realisation, after {ours.setup_seconds:.1f} s")
    print(
        f"  GSTools {gstools.__version__}: {theirs.realisation_seconds:.3f} s a realisation, after about "
        f"{theirs.setup_seconds:.0f} s of kriging (scaled up from {CHECKED_CELLS} cells)"
    )
    print(
        f"  the answers {'agree' if agree else 'DISAGREE'}: kriging means differ by {mean_gap:.4f} (rms) "
        f"and the spreads' ratio is {spread_ratio:.3f}"
    )
    verdict = "met" if ratio >= TARGET else "MISSED"
    print(f"  ratio: {ratio:.1f} times a realisation (target {TARGET}: {verdict})")
    return 0 if agree else 1


if __name__ == "__main__":
    sys.exit(main())
