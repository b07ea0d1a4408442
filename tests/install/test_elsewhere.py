"""A whole build of the last commit, away from the checkout, which then runs the main job."""

import os
import shutil
import tarfile
from pathlib import Path

import pytest
from installation import EXAMPLES, Installation, call
from program import ROOT, read, summary

QUICK = ["-Doptimization=0", "-Ddebug=false", "-Dtests=disabled"]
JOBS = [
    "simulate --size 64x64 --frames 5 --gamma-n 10 --boundary periodic --out frames.h5",
    "sr frames.h5 --sweeps 150 --out out",
]


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and ".git" not in path.parts)
    return {path.relative_to(folder): (path.read_bytes(), os.access(path, os.X_OK)) for path in paths}


@pytest.fixture
def source():
    """The unpacked `meson dist` archive of a clone. It equals the clone, so it stands for both."""
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    call("git", "clone", "--quiet", "--depth=1", ROOT.as_uri(), "clone")
    call("meson", "setup", *QUICK, "build", "clone")
    call("meson", "dist", "-C", "build", "--no-tests", "--formats=gztar")
    with tarfile.open(next(Path("build/meson-dist").glob("*.tar.gz"))) as archive:
        archive.extractall("unpacked")
    (unpacked,) = Path("unpacked").iterdir()
    assert files_in(unpacked) == files_in(Path("clone"))
    shutil.rmtree("clone")
    return unpacked


def test_an_installed_copy_runs_the_main_job_once_its_sources_are_gone(source, tmp_path):
    installed = Installation(tmp_path / "a prefix")
    call("meson", "setup", *QUICK, f"--prefix={installed.folder}", source / "build", source)
    call("meson", "install", "-C", source / "build")
    shutil.rmtree(source)

    for job in JOBS:
        call("mpirun", "-n", 2, installed.folder / "bin/pofield", *job.split())
    gamma_n = summary("out")["gamma_n"]
    assert abs(gamma_n["mean"] - 10) < 4 * gamma_n["sd"] < 2
    assert read("out", "mean").shape == (64, 64) and Path("out/report.html").exists()
    assert installed.run(installed.compile(EXAMPLES / "gibbs_step.c"), "-sweeps", 200).startswith("chain 0")
