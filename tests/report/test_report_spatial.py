"""The maps, the variogram, the covariance and the cross-validation of a spatial model."""

import html
import re
from statistics import NormalDist

import numpy as np
import pytest
from PIL import Image
from report_folders import MARKUP, field, figure, figures_of, greys, paths, picture, redraw, ruler, write

X, Y = 612_000 + 50.0 * np.arange(12), 5_200_000 + 40.0 * np.arange(10)
NAMES = {"x": "Easting", "y": "Northing", "z": "depth", "value": "zinc", "unit": "m"}


def plot_of(markup):
    return markup.split("class='bar'")[0]


def aspect(markup):
    return float(re.search("aspect-ratio:([0-9.]+)", markup)[1])


def places_on_the_bar(markup, colours):
    """From 0 to 1, and the bar."""
    bar = markup.split("class='bar'")[1]
    ramp = np.asarray(picture(bar).convert("RGB"), float)[0]
    return (abs(np.asarray(colours)[..., None, :3] - ramp).sum(-1).argmin(-1) + 0.5) / len(ramp), bar


def values_of(markup, colours=None):
    """Colours, or else the picture, as the colour bar reads them."""
    places, bar = places_on_the_bar(markup, picture(markup).convert("RGBA") if colours is None else colours)
    return ruler(bar, "x")(places)


def dots(markup, classes):
    x, y = paths(markup, f"dots {classes}")[0]
    return np.c_[x[::2], y[::2]]


def rows_of(page, caption):
    table = page.split(f"<caption>{caption}</caption>")[1].split("</table>")[0]
    return [re.findall("<t[hd]>(.*?)<", row) for row in re.findall("<tr>(.*?)</tr>", table)[1:]]


def estimate(value, low=None, high=None):
    return {"value": value, "low": low, "high": high}


@pytest.mark.parametrize("down, across", [(1, 1), (-1, -1)])
def test_the_map_is_upright_with_the_data_on_it(down, across):
    mean = np.add.outer(np.arange(10.0), 0.5 * np.arange(12))
    mean[2, 3] = np.nan
    data = np.array([[Y[1] + 7, X[2] - 9, 3.0], [Y[8], X[10], 11.0]])
    stored = mean[::down, ::across]
    arrays = field(stored, 1 + stored) | {"predictive_std": 2 + stored, "x": X[::across], "y": Y[::down]}
    write(arrays | {"shown_data": [*data, [Y[0], 0, 1], [Y[0], X[0], np.nan]]}, map=NAMES)
    page = redraw()
    for caption, more in {"Mean": 0, "Standard deviation": 1, "Predictive standard deviation": 2}.items():
        markup = figure(page, caption)
        assert np.nanmax(abs(values_of(markup) - more - mean[::-1])) < 0.2
        assert ((np.asarray(picture(markup).convert("RGBA"))[..., 3] == 0) == np.isnan(mean[::-1])).all()
        assert ruler(plot_of(markup), "x")([0, 1]) == pytest.approx([X[0] - 25, X[-1] + 25], abs=0.5)
        assert ruler(plot_of(markup), "y")([1, 0]) == pytest.approx([Y[0] - 20, Y[-1] + 20], abs=0.5)
        assert dots(markup, "rim [a-z]+") == pytest.approx(data[:, 1::-1], abs=0.5)
        assert aspect(markup) == 1.5
        assert all(words in markup for words in (">5200000<", "Easting (m)", "Northing (m)", "zinc"))
    markup = figure(page, "Mean")
    colours = [list(bytes.fromhex(colour)) for colour in re.findall("--ink:#(\\w+)", markup)]
    assert values_of(markup, colours) == pytest.approx(data[:, 2], abs=0.2)
    assert "--ink" not in figure(page, "Standard deviation")
    assert greys(Image.open("out/mean.png"))[0, -1] == 255


def test_longitude_shrinks_with_latitude():
    places = {"x": np.arange(12.0), "y": 58.5 + np.arange(4.0)}
    write(field(np.eye(4, 12)) | places, map={"geographic": True})
    assert aspect(figure(redraw(), "Mean")) == pytest.approx(1.5)


def test_a_thin_map_keeps_its_proportions_between_margins():
    write(field(np.eye(10, 2)) | {"x": X[:2], "y": Y}, map=NAMES)
    markup = plot_of(figure(redraw(), "Mean"))
    width, height = (np.ptp(ruler(markup, axis)([0, 1])) for axis in "xy")
    assert width / height == pytest.approx(aspect(markup), rel=0.01)
    inset = float(re.search("class='marks' x=.*? width='(.*?)'", markup)[1]) / 4000
    assert inset * width == pytest.approx(100, rel=0.01)


def test_a_lognormal_map_has_a_logarithmic_scale():
    mean = np.geomspace(40, 1900, 120).reshape(10, 12)
    write(field(mean), map={"transform": "log"})
    markup = figure(redraw(), "Mean")
    places, bar = places_on_the_bar(markup, picture(markup).convert("RGBA"))
    exponents = re.sub(r"(?<=y='17'>)\d+", lambda label: str(np.log10(int(label[0]))), bar)
    assert 10 ** ruler(exponents, "x")(places) == pytest.approx(mean, rel=0.04)


def test_a_volume_is_cut_through_its_data():
    mean, z = np.random.default_rng(1).uniform(size=(5, 10, 12)), 1 + 2.0 * np.arange(5)
    borehole = [[depth, Y[2], X[9], 0.5] for depth in z[:3]]
    data = [*borehole, [z[1], Y[7], X[1], 0.5]]
    write(field(mean) | {"x": X, "y": Y, "z": z, "shown_data": data}, map=NAMES)
    page = redraw()
    plan = figure(page, "Mean, depth = 3.0")
    assert values_of(plan) == pytest.approx(mean[1, ::-1], abs=0.02)
    assert len(dots(plan, "rim few")) == 2
    section = figure(page, "Mean, Northing = 5200080 (vertical scale ×30)")
    assert values_of(section) == pytest.approx(mean[:, 2], abs=0.02)
    assert ruler(plot_of(section), "y")([0, 1]) == pytest.approx([0, 10], abs=0.01)
    assert dots(section, "rim few")[:, 1] == pytest.approx(z[:3], abs=0.01)
    section = figure(page, "Mean, Easting = 612450 (vertical scale ×20)")
    assert values_of(section) == pytest.approx(mean[:, :, 9], abs=0.02)


def test_the_variogram_and_the_tables():
    series = {"distance": [10, 20, 30], "empirical": [1, 2.5, 2], "fitted": [1.5, 2, 2.25]}
    series["pairs"] = [5, 50, 50]
    scale = {"std": estimate(1.5, 1.25, 2.5), "range": estimate(900, 700, 1200)}
    write(
        field(np.eye(3)) | {"predictions/mean": [1.0, 2], "predictions/std": [1.0, 1]},
        map=NAMES | {"transform": "log"},
        x=X.tolist(),
        variogram=[series | {"direction": direction} for direction in ("30°", "120°", "vertical")],
        covariance={
            "scales": [scale | {"range_across": estimate(300), "angle": estimate(-30, -41, -22)}],
            "smoothness": estimate(1.5, 1.5, 1.5),
            "method": "fitted",
        },
        regression=[{"name": "dist"} | estimate(-100.02, -100.06, -99.98)],
    )
    page = redraw()
    for caption, ink in (("Variogram of log zinc", "ink1"), ("Vertical variogram of log zinc", "ink2")):
        markup = figure(page, caption)
        assert paths(markup, f"curve bold {ink}")[0][1] == pytest.approx(series["fitted"], abs=0.01)
        assert dots(markup, ink).ravel() == pytest.approx([20, 2.5, 30, 2], abs=0.02)
        assert dots(markup, f"small {ink}").ravel() == pytest.approx([10, 1], abs=0.02)
    assert rows_of(page, "Covariance of log zinc") == [
        ["standard deviation", "1.50", "1.25 to 2.50"],
        ["range along the major axis (m)", "900", "700 to 1,200"],
        ["range across it (m)", "300", "–"],
        ["angle of the major axis (°)", "−30", "−41 to −22"],
        ["smoothness", "1.50", "stated"],
    ]
    assert rows_of(page, "Regression of log zinc") == [["dist", "−100.02", "−100.06 to −99.980"]]
    assert "2 sites" in page and "predictions.csv" in page and "held fixed" in page
    assert re.findall("<h2>(.*?)</h2>", page)[1:] == ["Map of zinc", "Covariance", "Run", "Settings"]
    assert "<dt>" not in page.split("<h2>Settings")[0]


def test_the_cross_validation():
    random = np.random.default_rng(2)
    observed, predicted, std = random.normal(size=50), random.normal(size=50), random.uniform(1, 2, 50)
    scores = {"folds": 10, "count": 5000, "rmse": 1.234, "mean_error": -0.01, "coverage_95": 0.943}
    write(field(np.eye(3)) | {"held_out": np.c_[observed, predicted, std]}, cross_validation=scores)
    page = redraw()
    shown = dots(figure(page, "Observed against predicted"), "medium faint ink0")
    assert shown == pytest.approx(np.c_[predicted, observed], abs=0.01)
    quantiles = [NormalDist().inv_cdf((i + 0.5) / 50) for i in range(50)]
    shown = dots(figure(page, "Normal Q-Q plot of the errors"), "medium faint ink0")
    assert shown == pytest.approx(np.c_[quantiles, np.sort((observed - predicted) / std)], abs=0.01)
    assert [row[1] for row in rows_of(page, "Scores")] == ["1.23", "−0.0100", "94.3%"]
    assert "5,000 values in 10 folds" in page and "show 50 of them" in page


def test_a_negative_parameter_is_traced_and_a_constant_one_is_not():
    draws = np.stack([np.linspace(-3, -2, 40), np.resize([-0.3, -0.1 - 0.2], 40)], -1)[None]
    write(field(np.eye(3)) | {"chains/anisotropy": draws}, anisotropy=figures_of(draws))
    page = redraw()
    values = paths(figure(page, "anisotropy[0]"), "curve ink0")[0][1]
    assert values[1:] == pytest.approx(draws[0, :, 0], abs=0.01)
    assert "<td>constant</td>" in page and "<figcaption>anisotropy[1]" not in page


@pytest.mark.parametrize(
    "junk, table",
    [
        (None, np.zeros((0, 3))),
        (MARKUP, np.zeros((5, 9))),
        ([1e308, -1e308, None, 0, 0], np.resize([1e308, -1e308, 0, 5e-324, np.inf], (3000, 3))),
        (-1e308, np.zeros((1, 3))),
    ],
)
def test_malformed_entries_give_a_sound_page(junk, table):
    interval = dict.fromkeys(["name", "value", "low", "high"], junk)
    arrays = {"shown_data": table, "held_out": table, "predictive_std": [1.0], "predictions/mean": table}
    write(
        field(np.full((2, 2), np.nan)) | arrays | {"x": [0, 1.7e308], "y": [0, 1e-300]},
        map=dict.fromkeys([*NAMES, "geographic", "transform"], junk),
        covariance={"scales": [junk, {"range": interval, "std": junk}], "method": junk},
        regression=[junk, interval, interval | {"value": 1}],
        variogram=[junk, dict.fromkeys(["direction", "distance", "empirical", "fitted", "pairs"], junk)],
        cross_validation=dict.fromkeys(["folds", "count", "rmse", "coverage_50"], junk),
    )
    page = redraw()
    assert not re.search(r"\b(nan|inf)\b", re.sub("base64,[^']*", "", page))
    assert "<script" not in page and "<img" not in page
    assert junk != MARKUP or MARKUP in html.unescape(page)
