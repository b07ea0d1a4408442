"""Time, memory and CG steps as the field grows."""

import math
import re

import numpy as np
from bench import PAPER, Bench, Row

OPEN = "--frames 5 --psf gaussian:1"
VOLUME = "--frames 9 --psf gaussian:1 --boundary"
RUNS = [
    *(
        (f"{side}x{side}", "paper's model", PAPER, sweeps)
        for side, sweeps in ((1024, 100), (2048, 30), (4096, 10), (8192, 5))
    ),
    ("8192x8192", "`--solver tiles`", PAPER, 5),
    ("256x256x256", "periodic", f"{VOLUME} periodic", 5),
    *((f"{side}x{side}", "open", OPEN, sweeps) for side, sweeps in ((1024, 6), (4096, 4))),
]


def sizes(bench: Bench) -> list[Row]:
    """On 2 ranks. The tolerance is fixed, since so few sweeps cannot tune it."""
    rows = []
    for size, name, model, sweeps in RUNS:
        bench.call(["simulate", "--size", size, *model.split()], ranks=2)
        solver = "tiles" if "tiles" in name else "global"
        plan = bench.call(["sr", "frames.h5", "--solver", solver, "--dry-run", "--ranks", "2"])
        planned = float(re.findall(r"(\d+) bytes", plan)[0])
        run = bench.sample(f"--sweeps {sweeps} --burn-in 0 --tolerance 1e-5 --solver {solver}", ranks=2)
        count, seconds, peak = run["unknowns"], run["seconds_per_sweep"], run["peak_bytes_per_rank"]
        measured = (
            f"{seconds:.3g} s a sweep, {1e9 * seconds / count / math.log2(count):.2f} ns / N log N, "
            f"{run['iterations_mean']:.1f} steps, {run['acceptance']:.0%} accepted, "
            f"set-up {run['setup_seconds']:.0f} s, "
            f"peak {peak / 1e6:.0f} MB a rank, {2 * peak / count:.0f} bytes an unknown, "
            f"dry run {planned / peak - 1:+.0%}"
        )
        rows.append(Row(f"{size}, {name}", measured))
    return rows


STEPS = [
    ("The paper's model, 256²", f"--size 256x256 {PAPER}", ""),
    ("256²", f"--size 256x256 {OPEN}", ""),
    ("1024²", f"--size 1024x1024 {OPEN}", ""),
    ("A volume of 48 x 96 x 96", "--size 48x96x96 --factor 1x2x2 --frames 5", ""),
    ("A blur of 4 pixels, 256²", "--size 256x256 --frames 5 --psf gaussian:4", ""),
    ("The same, `--model adaptive`", "--size 256x256 --frames 5 --psf gaussian:4", "--model adaptive"),
    ("`--prior tv`, 256²", f"--size 256x256 {OPEN}", "--prior tv"),
    ("Half of the pixels masked at random, 256²", f"--size 256x256 {OPEN}", "--mask mask.npy"),
    ("The same, `--model adaptive`", f"--size 256x256 {OPEN}", "--mask mask.npy --model adaptive"),
]


def steps(bench: Bench) -> list[Row]:
    np.save("mask.npy", np.random.default_rng(0).integers(0, 2, (5, 128, 128), np.uint8))
    rows = []
    for name, frames, options in STEPS:
        bench.simulate(frames)
        run = bench.sample(f"--sweeps 16 --burn-in 12 {options}")
        rows.append(Row(name, f"{run['iterations_mean']:.1f}"))
    return rows
