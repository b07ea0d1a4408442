"""What frames that turn cost, beside frames that only shift."""

import re

import numpy as np
from bench import Bench, Row, Summary
from real import PHOTOGRAPHS, Array, estimate, scene
from scipy import ndimage

SIDE, COUNT = 1024, 8


def save_frames(degrees: float) -> None:
    """Of a patchwork of photographs, at factor 2, with a blur of 1 pixel and noise of 1 grey level."""
    rng = np.random.default_rng(0)
    tiles = [scene(name) for name in PHOTOGRAPHS]
    whole = np.block(
        [[np.rot90(tiles[rng.integers(6)], rng.integers(4)) for _ in range(8)] for _ in range(8)]
    )
    blurred, offsets = ndimage.gaussian_filter(whole, 1), np.indices((SIDE, SIDE)) - (SIDE - 1) / 2
    frames: list[Array] = []
    for k in range(COUNT):
        angle = np.radians(degrees) * (-1) ** k * k / (COUNT - 1)
        matrix = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        centre = (len(whole) - 1) / 2 + rng.uniform(-4, 4, 2) * (k > 0)
        fine = ndimage.map_coordinates(blurred, np.tensordot(matrix, offsets, 1) + centre[:, None, None])
        frames.append(fine.reshape(SIDE // 2, 2, SIDE // 2, 2).mean((1, 3)))
    np.save("frames.npy", frames + rng.normal(size=np.shape(frames)))


def sample(bench: Bench, ranks: int, options: str = "") -> Summary:
    return estimate(bench, f"frames.npy --psf gaussian:1 --sweeps 4 --burn-in 1 {options}".split(), ranks)[2]


def memory(bench: Bench, ranks: int, run: Summary) -> str:
    plan = bench.call(f"sr frames.npy --psf gaussian:1 --motion rigid --dry-run --ranks {ranks}".split())
    planned, peak = float(re.findall(r"(\d+) bytes", plan)[0]), run["peak_bytes_per_rank"]
    return f"{peak / 1e6:.0f} MB on {ranks} (dry run {planned / peak - 1:+.0%})"


def turned(bench: Bench) -> list[Row]:
    save_frames(0)
    still = sample(bench, 2)
    save_frames(45)
    runs = {ranks: sample(bench, ranks) for ranks in (1, 2)}
    runs[4] = estimate(bench, ["frames.npy", "--psf", "gaussian:1", "--sweeps", "1", "--burn-in", "0"], 4)[2]
    stationary = sample(bench, 2, "--prior laplacian")
    one, two = runs[1]["seconds_per_sweep"], runs[2]["seconds_per_sweep"]
    return [
        Row(
            f"{COUNT} frames turned by up to 45°, {SIDE}², 2 ranks",
            f"{runs[2]['iterations_mean']:.1f} CG steps, "
            f"against {still['iterations_mean']:.1f} if they only shift; "
            f"{two:.2f} s a sweep, which is {two / still['seconds_per_sweep']:.2f} times; "
            f"set-up {runs[2]['setup_seconds']:.0f} s",
        ),
        Row("The same, against one rank", f"{one / two:.2f} times"),
        Row("The same, `--prior laplacian`", f"{stationary['iterations_mean']:.1f} CG steps"),
        Row("Peak memory a rank", "; ".join(memory(bench, ranks, run) for ranks, run in runs.items())),
    ]
