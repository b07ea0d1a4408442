"""Where a map lies: its coordinates, its borders, and the files beside it."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from continuous_reference import matern, save, simulate, universal
from program import read, refused, run, summary

BRIEF = "--sweeps 4 --burn-in 0 --overwrite"


def save_grid(name, values):
    header = "ncols 21\nnrows 15\nxllcorner 5000\nyllcorner 900\ncellsize 30\nNODATA_value -9999"
    np.savetxt(name, np.nan_to_num(values, nan=-9999), "%.4f", header=header, comments="")


def test_a_raster_keeps_its_place_and_which_way_is_up():
    random = np.random.default_rng(0)
    values = np.where(random.random((15, 21)) < 0.5, np.nan, random.normal(size=(15, 21)).cumsum(1).round(4))
    save_grid("map.asc", values)
    np.save("upturned.npy", values[::-1])
    model = f"--angle 30 --std 2 --noise 0.1 {BRIEF}"
    run(f"field upturned.npy --range 3x9 {model} --out plain")
    for words in (
        "--range 3x9",
        "--range 90x270 --spacing file",
        "--range 90x270 --spacing 30",
        "--range 6x18 --spacing 2",
    ):
        said = run(f"field map.asc {words} {model} --out o").stderr
        np.testing.assert_allclose(read("o", "mean"), read("plain", "mean")[::-1], atol=1e-3)
        assert ("counts cells" in said) == (words == "--range 3x9")
    with tifffile.TiffFile("o/predictive_std.tif") as file:
        assert file.pages[0].tags[33922].value[3:5] == (5000, 1350)
        np.testing.assert_allclose(file.asarray(), read("o", "predictive_std"), rtol=1e-6)


def test_points_take_the_grid_of_a_covariate_map():
    random = np.random.default_rng(1)
    height = random.normal(size=(15, 21)).round(4)
    height[0, 0] = np.nan
    rows, columns = np.divmod(random.choice(np.arange(1, 315), 50, replace=False), 21)
    save_grid("height.asc", height)
    save(
        "points.csv",
        "x,y,value",
        5015 + 30 * columns,
        1335 - 30 * rows,
        3 * height[rows, columns] + 0.1 * random.normal(size=50),
    )
    Path("sites.csv").write_text("name,x,y\ngap,5015,1335\nnowhere,NA,1000\nnext,5045,1335\n")
    run("field --points points.csv --covariate-maps height.asc --at sites.csv --sweeps 30 --out o", ranks=2)
    np.testing.assert_allclose(read("o", "mean"), 3 * height, atol=0.4)
    np.testing.assert_allclose(read("o", "predictions/mean"), [np.nan, np.nan, read("o", "mean")[0, 1]])
    assert summary("o")["regression"][0]["value"] == pytest.approx(3, abs=0.06)
    refused("field --points points.csv --covariate-maps height.asc --origin 0,0", "height.asc", "--origin")


def test_a_bare_border_of_a_large_grid_is_not_tied_to_the_other():
    random = np.random.default_rng(2)
    places, sites = random.uniform(0, 100, (520, 2)), np.array([[150.0, 50], [130, 20]])
    values = simulate(matern(places, places, 90, 1.5) + 0.01 * np.eye(520), random)
    save("points.csv", "x,y,value", places, values)
    save("sites.csv", "x,y", sites)
    run(
        "field --points points.csv --at sites.csv --smoothness 1.5 --angle none "
        "--spacing 0.14 --sweeps 1 --burn-in 0 --out o"
    )
    got = summary("o")
    reach, variance = got["covariance"]["scales"][0]["range"]["value"], got["field_std"] ** 2
    system = variance * matern(places, places, reach, 1.5) + got["noise_std"] ** 2 * np.eye(520)
    cross = variance * matern(sites, places, reach, 1.5)
    mean, std, *_ = universal(system, cross, variance, np.ones((520, 1)), np.ones((2, 1)), values)
    assert abs((read("o", "predictions/mean") - mean) / std).max() < 0.1


def test_a_periodic_field_keeps_its_stated_deviation():
    run(
        "field --size 9x12 --range 15 --smoothness 1.01 --std 2 --boundary periodic "
        "--sweeps 2000 --burn-in 0 --out o"
    )
    assert read("o", "std").mean() == pytest.approx(2, rel=0.06)


def test_only_the_predictions_of_a_replaced_run_are_removed():
    Path("o").mkdir()
    save("o/predictions.csv", "x,y,value", np.random.default_rng(3).uniform(0, 8, (20, 3)))
    mine = Path("o/predictions.csv").read_text()
    Path("points.csv").write_text(mine)
    model = f"--size 9x9 --range 3 --std 1 --noise 1 {BRIEF} --out o"
    refused(f"field --points o/predictions.csv --at points.csv {model}", "would replace")
    run(f"field --points points.csv --smoothness 0.7 {model}")
    assert Path("o/predictions.csv").read_text() == mine
    run(f"field --points points.csv --at points.csv {model}")
    run(f"field --points points.csv {model}")
    assert not Path("o/predictions.csv").exists()
