"""What `field` gives with no model option: on a public raster and survey, at size, and beside GSTools."""

import json
import os
import time
from pathlib import Path
from typing import Any

import gstools
import h5py
import numpy as np
from bench import Bench, Row, Summary
from numpy.typing import NDArray
from scipy import ndimage, special, stats

Array = NDArray[np.floating[Any]]
DATA = Path(os.environ["POFIELD_DATA"])
RANGE, NOISE = 200, 0.1  # of the simulated surveys, whose field has a smoothness and a deviation of 1


def timed(bench: Bench, options: str, ranks: int = 1) -> tuple[float, Summary]:
    began = time.perf_counter()
    bench.call(["field", "--out", "out", "--overwrite", *options.split()], ranks)
    return time.perf_counter() - began, json.loads(Path("out/summary.json").read_text())


def scores(error: Array, std: Array) -> str:
    z = error / std
    crps = np.mean(std * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5))
    interval = np.mean(3.92 * std + 40 * (abs(error) - 1.96 * std).clip(0))
    return (
        f"MAE {abs(error).mean():.3g}, RMSE {np.sqrt(np.mean(error**2)):.3g}, CRPS {crps:.3g}, "
        f"interval score {interval:.3g}; 95% intervals hold {np.mean(abs(z) < 1.96):.1%}"
    )


def predictions() -> tuple[Array, Array]:
    table = np.genfromtxt("out/predictions.csv", delimiter=",", names=True)
    return table["mean"], table["predictive_std"]


def save(path: str, places: Array, values: Array) -> None:
    np.savetxt(path, np.c_[places.T, values], "%.6f", ",", header="y,x,value", comments="")


def simulate(side: int, count: int) -> tuple[Array, Array]:
    random = np.random.default_rng(0)
    waves = 2 * np.pi * np.hypot(*np.meshgrid(np.fft.rfftfreq(side), np.fft.fftfreq(side)))
    field = np.fft.irfft2(np.fft.rfft2(random.normal(size=(side, side))) / (8 / RANGE**2 + waves**2))
    places = random.uniform(0, side - 1, (2, count))
    values = ndimage.map_coordinates(field / field.std(), places, mode="grid-wrap")
    return places, values + NOISE * random.normal(size=count)


def public(bench: Bench) -> list[Row]:
    known, truth = (np.load(DATA / f"modis/{name}.npy") for name in ("known", "truth"))
    seconds, summary = timed(bench, f"{DATA}/modis/known.npy --sweeps auto", 2)
    hidden = np.isnan(known) & np.isfinite(truth)
    with h5py.File("out/result.h5") as result:
        mean, std = (result[name][()][hidden] for name in ("mean", "predictive_std"))
    rows = [
        Row(
            "MODIS, 2 ranks",
            f"{seconds:.0f} s, {summary['sweeps']} sweeps; {scores(mean - truth[hidden], std)}",
        )
    ]
    for name, column, more in [("meuse", "zinc", "--covariates dist,elev"), ("jura", "Co", "")]:
        sites = DATA / f"surveys/{name}-hidden.csv"
        seconds, _ = timed(
            bench,
            f"--points {DATA}/surveys/{name}-known.csv --column {column} {more} --at {sites} --sweeps auto",
        )
        mean, std = predictions()
        error = mean - np.genfromtxt(sites, delimiter=",", names=True)[column]
        rows.append(Row(f"{name}, {column}, one rank", f"{seconds:.1f} s; {scores(error, std)}"))
    return rows


def large(bench: Bench) -> list[Row]:
    rows = []
    for side, ranks in [(1024, 2), (2048, 2), (4096, 2), (4096, 1), (4096, 4)]:
        count = (side * 1000 // 4096) ** 2
        save("points.csv", *simulate(side, count))
        _, summary = timed(bench, f"--points points.csv --size {side}x{side} --sweeps 3 --burn-in 0", ranks)
        rows.append(
            Row(
                f"{count:,} points, {side}², ranks: {ranks}",
                f"set-up {summary['setup_seconds']:.1f} s, "
                f"{summary['seconds_by_phase']['field']:.2f} s a draw in "
                f"{summary['iterations_mean']:.1f} steps, "
                f"{summary['peak_bytes_per_rank'] / 1e6:.0f} MB a rank",
            )
        )
    return rows


def against_gstools(bench: Bench) -> list[Row]:
    """Each fits a Matern covariance and gives a 128² map with its error map, and predictions, on one core."""
    count, side = 600, 128
    places, values = simulate(1024, 2 * count)
    places *= (side - 1) / 1023
    save("points.csv", places[:, :count], values[:count])
    save("sites.csv", places[:, count:], values[count:])
    ours, _ = timed(bench, f"--points points.csv --at sites.csv --size {side}x{side} --sweeps auto")
    mean, std = predictions()

    gstools.config.NUM_THREADS = 1
    began = time.perf_counter()
    model = gstools.Matern(dim=2)
    model.fit_variogram(*gstools.vario_estimate(places[:, :count], values[:count]), nugget=True)
    kriging = gstools.krige.Ordinary(model, places[:, :count], values[:count], pseudo_inv=False)
    their_mean, variance = kriging(places[:, count:])
    kriging.structured([np.arange(side, dtype=float)] * 2, chunk_size=8192)
    theirs = time.perf_counter() - began
    return [
        Row("600 points to 128², fit included", f"{ours:.1f} s; {scores(mean - values[count:], std)}"),
        Row(
            "GSTools",
            f"{theirs:.0f} s, {theirs / ours:.0f} times; "
            f"{scores(their_mean - values[count:], np.sqrt(variance))}",
        ),
    ]


def intervals(bench: Bench) -> list[Row]:
    """How often the 95% intervals hold the truth, where the covariance is sampled and where it is fitted."""
    truths = {"range": 40, "range_across": 20, "angle": 90, "std": 1, "smoothness": 0.8, "noise_std": 0.25}
    rows, fields = [], 40
    for count in (120, 700):
        held = np.zeros(len(truths))
        for seed in range(fields):
            random = np.random.default_rng(seed)
            places = random.uniform(0, 100, (2, count))
            r = np.sqrt(6.4) * np.hypot(*((places[:, :, None] - places[:, None]) / [[[40]], [[20]]])).clip(
                1e-12
            )
            covariance = 2**0.2 / special.gamma(0.8) * r**0.8 * special.kv(0.8, r) + 0.25**2 * np.eye(count)
            save("points.csv", places, np.linalg.cholesky(covariance) @ random.normal(size=count))
            _, summary = timed(
                bench, f"--points points.csv --size 64x64 --burn-in 0 --sweeps {200 if count < 500 else 1}"
            )
            got = summary["covariance"] | summary["covariance"]["scales"][-1]
            held += [got[name]["low"] < truth < got[name]["high"] for name, truth in truths.items()]
        shares = ", ".join(f"{name} {times:.0f}" for name, times in zip(truths, held, strict=True))
        rows.append(Row(f"Of {fields} surveys of {count} points", shares))
    return rows
