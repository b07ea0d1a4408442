"""What sr gives with no model option, and how soon: on satellite passes, and on photographs."""

import json
import os
import time
from pathlib import Path
from typing import Any, TypeAlias

import h5py
import numpy as np
from bench import Bench, Row, Summary
from numpy.typing import NDArray
from own import events
from scipy import ndimage
from skimage import color, data
from skimage.io import imread

Array: TypeAlias = NDArray[Any]
PHOTOGRAPHS = ("astronaut", "brick", "camera", "chelsea", "coffee", "coins")


def estimate(bench: Bench, words: list[str], ranks: int = 1) -> tuple[Array, Array, Summary]:
    """The mean, the standard deviation and the summary."""
    bench.call(["sr", *words, "--out", "out", "--overwrite"], ranks)
    with h5py.File("out/result.h5") as result:
        return result["mean"][()], result["std"][()], json.loads(Path("out/summary.json").read_text())


def probav_inputs(folder: Path) -> list[str]:
    frames, masks = ([str(path) for path in sorted(folder.glob(pattern))] for pattern in ("LR*", "QM*"))
    return [*frames, "--mask", *masks, "--factor", "3", "--reference", "median"]


def corrected_psnr(mean: Array, folder: Path) -> float:
    """The challenge's cPSNR: on clear pixels, at the best brightness and offset of up to 3 pixels."""
    truth = np.where(imread(folder / "SM.png"), imread(folder / "HR.png"), np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(truth, mean[3:-3, 3:-3].shape)
    return float(10 * np.log10(65535**2 / np.nanvar(windows - mean[3:-3, 3:-3], axis=(2, 3)).min()))


def passes(bench: Bench) -> list[Row]:
    folders, gains, warned = sorted(Path(os.environ["POFIELD_DATA"], "passes").glob("*imgset*")), [], 0
    seconds = []
    for folder in folders:
        began = time.monotonic()
        mean, _, summary = estimate(bench, [*probav_inputs(folder), "--sweeps", "auto"], 2)
        seconds.append(time.monotonic() - began)
        gains.append(corrected_psnr(mean, folder) - float((folder / "baseline.txt").read_text()))
        warned += not summary["fit"]["holds"]
    return [
        Row(
            f"{len(folders)} PROBA-V scenes, over the challenge's baseline",
            f"mean {np.mean(gains):+.2f} dB, from {min(gains):+.2f} to {max(gains):+.2f}; {warned} warnings",
        ),
        Row("Their time on 2 ranks", f"median {np.median(seconds):.0f} s, at most {max(seconds):.0f} s"),
    ]


def scene(name: str) -> Array:
    """The middle 192 x 192 of one of scikit-image's photographs, in grey levels to 255."""
    image = getattr(data, name)()
    grey: Array = 255 * color.rgb2gray(image) if image.ndim == 3 else image.astype(float)
    row, column = (side // 2 - 96 for side in grey.shape)
    return grey[row : row + 192, column : column + 192]


def judge(bench: Bench, truth: Array, options: str) -> tuple[float, float, float]:
    """The squared error in dB, and what 99% intervals hold: overall, and in the busiest tenth."""
    mean, std, _ = estimate(bench, ["frames.npy", *f"--sweeps auto {options}".split()], 2)
    held = abs(mean - truth) < 2.576 * std
    activity = ndimage.gaussian_filter(ndimage.gaussian_gradient_magnitude(truth, 0.5) ** 2, 2)
    busy = activity > np.quantile(activity, 0.9)
    return 10 * np.log10(np.mean((mean - truth) ** 2)), held.mean(), held[busy].mean()


def photographs(bench: Bench) -> list[Row]:
    """Six frames of each at factor 2, with a blur of 1 pixel and noise of 1 grey level."""
    variants = ("--model basic --psf gaussian:1", "--psf gaussian:1", "")
    found = []
    for name in PHOTOGRAPHS:
        np.save("scene.npy", scene(name))
        bench.simulate("scene.npy --frames 6 --psf gaussian:1 --gamma-n 1 --max-shift 2")
        with h5py.File("frames.h5") as simulated:
            np.save("frames.npy", simulated["frames"][()])
            truth = simulated["truth"][()]
        found.append([judge(bench, truth, options) for options in variants])
    errors, overall, busy = np.transpose(found)
    return [
        Row(
            f"Photographs, `{options}`" if options else "Photographs, no option",
            f"{np.mean(errors[0] - errors[i]):+.2f} dB; 99% intervals hold {overall[i].mean():.1%} "
            f"(at worst {overall[i].min():.1%}), "
            f"and {busy[i].mean():.1%} ({busy[i].min():.1%}) where busiest",
        )
        for i, options in enumerate(variants)
    ]


def answer(bench: Bench) -> list[Row]:
    """From start to finish, for six frames of a mirrored photograph, of which only the blur is known."""
    np.save("scene.npy", np.pad(scene("astronaut"), 416, "symmetric"))
    bench.simulate("scene.npy --frames 6 --psf gaussian:1 --gamma-n 1 --max-shift 2")
    with h5py.File("frames.h5") as simulated:
        np.save("frames.npy", simulated["frames"][()])
    words, seconds, pairs, runs = ["frames.npy", "--psf", "gaussian:1", "--sweeps", "auto"], [], [], []
    for seed, ranks in ((1, 1), (2, 1), (1, 2)):
        pairs.append(bench.fft_pair(2048) / 4)
        began = time.monotonic()
        runs.append(estimate(bench, [*words, "--seed", str(seed), "-log_view", f":log{ranks}"], ranks))
        seconds.append(time.monotonic() - began)
    (_, std, summary), (_, other_std, _), _ = runs
    alone, log = float(np.mean(seconds[:2])), Path("log1").read_text()
    stages = [events(log, stage) for stage in ("Set-up", "Sweeps")]
    names = ("PofRegister", "fit", "field", "PofFFT", "PofBordersBuild", "PofHoleSolve", "PofAliasSolve")
    shares = {name: sum(stage.get(name, (0, 0))[1] for stage in stages) / seconds[1] for name in names}
    return [
        Row(
            "A photograph at 1024², default model, from start to finish, one rank",
            f"{alone:.0f} s, or {alone / np.median(pairs):.0f} FFT pairs, in {summary['sweeps']} sweeps; "
            f"two seeds' error maps differ by {np.sqrt(np.mean(np.log(std / other_std) ** 2)):.1%}; "
            f"peak {summary['peak_bytes_per_rank'] / 1e6:.0f} MB",
        ),
        Row(
            "The same, 2 ranks",
            f"{seconds[2]:.0f} s; peak {runs[2][2]['peak_bytes_per_rank'] / 1e6:.0f} MB a rank",
        ),
        Row("Its profile", ", ".join(f"{name} {share:.0%}" for name, share in shares.items())),
    ]
