"""A whole build of the last commit, away from the checkout, installed in each of the ways that users do."""

import os
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
from installation import EXAMPLES, Installation, call
from namespaces import need, sandbox
from program import ROOT, read, summary
from scripts import PACKAGE, script

QUICK = ["-Doptimization=0", "-Ddebug=false", "-Dtests=disabled"]
JOBS = [
    "simulate --size 64x64 --frames 5 --gamma-n 10 --boundary periodic --out frames.h5",
    "sr frames.h5 --sweeps 150 --out out",
]
LOOPBACK = {"OMPI_MCA_oob_tcp_if_include": "lo"}
LAYERS = """
ip link set lo up
mkdir layers && mount -t tmpfs none layers
for part in usr var etc; do
  mkdir layers/$part layers/$part.work
  mount -t overlay overlay -o lowerdir=/$part,upperdir=$PWD/layers/$part,workdir=$PWD/layers/$part.work /$part
done
"""


def path_with(program):
    return f"{program.parent}{os.pathsep}{os.environ['PATH']}"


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


def assert_the_main_job_ran(folder="out"):
    gamma_n = summary(folder)["gamma_n"]
    assert abs(gamma_n["mean"] - 10) < 4 * gamma_n["sd"] < 2
    assert read(folder, "mean").shape == (64, 64) and Path(folder, "report.html").exists()


def test_a_prefix_and_a_debian_package_work_once_their_sources_are_gone(source, tmp_path):
    """They share one build. The package goes into a private layer over this machine's system."""
    installed = Installation(tmp_path / "a prefix")
    call("meson", "setup", *QUICK, f"--prefix={installed.folder}", source / "build", source)
    call("meson", "install", "-C", source / "build")
    packable = shutil.which("dpkg-shlibdeps")
    if packable:
        shutil.move(call(source / "jobs/deb", POFIELD_BUILD="build").stdout.strip(), "pofield.deb")
    shutil.rmtree(source)

    for job in JOBS:
        call("mpirun", "-n", 2, installed.folder / "bin/pofield", *job.split())
    assert_the_main_job_ran()
    assert installed.run(installed.compile(EXAMPLES / "gibbs_step.c"), "-sweeps", 200).startswith("chain 0")
    shutil.rmtree(installed.folder)

    need("dpkg-shlibdeps", "ip")
    assert re.search("libpetsc.*openmpi-bin", call("dpkg-deb", "--field", "pofield.deb", "Depends").stdout)
    with sandbox(LAYERS) as machine:
        machine.run("dpkg", "--install", "pofield.deb")
        for job in re.findall(r"^run (.*)", (ROOT / "jobs/demo").read_text().replace("\\\n", ""), re.M):
            machine.run(
                "sh", "-c", f"mkdir -p demo; mpirun -n 2 /usr/bin/pofield {job}", build=".", **LOOPBACK
            )
        compile_it = f"cc {EXAMPLES}/whole_job.c -o job $(pkg-config --cflags --libs pofield-job) && ./job"
        machine.run("sh", "-c", compile_it)
        machine.run("sh", "-c", "dpkg --purge pofield && ! ls /usr/bin/pofield /usr/include/pofield")
    assert summary("demo")["converged"] and summary("demo")["truth"]["coverage_99"] > 0.97


BESIDE = """
import {first}, h5py, pofield
from mpi4py import MPI
with h5py.File("out/result.h5") as file:
    expected = file["mean"][()]
    result = pofield.sr("frames.h5", sweeps=150, comm=MPI.COMM_WORLD, out="{first}")
    assert abs(result.mean - expected).max() < 1e-6 and (pofield.open("out").mean == expected).all()
with h5py.File("{first}/result.h5") as file:
    assert (file["std"][()] == result.std).all()
"""
ARVIZ = """
import arviz, numpy as np, pofield
result = pofield.sr("frames.h5", sweeps=100, chains=2, keep_every=4)
data = result.to_arviz()
assert set(data.posterior.data_vars) == {"gamma_n", "gamma_x"} and "iterations" in data.sample_stats
assert data.posterior["gamma_n"].shape == (2, 80) and data.warmup_posterior["gamma_n"].shape == (2, 20)
assert np.isclose(data.posterior["gamma_n"].mean(), result.summary["gamma_n"]["mean"])
assert len(arviz.summary(data)) == 2
thinned = result.to_arviz(samples=True).posterior
assert (thinned["field"][1, 3] == result.samples[7]).all()
assert (thinned["gamma_n"] == result.chains["gamma_n"][:, 23::4]).all()
"""


def test_pip_installs_a_wheel_of_an_sdist_in_a_fresh_environment():
    """The sdist equals a clone, and so stands for a git URL too."""
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    call("git", "clone", "--quiet", "--depth=1", ROOT.as_uri(), "clone")
    call(sys.executable, "-m", "venv", "venv")
    python, tracked = Path("venv/bin/python").absolute(), files_in(Path("clone"))
    pip = [python, "-m", "pip", "--no-input"]
    if subprocess.run([*pip, "install", "build", "meson-python"], capture_output=True).returncode:
        pytest.skip("pip reaches no index of packages")
    call(python, "-m", "build", "--no-isolation", "--sdist", "--outdir=dist", "clone", PATH=path_with(python))
    shutil.rmtree("clone")
    (sdist,) = Path("dist").iterdir()
    shutil.unpack_archive(sdist, "unpacked")
    (unpacked,) = Path("unpacked").iterdir()
    assert tracked.items() <= files_in(unpacked).items()
    call(
        *pip, "wheel", "--no-deps", "--config-settings=setup-args=-Doptimization=0", "--wheel-dir=dist", sdist
    )
    (wheel,) = Path("dist").glob("*.whl")
    call(*pip, "install", "--no-compile", f"{wheel}[arviz,mpi]", "h5py")

    for job in JOBS:
        call("mpirun", "-n", 2, "venv/bin/pofield", *job.split())
    assert_the_main_job_ran()
    for first in ("h5py", "pofield"):
        call("mpirun", "-n", 2, python, "-c", BESIDE.format(first=first))
    call(python, "-c", ARVIZ)


def test_a_missing_library_is_named_with_the_command_that_installs_it(tmp_path):
    Path("pkg-config").write_text(
        f'#!/bin/sh\n[ "$2" != libzip ] && exec {shutil.which("pkg-config")} "$@"\n'
    )
    Path("pkg-config").chmod(0o755)
    words, path = ["meson", "setup", "-Dwheel=true", "build", ROOT], path_with(tmp_path / "pkg-config")
    building = subprocess.run(words, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert building.returncode and "sudo apt-get install libzip-dev\n" in building.stdout

    shutil.copytree(PACKAGE / "pofield", "pofield", ignore=shutil.ignore_patterns("*.p"))
    library = Path("pofield/libbinding.so")
    library.write_bytes(library.read_bytes().replace(b"libzip.so", b"libzap.so"))
    importing = script("import pofield", status=1).stderr.splitlines()[-1]
    assert re.match("ImportError: .*libzap.so.*sudo apt-get install .*libzip-dev", importing)
