"""What `sim` gives on simulated cells by default, beside a Wiener filter tuned against the truth."""

import importlib
import sys
from pathlib import Path

import h5py
import numpy as np
from bench import Bench, Row

sys.path.append(str(Path(__file__).resolve().parents[2] / "tests/support"))
cells = importlib.import_module("cells")  # the tests' own simulation

SIDE, BORDER = 256, 12


def against_wiener(bench: Bench) -> list[Row]:
    rows, inner = [], np.s_[BORDER:-BORDER, BORDER:-BORDER]
    for name, glow, bleaching in [("Cells", 0, 0), ("With glow and bleaching", 200, 0.04)]:
        frames, truth = cells.expose(SIDE, 1, glow, bleaching)
        np.save("frames.npy", frames)
        bench.call(f"sim frames.npy {cells.OPTICS} --sweeps 50 --out out --overwrite".split(), 2)
        with h5py.File("out/result.h5") as result:
            error, std = (result["mean"][()] - truth)[inner], result["std"][()][inner]
        theirs = (cells.wiener(frames, truth, BORDER) - truth)[inner]
        held, bright = abs(error) < 2.576 * std, truth[inner] > np.quantile(truth, 0.9)
        rows.append(
            Row(
                name,
                f"{10 * np.log10(np.mean(theirs**2) / np.mean(error**2)):.1f} dB over "
                "Wiener; 99% intervals hold "
                f"{held.mean():.1%}, and {held[bright].mean():.1%} of the brightest tenth",
            )
        )
    return rows
