"""The covariance that `field` learns, against a dense likelihood and over simulated fields."""

import numpy as np
import pytest
from continuous_reference import matern, restricted, save, simulate
from program import read, run, summary
from scipy import optimize

QUICK = "--size 48x48 --burn-in 0 --overwrite --out o"


def survey(count, ranges, smoothness, noise, angle=0, seed=0):
    random = np.random.default_rng(seed)
    places = random.uniform(0, 100, (count, 2))
    values = 10 + simulate(
        matern(places, places, ranges, smoothness, angle) + noise**2 * np.eye(count), random
    )
    save("points.csv", "x,y,value", places, values)
    return places, values


def log_prior(places, values, reach, std, noise):
    """As docs/covariance.md gives it, for the logarithms."""
    width, height = np.sqrt(12) * places.std(0)
    gap, extent, spread = np.sqrt(width * height / len(values)), np.hypot(width, height), values.std()
    of_range = -gap / reach / 2 - (reach / extent) ** 2
    return of_range + np.log(std / (1 + (std / spread / 1.5) ** 2)) + np.log(noise) - noise / spread / 0.7


@pytest.mark.parametrize("ranks", [1, 3])
def test_sampled_parameters_have_the_posterior_of_quadrature(ranks):
    places, values = survey(41, 40, 1.5, 0.3)
    run(f"field --points points.csv --smoothness 1.5 --angle none --scales 1 --sweeps 500 {QUICK}", ranks)
    axes = [np.linspace(0.5, 6, 24), np.linspace(-2.5, 2, 24), np.linspace(-7, 0.7, 40)]
    density = np.empty((24, 24, 40))
    for i, reach in enumerate(np.exp(axes[0])):
        correlation = matern(places, places, reach, 1.5)
        for j, k in np.ndindex(24, 40):
            std, noise = np.exp([axes[1][j], axes[2][k]])
            density[i, j, k] = restricted(std**2 * correlation + noise**2 * np.eye(41), values)
            density[i, j, k] += log_prior(places, values, reach, std, noise)
    density = np.exp(density - density.max())
    for name, grid in zip(
        ("range", "field_std", "noise_std"), np.meshgrid(*axes, indexing="ij"), strict=True
    ):
        mean = np.average(grid, weights=density)
        sd = np.sqrt(np.average((grid - mean) ** 2, weights=density))
        draws = np.log(read("o", f"chains/{name}"))
        assert draws.mean() == pytest.approx(mean, abs=0.2 * sd) and draws.std() == pytest.approx(sd, rel=0.2)
    assert summary("o")["covariance"]["method"] == "sampled" and "range" in summary("o")["sampled"]


def test_fitted_parameters_are_those_of_the_dense_likelihood():
    places, values = survey(601, 25, 1.5, 0.2)
    run(f"field --points points.csv --smoothness 1.5 --angle none --sweeps 1 {QUICK}", ranks=2)
    distances = np.sqrt(12 * ((places[:, None] - places) ** 2).sum(-1))

    def cost(logs):
        reach, std, noise = np.exp(logs)
        covariance = std**2 * (1 + distances / reach) * np.exp(-distances / reach) + noise**2 * np.eye(601)
        return -restricted(covariance, values) - log_prior(places, values, reach, std, noise)

    best = optimize.minimize(cost, np.log([25, 1, 0.2])).x
    steps = 0.01 * np.eye(3)
    curvature = [
        [cost(best + a + b) - cost(best + a - b) - cost(best - a + b) + cost(best - a - b) for a in steps]
        for b in steps
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(np.array(curvature) / 4e-4)))
    got = summary("o")["covariance"]
    (scale,) = got["scales"]
    for estimate, log, error in zip(
        (scale["range"], scale["std"], got["noise_std"]), best, errors, strict=True
    ):
        assert np.log(estimate["value"]) == pytest.approx(log, abs=0.5 * error)
        assert np.log(estimate["high"] / estimate["low"]) / 3.92 == pytest.approx(error, rel=0.2)
    assert got["method"] == "fitted" and summary("o")["fitted"] == ["covariance"]


@pytest.mark.parametrize("count", [100, 520])
def test_intervals_hold_over_simulated_fields(count):
    held = []
    for seed in range(6):
        survey(count, (40, 20), 0.8, 0.25, angle=50, seed=seed)
        run(f"field --points points.csv --sweeps {100 if count < 500 else 1} {QUICK}")
        got = summary("o")["covariance"]
        (scale,) = got["scales"]
        truths = {
            "range": 40,
            "range_across": 20,
            "angle": 50,
            "std": 1,
            "smoothness": 0.8,
            "noise_std": 0.25,
        }
        held += [
            (got | scale)[name]["low"] < truth < (got | scale)[name]["high"] for name, truth in truths.items()
        ]
    assert np.mean(held) > 0.8


def test_a_second_scale_is_added_where_the_values_call_for_one():
    for words, seed in (("2x4 --angle 30 --std 1", 1), ("60 --std 2", 2)):
        run(
            f"field --size 90x91 --range {words} --smoothness 1.5 --sweeps 1 --burn-in 0 "
            f"--keep-every 1 --seed {seed} --out {seed}"
        )
    short, long = (read(str(seed), "samples")[0] for seed in (1, 2))
    noise = 0.1 * np.random.default_rng(0).normal(size=short.shape)
    np.save("one.npy", (short + noise)[:50, :50])
    np.save("two.npy", short + long + noise)
    for name in ("one", "two"):
        run(f"field {name}.npy --sweeps 1 --burn-in 0 --out {name}")
    assert len(summary("one")["covariance"]["scales"]) == 1
    first, second = summary("two")["covariance"]["scales"]
    assert first["range"]["value"] == pytest.approx(4, rel=0.15) and 30 < second["range"]["value"] < 120
    assert first["angle"]["value"] == pytest.approx(30, abs=5)


@pytest.mark.parametrize("count", [30, 21000])
def test_one_chain_on_any_ranks_and_across_a_resume(count):
    random = np.random.default_rng(5)
    places = random.uniform(0, [20, 300], (count, 2))
    save("points.csv", "x,y,value", places, np.sin(places / [3, 40]).sum(1) + 0.3 * random.normal(size=count))
    save("sites.csv", "x,y", places[:2] / 2 + 1)
    words = "field --points points.csv --at sites.csv --size 301x21 --trend linear --burn-in 1"
    words += " --range 10 --smoothness 1.5 --noise 0.3" if count > 500 else ""
    run(f"{words} --sweeps 4 --out one")
    run(f"{words} --sweeps 2 --out many", ranks=3)
    run(f"{words} --sweeps 4 --out many --resume", ranks=2)
    assert summary("many")["resumed_from"] == 2
    for name in ("mean", "std", "predictions/predictive_std", "chains/level", "held_out"):
        np.testing.assert_allclose(read("many", name), read("one", name), rtol=1e-5, atol=1e-5)


def test_longitudes_shrink_with_the_latitude():
    places, values = survey(150, 30, 1, 0.1)
    save("degrees.csv", "lon,lat,value", 10 + places[:, 0] / 50, 59.5 + places[:, 1] / 100, values)
    save("wide.csv", "lon,lat,value", places[:, 0], places[:, 1] * 0.8, values)
    ranges = []
    for name in ("points", "degrees", "wide"):
        said = run(f"field --points {name}.csv --angle none --sweeps 60 {QUICK}").stderr
        ranges.append(summary("o")["covariance"]["scales"][0]["range"]["value"])
        assert ("too wide to be taken as flat" in said) == (name == "wide")
    assert ranges[1] * 100 == pytest.approx(ranges[0], rel=0.1)


def test_the_run_says_when_its_error_bars_do_not_hold():
    places, values = survey(300, 30, 1, 0.2)
    save("skewed.csv", "x,y,value", places, np.exp(values))
    save("coded.csv", "x,y,value", places, np.r_[-999, values[1:]])
    for words, warning in [
        ("points.csv --range 30", None),
        ("points.csv --range 30 --std 0.3 --noise 0.05", "too narrow"),
        ("points.csv --range 30 --std 4 --noise 1", "too wide"),
        ("skewed.csv --range 30", "--transform log"),
        ("skewed.csv --range 30 --transform log", None),
        ("coded.csv --range 30", "--missing=-999"),
        ("coded.csv --range 30 --missing=-999", None),
    ]:
        run(
            f"field --points {words} --smoothness 1.01 --spacing 1 --sweeps 40 "
            "--burn-in 0 --overwrite --out o"
        )
        warnings = [text for text in summary("o")["warnings"] if not text.startswith("The chain")]
        assert any(warning in text for text in warnings) if warning else not warnings, words


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_error_bars_at_a_few_sites_have_no_sampling_error(ranks):
    """Dense universal kriging, under each covariance that the chain drew."""
    from_grid = "--origin 0,0 --spacing 1 --size 101x101"
    places, values = survey(41, 20, 1, 0.3)
    sites = np.array([[20.3, 71.8], [55.5, 40.1]])
    save("points.csv", "x,y,value", places, values)
    save("sites.csv", "x,y", sites)
    model = "--angle none --smoothness 1.5 --trend linear"
    run(f"field --points points.csv --at sites.csv {from_grid} {model} --sweeps 3 --burn-in 0 --out o", ranks)
    every, means, variances = np.r_[places, sites], [], []
    trend = np.c_[np.ones(43), every]
    for std, noise, reach in zip(
        *(read("o", f"chains/{name}").ravel() for name in ("field_std", "noise_std", "range")), strict=True
    ):
        r = np.sqrt(12) * np.linalg.norm(every[:, None] - every, axis=2) / reach
        C = std**2 * (1 + r) * np.exp(-r)
        system = np.block(
            [[C[:41, :41] + noise**2 * np.eye(41), trend[:41]], [trend[:41].T, np.zeros((3, 3))]]
        )
        right = np.r_[C[:41, 41:], trend[41:].T]
        weights = np.linalg.solve(system, right)
        means.append(values @ weights[:41])
        variances.append(std**2 - (weights * right).sum(0))
    expected = np.sqrt(np.mean(variances, 0) + np.var(means, 0))
    np.testing.assert_allclose(read("o", "predictions/std"), expected, rtol=0.01)
