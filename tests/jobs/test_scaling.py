"""jobs/scaling under plain mpirun."""

import shlex
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from program import ENVIRONMENT, ROOT
from studies import check_study, install


@pytest.fixture
def scaling(tmp_path):
    script = install(tmp_path) / "jobs/scaling"
    outside = {k: v for k, v in ENVIRONMENT.items() if not k.startswith(("SLURM", "POFIELD"))}

    def call(words, status=0):
        done = subprocess.run([script, *shlex.split(words)], env=outside, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done

    return call


def test_a_strong_study(scaling):
    done = scaling("strong --ranks 2,3 --size=48x40 --sweeps 5 --repeats 2 --out 'a=b c' -- --hyper marginal")
    check_study("a=b c", [2, 3], [1920, 1920])
    assert done.stdout == Path("a=b c/scaling.txt").read_text() and "marginal" in done.stdout
    assert len(list(Path("a=b c/runs").glob("*.json"))) == 4


def test_a_weak_study_keeps_the_field_near_square(scaling):
    done = scaling("weak --ranks 1,4 --size 24x20 --sweeps 5 --repeats 1")
    check_study("scaling-weak", [1, 4], [480, 1920])
    assert "48x40" in done.stderr


def test_a_failed_run_keeps_what_was_measured(scaling):
    Path("small").write_text('#!/bin/sh\n[ "$2" = 1 ] && shift 2 && exec "$@"\n')
    Path("small").chmod(0o755)
    done = scaling("strong --ranks 1,2 --size 24x20 --sweeps 5 --repeats 1 --launcher ./small", status=1)
    assert "runs/2-1.log" in done.stderr
    check_study("scaling-strong", [1], [480])


@pytest.mark.parametrize(
    "words, phrase",
    [
        ("", "strong or weak"),
        ("strong --rank 2", "no option --rank"),
        ("strong --ranks", "needs a value"),
        ("strong --ranks 2,1", "must rise"),
        ("strong --ranks 1,two", "--ranks 1,two"),
        ("weak --size 64", "--size 64"),
        ("weak --repeats 0", "--repeats 0"),
        ("weak --launcher absent", "--launcher absent"),
        ("weak --out .", "not empty"),
    ],
)
def test_bad_usage_gets_one_line(scaling, words, phrase):
    (line,) = scaling(words, status=2).stderr.splitlines()
    assert line.startswith("scaling: ") and phrase in line


def test_the_plot_puts_known_figures_in_their_places():
    rows = ["ranks,unknowns,seconds,speedup,efficiency,steps,setup,bytes,a<b,c&d"]
    rows += [
        "1,8589934592,8,1,1,1,1,1,6,2",
        "4,8589934592,4,2,0.5,1,1,1,3,1",
        "16,8589934592,1,8,0.5,1,1,1,0.5,0.5",
    ]
    awk = ["awk", "-v", "study=strong", "-f", ROOT / "jobs/awk/plot.awk"]
    plot = ElementTree.fromstring(subprocess.check_output(awk, input="\n".join(rows).encode()))
    levels = {t.text: float(t.get("y")) - 4 for t in plot.findall("{*}text[@text-anchor='end']")[:11]}
    dots = [float(circle.get("cy")) for circle in plot.findall("{*}circle")]
    half = (levels["40%"] + levels["60%"]) / 2
    assert dots == [levels["1"], levels["2"], levels["8"], levels["100%"], half, half]
    bars = np.array([float(box.get("height")) for box in plot.findall("{*}rect[@width='70.0']")])
    np.testing.assert_allclose(6 * bars / bars[0], [6, 12, 8, 2, 4, 8], rtol=1e-2)
    assert {"a<b", "c&d", "Strong scaling: 8589934592 unknowns"} <= {t.text for t in plot.findall("{*}text")}
