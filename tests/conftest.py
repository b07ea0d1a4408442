"""Each test of the command runs in its own empty folder, and imports its helpers from tests/support."""

import os
import sys
from pathlib import Path

import pytest

sys.dont_write_bytecode = True
sys.path.insert(0, str(Path(__file__).parent / "support"))


def pytest_configure(config):
    """With no core to spare, each worker keeps to one. Its ranks then hand that core to each other, where
    they would otherwise spin while their peers wait behind another worker's."""
    worker, cores = getattr(config, "workerinput", None), sorted(os.sched_getaffinity(0))
    if worker and len(cores) == worker["workercount"]:
        os.sched_setaffinity(0, [cores[int(worker["workerid"].removeprefix("gw")) % len(cores)]])


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
