"""A cluster's file systems: no locks, pages cached by each host, failed writes and differing views."""

import errno
import os
import subprocess
from collections import defaultdict
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
from program import read, refused, run, summary

PAGE = 1 << 16
SMALL = "simulate --size 8x6 --boundary periodic"
LARGE = "simulate --size 1030x1000 --frames 2 --boundary periodic"
KEEPING = "sr frames.h5 --burn-in 1 --keep-every 1 --out out"
OUTPUTS = {"checkpoint.h5", "mean.png", "mean.tif", "report.html", "result.h5", "std.tif", "summary.json"}


@pytest.fixture(scope="module")
def faults(tmp_path_factory):
    library = tmp_path_factory.mktemp("faults") / "faults.so"
    subprocess.run(
        ["mpicc", "-shared", "-fPIC", Path(__file__).with_name("faults.c"), "-o", library], check=True
    )
    return {"LD_PRELOAD": str(library)}


def logged(call):
    rows = [line.split() for line in Path("log").read_text().splitlines()]
    return [(name, *map(int, numbers)) for kind, name, *numbers in rows if kind == call]


def complaint(done):
    (line,) = (
        line for line in done.stderr.splitlines() if not line.startswith(("sweep ", "Resuming", "Set"))
    )
    return line


@pytest.mark.parametrize("cause, ranks", [(errno.ENOLCK, 2), (errno.ENOSYS, 1), (524, 1)])
def test_a_run_goes_on_without_locks(faults, cause, ranks):
    unlocked = faults | {"NO_LOCKS": str(cause)}
    run(SMALL, ranks, **unlocked)
    for sweeps in 3, 5:
        said = run(f"{KEEPING} --sweeps {sweeps} --resume", ranks, **unlocked).stderr
        assert said.count("cannot be locked") == 1
    assert summary("out")["resumed_from"] == 3 and len(read("out", "samples")) == 4
    run("report out", **unlocked)


def test_linked_inputs_are_read_without_locks(faults):
    run(SMALL)
    with h5py.File("frames.h5") as source, h5py.File("links.h5", "w") as file:
        layout = h5py.VirtualLayout(source["frames"].shape, float)
        layout[:] = h5py.VirtualSource(source["frames"])
        file.create_virtual_dataset("virtual", layout)
        file["external"] = h5py.ExternalLink("frames.h5", "frames")
    for name in "virtual", "external":
        words = f"inspect links.h5:{name}"
        assert run(words, **faults, NO_LOCKS=str(errno.ENOLCK)).stdout == run(words).stdout


def test_netcdf_keeps_its_coordinates_without_locks(faults):
    with netCDF4.Dataset("a.nc", "w") as file:
        for name in "yx":
            file.createDimension(name, 8)
            file.createVariable(name, "i8", name)[:] = np.arange(8)
        file.createVariable("v", "f4", ("y", "x"))[:] = np.eye(8)
    options = "--range 3 --std 1 --noise 1 --sweeps 3 --burn-in 1 --out out"
    assert "HDF5" not in run(f"field a.nc {options}", **faults, NO_LOCKS=str(errno.ENOLCK)).stderr
    with netCDF4.Dataset("out/mean.nc") as file:
        np.testing.assert_array_equal(file["x"][:], np.arange(8))


def test_no_page_has_two_writers_and_arrays_are_aligned_chunks(faults):
    """Two ranks share each of the first two chains."""
    words = f"{KEEPING} --sweeps 2 --chains 2"
    run(LARGE, 3, **faults, IO_LOG="log")
    run(words, 4, **faults, IO_LOG="log")
    writers = defaultdict(set)
    for name, rank, first, end in logged("write"):
        for page in range(first // PAGE, (end - 1) // PAGE + 1):
            writers[name, page].add(rank)
    assert {len(ranks) for ranks in writers.values()} == {1}
    for name in "frames.h5", "checkpoint.h5", "result.h5", "samples":
        assert len({min(ranks) for (file, _), ranks in writers.items() if file == f"{name}.partial"}) >= 3
    with h5py.File("out/result.h5") as file:
        for array in file["mean"], file["samples"]:
            places = [array.id.get_chunk_info(i).byte_offset for i in range(array.id.get_num_chunks())]
            assert len(places) > 1 and not any(place % PAGE for place in places)
    samples, mean = read("out", "samples", "mean")
    np.testing.assert_allclose(samples.mean(axis=0), mean, rtol=0, atol=1e-9)
    run(f"{LARGE} --out alone.h5")
    with h5py.File("frames.h5") as file, h5py.File("alone.h5") as alone:
        for name in "frames", "truth":
            np.testing.assert_allclose(file[name], alone[name], rtol=0, atol=1e-9)


def test_hints_apply_at_creation_and_no_stray_file_is_left(faults):
    hints = "-io_hints striping_factor=4,striping_unit=1048576"
    Path("tmp").mkdir()
    run(f"{LARGE} {hints}", **faults, IO_LOG="log")
    with h5py.File("frames.h5") as file:
        assert file["frames"].id.get_offset() % 2**20 == file["truth"].id.get_offset() % 2**20 == 0
    run(SMALL)
    run(f"{KEEPING} --sweeps 3 {hints}", 2, **faults, IO_LOG="log", TMPDIR=os.path.abspath("tmp"))
    names = "frames.h5", "samples", "checkpoint.h5", "result.h5"
    assert [row[:2] for row in logged("create")] == [(f"{name}.partial", 4) for name in names]
    assert set(os.listdir("out")) == OUTPUTS and not os.listdir("tmp")
    assert set(os.listdir()) == {"frames.h5", "log", "out", "tmp"}


def test_an_overwritten_run_leaves_no_samples_behind():
    run(SMALL)
    run(f"{KEEPING} --time-limit 0.001s", status=75)
    assert Path("out/samples.partial").exists()
    run("sr frames.h5 --sweeps 3 --out out --overwrite")
    assert set(os.listdir("out")) == OUTPUTS


def test_malformed_hints_are_refused_before_any_work():
    refused(f"{SMALL} -io_hints stripes", "-io_hints", "KEY=VALUE", ranks=2)
    run(SMALL)
    for hints in "", "=4", "a=", "a=1,,b=2", "striping_unit=1M", "k" * 300 + "=1":
        refused(f"{KEEPING} -io_hints {hints}", "-io_hints")
    assert os.listdir() == ["frames.h5"]


@pytest.mark.parametrize("name, after", [("samples.partial", 1), ("checkpoint.h5", 0), ("result.h5", 2)])
def test_a_failed_write_on_the_first_rank_ends_them_all(faults, name, after):
    run(SMALL)
    done = run(f"{KEEPING} --sweeps 3", 2, status=1, **faults, FAILING=name, FAILING_AFTER=str(after))
    assert complaint(done) == f"pofield: cannot write out/{name}: Input/output error"
    assert not list(Path("out").glob("*.h5.partial"))


def test_a_failed_write_on_another_rank_ends_them_all(faults):
    done = run(LARGE, 3, status=1, **faults, FAILING="frames.h5", FAILING_RANK="2")
    assert complaint(done) == "pofield: cannot write frames.h5: Input/output error"
    assert not os.listdir()


@pytest.mark.parametrize("name", ["checkpoint.h5", "result.h5", "samples.partial"])
def test_a_file_that_one_rank_cannot_see_is_not_taken_for_damaged(faults, name):
    run(SMALL)
    run(f"{KEEPING} --sweeps 3")
    done = run(f"{KEEPING} --sweeps 5 --resume", 2, status=2, **faults, HIDDEN=name)
    assert f"out/{name} is not the same file on ranks 0 and 1" in complaint(done)
    run(f"{KEEPING} --sweeps 5 --resume", 2)
    assert summary("out")["resumed_from"] == 3
