"""Running `field`: ranks, checkpoints, units, the solver's steps, and bad input."""

from pathlib import Path

import numpy as np
import pytest
from matern_reference import random_points, save_points
from program import read, refused, run, summary

POINTS = "field --size 37x29 --points points.csv --range 9"
CHAIN = ("mean", "std", "chains/gamma_n", "chains/gamma_x", "chains/level", "chains/iterations")


def assert_same(first, second, names=CHAIN):
    for a, b in zip(read(first, *names), read(second, *names), strict=True):
        np.testing.assert_allclose(a, b, rtol=1e-6, atol=1e-9)


def save_map(shape):
    rows, columns = np.indices(shape)[[0, -1]] / shape[-1]
    image = np.sin(9 * columns) * np.cos(13 * rows) + 0.05 * np.random.default_rng(0).normal(size=shape)
    np.save("map.npy", np.where(np.sin(11 * columns) * np.sin(9 * rows) > 0.5, np.nan, image))
    np.save("ranges.npy", 3 + rows + 2 * columns)


@pytest.mark.parametrize(
    "words", [POINTS, "field map.npy --range-map ranges.npy --smoothness 1.5"], ids=["points", "volume"]
)
def test_one_chain_on_any_ranks_and_across_a_resume(words):
    places, values = random_points((37, 29), 60)
    save_points("points.csv", np.vstack([places, [-0.4, 28.4]]), [*values, 5])
    save_map((5, 7, 9))
    words += " --burn-in 9"
    run(f"{words} --sweeps 12 --out one")
    run(f"{words} --sweeps 10 --out many", ranks=3)
    run(f"{words} --sweeps 12 --out many --resume", ranks=2)
    assert summary("many")["resumed_from"] == 10
    assert_same("one", "many")


@pytest.mark.parametrize("solver", ["fft", "cholesky", "multigrid"])
def test_solvers_agree_with_plain_cg_and_an_empty_rank(solver):
    np.save("map.npy", np.random.default_rng(0).normal(size=(4, 14)))
    words = "field map.npy --boundary periodic --range 3 --std 1 --noise 0.5 --sweeps 4"
    words += " --accept off --tolerance 1e-12"
    run(f"{words} --precondition none --out plain")
    run(f"{words} --solver {solver} --out fast", ranks=3)
    assert_same("plain", "fast", ("mean", "std", "kriging"))


def test_units_and_coordinates_do_not_matter():
    places, values = random_points((37, 29), 60)
    run(f"{POINTS} --sweeps 10 --chains 2 --out cells")
    save_points("points.csv", [5e6, 3e5] + places * [-250, 100], 1e-20 * (values + 1000))
    run(
        "field --size 37x29 --points points.csv --origin 5e6,3e5 --spacing=-250x100 --range 2250x900 "
        "--sweeps 10 --chains 2 --out metres"
    )
    np.testing.assert_allclose(read("metres", "mean") * 1e20 - 1000, read("cells", "mean"), rtol=1e-6)
    np.testing.assert_array_equal(read("metres", "y"), 5e6 - 250 * np.arange(37))
    np.testing.assert_array_equal(read("metres", "x"), 3e5 + 100 * np.arange(29))
    assert summary("metres")["x"] == list(read("metres", "x"))
    page = Path("metres/report.html").read_text()
    assert "<h2>Run</h2>" in page and "<h2>x</h2>" not in page and "<h2>y</h2>" not in page
    gamma_x = read("cells", "chains/gamma_x")
    np.testing.assert_allclose(read("metres", "chains/gamma_x") * 1e-40, gamma_x, rtol=1e-6)
    assert gamma_x[0, 0] != gamma_x[1, 0]


@pytest.mark.parametrize("data", ["--points points.csv", "map.npy"])
def test_steps_hardly_grow_with_the_grid(data):
    steps = []
    for n in (64, 512):
        random_points((n, n), 120)
        save_map((n, n))
        run(
            f"field {data} --size {n}x{n} --range {n / 8} --std 1 --noise 0.05 --solver multigrid "
            f"--tolerance 1e-8 --sweeps 1 --out o{n}"
        )
        steps.append(summary(f"o{n}")["iterations_mean"])
    assert steps[0] < 20 and steps[1] <= 1.5 * steps[0]


def test_changed_inputs_are_refused_on_resume():
    places, values = random_points((37, 29), 20)
    save_map((37, 29))
    on_points, on_map = (
        f"{POINTS} --sweeps 2 --out p",
        "field map.npy --range-map ranges.npy --sweeps 2 --out m",
    )
    run(on_points)
    run(on_map)
    save_points("points.csv", places * 0.999, values)
    refused(f"{on_points} --resume", "the data")
    np.save("mask.npy", 1 - np.eye(37, 29))
    refused(f"{on_map} --mask mask.npy --resume", "the data")
    np.save("ranges.npy", np.load("ranges.npy")[::-1])
    refused(f"{on_map} --resume", "--range-map")


def test_columns_are_found_by_name():
    places, values = random_points((37, 29), 20)
    run(f"{POINTS} --sweeps 3 --out plain")
    rows = (
        f"{i};well {i};{v:.18e};{x:.18e};{y:.18e};1"
        for i, ((y, x), v) in enumerate(zip(places, values, strict=True))
    )
    Path("points.csv").write_text("\n".join(["id;site;Zinc (ppm);X;Y;lead", *reversed(list(rows))]))
    refused(POINTS, "points.csv", "--column", "lead")
    run(f"{POINTS} --column zinc --sweeps 3 --out named")
    assert_same("plain", "named")


def test_dry_run_plans_a_field_too_large_to_hold():
    plan = run("field --size 100000x100000 --range 500 --dry-run --ranks 1000").stdout
    assert 101000 < int(plan.split("grid:")[1].split()[0]) < 115000
    assert "fft" in plan and "64 bits needed" in plan
    assert not Path("pofield-out").exists()


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        ("--range 5", "--size"),
        ("--size 9x9", "--range"),
        ("--size 9x9 --range 1x2x3", "2 joined by x"),
        ("--size 9x9 --range 1e30", "too long"),
        ("--size 9x9 --range 2 --smoothness 1.5 --solver fft", "1, 2 or 3"),
        ("--size 9x9 --range 2 --smoothness 0.001", "white noise"),
        ("--size 9x9 --range 2 --angle 30", "ACROSSxALONG"),
        ("--range-map ranges.npy --angle 30 --range 1x2", "--range-map does not go with --angle"),
        ("map.npy --range 2 --scales 2", "one scale"),
        ("map.npy --transform log", "positive values"),
        ("map.npy --covariate-maps ranges.npy ranges.npy", "follows from those before it"),
        ("map.npy --covariate-maps flat.npy", "shape of map.npy"),
        ("map.npy --spacing file", "evenly spaced"),
        ("map.npy --at far.csv", "far.csv line 2"),
        ("points.csv", "--points points.csv"),
        ("--points points.csv --covariates depth", "depth"),
        ("--points points.csv --cross-validate 1", "--cross-validate"),
        ("--size 9x9 --range 2 --noise 1", "needs data"),
        ("--size 9x9 --range 2 --std 1 --gamma-x 1", "no use"),
        ("--size 9x9 --range 2 --points points.csv", "is off the grid"),
        ("--size 9x9 --range 2 --points unnamed.csv", "--coordinates"),
        ("--size 37x29 --range 2 --points points.csv --solver fft", "--solver fft needs"),
        ("--size 37x29 --range 2 --points points.csv --noise 1e-9", "a millionth"),
        ("map.npy --size 9x9 --range 2", "shape of --size"),
        ("--range-map map.npy", "positive range at every pixel"),
        ("flat.npy --range 2", "one value throughout"),
        ("flat.npy --range 2 --mask flat.npy", "no usable pixel"),
    ],
)
def test_bad_input(words, phrase):
    random_points((37, 29), 20)
    save_map((37, 29))
    np.save("flat.npy", np.zeros((5, 5)))
    Path("unnamed.csv").write_text("across,up,value\n1,2,3\n")
    Path("far.csv").write_text("x,y\n100,1\n")
    refused(f"field {words}", phrase)
