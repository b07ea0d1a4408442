"""What the tests of the cluster scripts share."""

import csv
import json
from pathlib import Path
from xml.etree import ElementTree

import pytest
from program import PROGRAM, ROOT


def install(folder):
    """The project as a user has it, built, under a name with a space."""
    home = Path(folder, "my pofield").resolve()
    (home / "build").mkdir(parents=True)
    (home / "build/pofield").symlink_to(PROGRAM)
    (home / "jobs").symlink_to(ROOT / "jobs")
    return home


def check_study(folder, ranks, unknowns):
    """The CSV, the table and the plot agree with the fastest of the runs' own summaries."""
    with Path(folder, "scaling.csv").open() as file:
        rows = [{name: float(value) for name, value in row.items()} for row in csv.DictReader(file)]
    assert [row["ranks"] for row in rows] == ranks and [row["unknowns"] for row in rows] == unknowns
    table = Path(folder, "scaling.txt").read_text().splitlines()[1:]
    plot = ElementTree.parse(Path(folder, "scaling.svg"))
    labels = {text.text for text in plot.findall("{*}text")}
    for row, line in zip(rows, table, strict=True):
        runs = [
            json.loads(path.read_text()) for path in Path(folder, "runs").glob(f"{row['ranks']:.0f}-*.json")
        ]
        best = min(runs, key=lambda run: run["seconds_per_sweep"])
        speedup = rows[0]["seconds_per_sweep"] / best["seconds_per_sweep"] * best["unknowns"] / unknowns[0]
        wanted = (
            best
            | best["seconds_by_phase"]
            | {"speedup": speedup, "efficiency": speedup * ranks[0] / best["ranks"]}
        )
        assert row == pytest.approx({name: wanted[name] for name in row}, rel=2e-5)
        assert set(best["seconds_by_phase"]) <= set(row) & labels
        assert line.split()[3] == f"{row['speedup']:.2f}"
    assert len(plot.findall("{*}circle")) == 2 * len(ranks)
    assert not Path(folder, "scratch").exists()
