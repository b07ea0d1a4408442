"""Folders that earlier releases wrote must open whole. Those in released/ are never made again."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from program import read, run, summary

RELEASED = Path(__file__).parent / "released"


@pytest.mark.parametrize("name", ["1-periodic", "1-open"])
def test_a_released_run_is_redrawn_and_extended(name):
    """Each holds 6 sweeps, and the mean that the same release reached after 10."""
    shutil.copytree(RELEASED / name, ".", dirs_exist_ok=True)
    before = read(".", "chains/gamma_x")
    run("report .")
    assert "gamma_x" in Path("report.html").read_text()
    run("sr frames.h5 --config run.cfg --sweeps 10 --resume --out .", 2)
    assert summary(".")["resumed_from"] == 6
    np.testing.assert_array_equal(read(".", "chains/gamma_x")[:, :6], before)
    np.testing.assert_allclose(read(".", "mean"), np.load("mean-10.npy"), rtol=1e-7)
