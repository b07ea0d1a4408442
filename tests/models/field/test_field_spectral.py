"""The spectral route under a stated covariance, against dense kriging."""

import numpy as np
import pytest
from continuous_reference import cells, matern, save, simulate, universal
from program import read, run, summary


def assert_kriged(got_mean, got_std, mean, std, draws, slack):
    assert abs((got_mean.ravel() - mean) / std).max() < slack
    assert abs(got_std.ravel() / std - 1).max() < slack + 5 / np.sqrt(2 * draws)
    assert np.mean(got_std.ravel() / std) == pytest.approx(1, abs=2 / np.sqrt(2 * draws))


@pytest.mark.parametrize(
    ("shape", "ranges", "smoothness", "ranks"),
    [
        ((21, 17), (9, 4), 0.2, 1),
        ((21, 17), (9, 4), 1.7, 2),
        ((2, 37), (6, 2), 15, 3),
        ((21, 17), (1.5, 0.7), 0.5, 1),
        ((7, 9, 8), (6, 3, 2), 0.8, 3),
    ],
)
def test_a_map_with_gaps_and_regressors(shape, ranges, smoothness, ranks):
    random = np.random.default_rng(1)
    places = cells(*map(np.arange, shape))
    prior = 4 * matern(places, places, ranges, smoothness, 30)
    covariate, known = random.normal(size=len(places)), random.random(len(places)) < 0.6
    values = simulate(prior, random) + 100 + 3 * covariate + 0.2 * places[:, 0]
    np.save("map.npy", np.where(known, values, np.nan).reshape(shape))
    np.save("covariate.npy", covariate.reshape(shape))
    run(
        f"field map.npy --range {'x'.join(map(str, ranges[::-1]))} --angle 30 "
        f"--smoothness {smoothness} --std 2 "
        "--noise 0.3 --trend linear --covariate-maps covariate.npy --sweeps 400 --burn-in 0 --out o",
        ranks,
    )
    trend = np.c_[np.ones(len(places)), covariate, places]
    system = prior[known][:, known] + 0.09 * np.eye(known.sum())
    mean, std, slopes, spread = universal(system, prior[:, known], 4, trend[known], trend, values[known])
    assert_kriged(*read("o", "mean", "std"), mean, std, 400, 0.03)
    np.testing.assert_allclose(read("o", "predictive_std") ** 2, read("o", "std") ** 2 + 0.09)
    drawn = (read("o", "chains/coefficients")[0] - slopes[1:]) / np.sqrt(np.diag(spread))[1:]
    assert abs(drawn.mean(0)).max() < 0.25 and abs(drawn.std(0) - 1).max() < 0.15
    assert [term["name"] for term in summary("o")["regression"]][:3] == ["covariate.npy", "x", "y"]


@pytest.mark.parametrize(("smoothness", "ranks"), [(0.5, 1), (2.5, 3)])
def test_sites_on_a_grid_that_is_chosen(smoothness, ranks):
    random = np.random.default_rng(2)
    places, depth = random.uniform(0, 3000, (90, 2)) + [4e5, 5e6], random.normal(size=90)
    prior = matern(places, places, (1000, 500), smoothness, 120)
    values = simulate(prior + 0.01 * np.eye(90), random) + 2 * depth
    save("known.csv", "Easting,Northing,peat,pH", places[:60], depth[:60], values[:60])
    save("sites.csv", "peat,Northing,Easting", depth[60:], places[60:, ::-1])
    run(
        "field --points known.csv --covariates peat --at sites.csv --range 500x1000 "
        f"--angle 120 --smoothness {smoothness} "
        "--std 1 --noise 0.1 --cross-validate 60 --sweeps 200 --burn-in 0 --out o",
        ranks,
    )
    trend, system = np.c_[np.ones(90), depth], prior[:60, :60] + 0.01 * np.eye(60)
    mean, std, slopes, _ = universal(system, prior[60:, :60], 1, trend[:60], trend[60:], values[:60])
    table = np.genfromtxt("o/predictions.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(table["peat"], depth[60:])
    assert_kriged(table["mean"], table["std"], mean, std, 200, 0.08)
    np.testing.assert_allclose(table["predictive_std"], np.hypot(table["std"], 0.1), rtol=1e-8)

    inverse = np.linalg.inv(system)  # leaving one out
    errors = inverse @ (values[:60] - trend[:60] @ slopes) / np.diag(inverse)
    scores = summary("o")["cross_validation"]
    assert scores["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-5)
    assert scores["z_rms"] == pytest.approx(np.sqrt(np.mean(errors**2 * np.diag(inverse))), rel=1e-5)


def test_logarithms_come_back_in_the_units_of_the_data():
    random = np.random.default_rng(3)
    places = cells(np.arange(9), np.arange(11))
    prior, known = 0.25 * matern(places, places, 5, 1), random.random(99) < 0.4
    logs = 3 + simulate(prior, random)
    np.save("map.npy", np.where(known, np.exp(logs), np.nan).reshape(9, 11))
    run(
        "field map.npy --transform log --range 5 --std 0.5 --noise 0.2 --sweeps 3000 "
        "--burn-in 0 --keep-every 1 --out o"
    )
    ones, system = np.ones((99, 1)), prior[known][:, known] + 0.04 * np.eye(known.sum())
    mean, std, *_ = universal(system, prior[:, known], 0.25, ones[known], ones, logs[known])
    expected = np.exp(mean + (std**2 + 0.04) / 2)
    got = [array.ravel() for array in read("o", "mean", "std", "predictive_std")]
    np.testing.assert_allclose(got[0], expected, rtol=0.015)
    np.testing.assert_allclose(got[1], expected * np.sqrt(np.expm1(std**2)), rtol=0.07)
    np.testing.assert_allclose(got[2], expected * np.sqrt(np.expm1(std**2 + 0.04)), rtol=0.07)
    np.testing.assert_allclose(read("o", "samples").mean(0).ravel(), expected, rtol=0.04)


@pytest.mark.parametrize("smoothness", [0.05, 0.7, 4.2])
def test_a_free_field_has_any_smoothness_and_angle(smoothness):
    run(
        f"field --size 24x25 --range 3x9 --angle 60 --smoothness {smoothness} --sweeps 500 "
        "--burn-in 0 --keep-every 1 --out o",
        ranks=2,
    )
    fields = read("o", "samples")
    for dy, dx in [(0, 0), (0, 1), (1, 0), (2, 1), (5, 3), (1, 3)]:
        product = np.mean(fields[:, dy:, dx:] * fields[:, : 24 - dy, : 25 - dx])
        expected = (
            matern(np.array([[dx, dy]]), np.zeros((1, 2)), (9, 3), smoothness, 60).item() if dx or dy else 1
        )
        assert product == pytest.approx(expected, abs=0.04)


def test_the_preconditioner_changes_the_steps_alone_and_a_short_solve_is_named():
    random = np.random.default_rng(4)
    np.save(
        "map.npy", np.where(random.random((30, 31)) < 0.3, np.nan, random.normal(size=(30, 31)).cumsum(0))
    )
    words = "field map.npy --range 12 --smoothness 1.2 --std 3 --noise 0.2 --sweeps 3 --burn-in 0"
    run(f"{words} --tolerance 1e-10 --out fast")
    run(f"{words} --tolerance 1e-10 --precondition none --out plain")
    np.testing.assert_allclose(*(read(out, "mean", "std") for out in ("fast", "plain")), atol=1e-6)
    assert summary("fast")["iterations_mean"] < 20 < 100 < summary("plain")["iterations_mean"]
    assert "CG stopped short" in run(f"{words} --max-iterations 2 --out short").stderr
