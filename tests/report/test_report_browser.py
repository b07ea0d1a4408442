"""The page in headless Chromium, at the widths of a laptop and of a phone."""

import html
import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from program import run
from report_folders import MARKUP, field, figures_of, redraw, write

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no chromium: install it to see the report in a browser")

WIDTHS = [1200, 360]


def browse(page, *options):
    quiet = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND", "--no-first-run"]
    plain = ["--headless", "--no-sandbox", "--disable-gpu", f"--user-data-dir={Path('profile').resolve()}"]
    words = [CHROMIUM, *plain, *quiet, *options, Path(page).resolve().as_uri()]
    return subprocess.run(words, capture_output=True, text=True, timeout=300, check=True).stdout


def measure():
    """What measure.js finds in out/report.html at each width. The first is also saved as shot.png."""
    frames = "".join(
        f"<iframe src='out/report.html' width={width} height=1000 style='border:0'></iframe>"
        for width in WIDTHS
    )
    script = Path(__file__).with_name("measure.js").read_text()
    Path("viewer.html").write_text(f"<body style='margin:0'>{frames}<pre></pre><script>{script}</script>")
    options = ["--allow-file-access-from-files", "--virtual-time-budget=20000", "--window-size=1300,1200"]
    dom = browse("viewer.html", *options, "--hide-scrollbars", "--screenshot=shot.png", "--dump-dom")
    views = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom, re.S)[1]))
    for view, width in zip(views, WIDTHS, strict=True):
        assert view["width"] <= width
        assert view["smallestLettering"] >= 11
        assert view["collisions"] == view["active"] == view["addresses"] == []
        assert view["pictures"] and all(view["pictures"])
    return views[0]


def test_the_report_of_a_run():
    run("simulate --size 64x64 --boundary periodic --out f.h5")
    run("sr f.h5 --sweeps 40 --chains 2 --out out")
    view = measure()
    assert view["headings"][0] in ("Converged", "Not converged")
    assert view["headings"][1].startswith("Model")
    assert view["headings"][2:] == [
        "Estimate",
        "Uncertainty",
        "Parameters",
        "Frames",
        "Solver",
        "Run",
        "Settings",
    ]
    assert {"Standard deviation", "gamma_n", "gamma_x", "CG steps", "Acceptance"} <= set(view["areas"])
    assert view["areas"]["Frame 0"][1::2] == view["areas"]["Estimate"][1::2] == view["areas"]["Truth"][1::2]

    on_screen = (
        Image.open("shot.png").convert("L").crop(view["areas"]["Estimate"]).resize((64, 64), Image.BOX)
    )
    assert np.corrcoef(np.ravel(on_screen), np.ravel(Image.open("out/mean.png").convert("L")))[0, 1] > 0.97

    browse("out/report.html", "--print-to-pdf=report.pdf")
    assert 2 <= len(re.findall(rb"/Type /Page\b", Path("report.pdf").read_bytes())) <= 6


def test_awkward_text_and_numbers_stay_in_place():
    noise = np.random.default_rng(3).normal
    name, draws = MARKUP.replace("/", ""), 1e9 + noise(size=(8, 2000))
    mean = -1e-12 * (1000 + noise(size=(9, 40, 700)))
    write(
        field(mean, 1e-13)
        | field(mean[0], group=name)
        | {"prior_variance/mean": 10 ** (4 * noise(size=mean.shape))}
        | {f"chains/{name}": draws},
        {"command": MARKUP, "inputs": "\n".join([MARKUP] * 9), name: "w" * 400},
        converged=False,
        warnings=[MARKUP],
        fit={"holds": False, "verdict": MARKUP + "w" * 400, "noise_excess": [1e9, None]},
        model=MARKUP,
        model_lines=[MARKUP, "w" * 400],
        fitted=[MARKUP],
        frame_gains=[1e-12, 2],
        residuals=[1, 2],
        frame_names=[MARKUP, "w" * 400],
        seconds_by_phase={MARKUP: 1},
        **{name: figures_of(draws), MARKUP: [[1, 2]], MARKUP + "!": 3},
    )
    redraw()
    view = measure()
    assert view["title"] == f"pofield {MARKUP}: report"
    assert view["warnings"] == [MARKUP]
    assert {name, MARKUP} <= set(view["headings"]) and name in view["areas"]


def test_a_map_keeps_its_proportions_and_its_long_coordinates_apart():
    values = np.random.default_rng(4).lognormal(size=(20, 30))
    places = {"x": 5_200_010 + 20.0 * np.arange(30), "y": -9_100_000 - 20.0 * np.arange(20)}
    write(
        field(values, values) | places | {"predictive_std": values, "held_out": values[:, :3]},
        map={"x": MARKUP, "y": "w" * 400, "value": MARKUP, "unit": MARKUP, "transform": "log"},
        variogram=[{"direction": MARKUP, "distance": [1e5, 2e6], "empirical": [1e-9, 2e-9]}],
        regression=[{"name": "w" * 400, "value": 1}],
    )
    redraw()
    left, top, right, bottom = measure()["areas"]["Mean"]
    assert (right - left) / (bottom - top) == pytest.approx(1.5, rel=0.02)
