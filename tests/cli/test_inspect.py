"""pofield inspect gives NumPy's figures, on any number of ranks."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from program import public_data, refused, run


def inspect(names, ranks=1):
    return json.loads(run(f"inspect {names} --json", ranks).stdout)


@pytest.mark.parametrize(("shape", "ranks"), [((3, 701, 403), 1), ((3, 701, 403), 2), ((1, 2, 5, 7), 3)])
def test_figures(shape, ranks):
    array = np.random.default_rng(0).normal(3, 1, shape)
    array.flat[[0, 11, -1]] = np.nan, np.inf, np.nan
    np.save("a.npy", array)
    finite = array[np.isfinite(array)]
    assert inspect("a.npy", ranks) == {
        "format": "npy",
        "shape": list(shape),
        "channels": 1,
        "missing": 3,
        "min": finite.min(),
        "max": finite.max(),
        "mean": pytest.approx(finite.mean(), rel=1e-13),
    }


def test_transparent_pixels_are_missing_but_their_values_count():
    pixels = np.random.default_rng(0).integers(1, 256, (2, 5, 7, 4), "u1")
    pixels[1, :2, 0] = 0
    for index, frame in enumerate(pixels):
        Image.fromarray(frame).save(f"{index}.png")
    assert run("inspect 0.png 1.png", ranks=3).stdout.splitlines() == [
        "format    png",
        "shape     2 frames of 5 x 7 (rows x columns)",
        "channels  3",
        "missing   2",
        "min       0",
        f"max       {pixels[..., :3].max()}",
        f"mean      {pixels[..., :3].mean():.9g}",
    ]


def test_nothing_finite():
    np.save("a.npy", np.full(4, np.nan))
    got = inspect("a.npy")
    assert (got["shape"], got["missing"], got["min"], got["max"], got["mean"]) == (
        [1, 1, 4],
        4,
        None,
        None,
        None,
    )


def test_damage_that_only_the_last_rank_meets():
    Image.fromarray(np.random.default_rng(0).integers(0, 256, (600, 500), "u1")).save("a.png")
    Path("a.png").write_bytes(Path("a.png").read_bytes()[:-5000])
    refused("inspect a.png", "a.png is a truncated", ranks=3)


@pytest.mark.parametrize("name", ["png/basn6a16.png", "fits/arange.fits", "tiff/imagej_stack_3dsim_raw.tif"])
def test_public_files(name):
    want = json.loads(public_data("formats/expected.json").read_text())[name]
    got = inspect(public_data(f"formats/{name}"))
    assert (got["shape"], got["mean"]) == (want["shape"], pytest.approx(want["mean"], rel=1e-6))
