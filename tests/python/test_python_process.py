"""The package as a guest in a process: signals, memory, threads, ranks and the other libraries there."""

import os
import signal
import subprocess

import numpy as np
import pytest
from program import PROGRAM, read, run, summary
from scripts import WITH_PACKAGE, launch, script


def test_ctrl_c_stops_after_a_sweep_and_the_run_resumes():
    text = """
    import pofield, signal
    options = dict(size=(32, 32), range=5, burn_in=0)
    def tell(progress):
        global done
        done = progress.sweep
        if done == 3:
            print("going", flush=True)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        pofield.field(**options, sweeps=10**8, out="out", progress=tell)
    except KeyboardInterrupt:
        resumed = pofield.field(**options, sweeps=done + 5, out="out", resume=True)
    assert resumed.summary["resumed_from"] == done
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert np.allclose(resumed.mean, pofield.field(**options, sweeps=done + 5).mean)
    """
    with subprocess.Popen(launch(text), env=WITH_PACKAGE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"going\n"
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 0


def test_a_second_ctrl_c_ends_an_operator_that_is_stuck():
    text = """
    import signal, threading, time, pofield, pytest
    from scipy.sparse.linalg import LinearOperator
    signal.signal(signal.SIGINT, signal.default_int_handler)
    def stuck(x):
        signal.raise_signal(signal.SIGINT)
        threading.Timer(0.05, signal.pthread_kill, [threading.get_ident(), signal.SIGINT]).start()
        time.sleep(1000)
    with pytest.raises(KeyboardInterrupt):
        pofield.sample(pofield.Term(LinearOperator((3, 3), stuck, stuck, dtype=float)))
    """
    script(text)


@pytest.mark.parametrize("name", ["SIGTERM", "SIGUSR1"])
def test_a_schedulers_signal_leaves_a_checkpoint(name):
    text = f"""
    import signal, pofield
    def tell(progress):
        if progress.sweep == 3:
            signal.raise_signal(signal.{name})
    pofield.field(size=(8, 8), range=3, sweeps=9, out="out", progress=tell)
    """
    script(text, status=75)
    run("field --size 8x8 --range 3 --sweeps 9 --out out --resume")
    assert summary("out")["resumed_from"] == 3


def test_callbacks_have_the_callers_locale():
    text = """
    import locale, pofield
    from scipy.sparse.linalg import LinearOperator
    seen = set()
    def look(x):
        seen.add(locale.nl_langinfo(locale.CODESET))
        return x
    pofield.sample(pofield.Term(LinearOperator((3, 3), look, look, dtype=float)), sweeps=2, progress=look)
    assert seen == {"UTF-8"}
    """
    script(text, LC_ALL="C.UTF-8")


def test_a_hundred_calls_leak_nothing():
    """One that fails inside a model leaves only a communicator of PETSc's, and none of its vectors."""
    text = """
    import ctypes, gc, os, warnings, pofield, pytest
    from scipy.sparse.linalg import LinearOperator
    warnings.simplefilter("ignore")
    class Heap(ctypes.Structure):
        _fields_ = [(name, ctypes.c_size_t) for name in "a b c d mapped e f used g h".split()]
    mallinfo = ctypes.CDLL(None).mallinfo2
    mallinfo.restype = Heap
    frames = pofield.simulate(size=(16, 16), frames=2)
    table = dict(zip(["x", "y", "v"], np.random.default_rng(0).random((3, 12))))
    def failing(left):
        def product(x):
            left.pop()
            return x
        return pofield.Term(LinearOperator((2000, 2000), product, product, dtype=float), mean=1)
    calls = [
        lambda: pofield.sr(frames, sweeps=2).report(),
        lambda: pofield.sr(frames, model="adaptive", sweeps=1, out="out", overwrite=True).mean,
        lambda: pofield.field(points=table, at=table, size=(8, 8), sweeps=2),
        lambda: pofield.sample(failing([0] * 999), sweeps=2),
        lambda: pofield.simulate(size=(16, 16)).truth,
        lambda: pofield.open("out").std,
        lambda: pofield.field(frames.truth, range=4, sweeps=2, keep_every=1),
        lambda: pytest.raises(IndexError, pofield.sample, failing([0] * 3)),
        lambda: pytest.raises(ValueError, pofield.sr, frames.frames, factor=0),
        lambda: pytest.raises(ValueError, pofield.open, "nowhere"),
    ]
    failures = [
        lambda: pytest.raises(IndexError, pofield.sample, failing([0] * 99)),
        lambda: pytest.raises(ValueError, pofield.sr, frames.frames * np.nan, shifts=frames.shifts),
    ]
    def state(calls):
        for call in calls:
            call()
        gc.collect()
        return mallinfo().used + mallinfo().mapped, len(os.listdir("/proc/self/fd")), len(os.listdir())
    before, after, last = state((calls + failures) * 3), state(calls * 10), state(failures * 10)
    assert after[0] - before[0] < 50_000 and last[0] - after[0] < 20 * 10_000, (before, after, last)
    assert before[1:] == after[1:] == last[1:]
    """
    script(text, TMPDIR=".")


def test_an_array_is_copied_once_each_way():
    """Among NumPy's allocations there is room for the results, and none for a copy of the input."""
    text = """
    import tracemalloc, pofield
    frames = np.ma.masked_greater(np.random.default_rng(0).random((256, 256, 16), np.float32).T, 0.9999)
    tracemalloc.start()
    result = pofield.sr(frames, factor=1, shifts=np.zeros((16, 2)), boundary="periodic", sweeps=2)
    peak = tracemalloc.get_traced_memory()[1]
    assert peak < sum(array.nbytes for array in result.arrays.values()) + result.mean.nbytes
    """
    script(text)


def test_threads_and_child_programs():
    text = f"""
    import subprocess, pofield
    from concurrent.futures import ThreadPoolExecutor
    def draw(seed):
        return pofield.field(size=(8, 8), range=2.5, sweeps=20, seed=seed % 2).mean
    means = list(ThreadPoolExecutor(3).map(draw, range(6)))
    assert all(np.array_equal(mean, means[k % 2]) for k, mean in enumerate(means))
    subprocess.run("mpirun -n 2 {PROGRAM} field --size 8x8 --range 2.5 --sweeps 20".split(), check=True)
    assert np.allclose(pofield.open("pofield-out").mean, means[0])
    """
    script(text)


def test_a_pool_of_processes_shares_no_session_folder():
    text = """
    import glob, multiprocessing, pofield, pytest
    from concurrent.futures import ThreadPoolExecutor
    def draw(seed):
        made = pofield.simulate(size=(8, 8), seed=seed)
        assert not glob.glob("ompi*")
        return made
    def fork_from_another_thread(progress):
        if progress.sweep == 1:
            with ThreadPoolExecutor(1).submit(multiprocessing.get_context("fork").Pool, 1).result() as pool:
                pytest.raises(RuntimeError, pool.apply, draw, [0]).match("forked while another thread")
    if __name__ == "__main__":
        for start in ("fork", "spawn", "fork"):  # the last inherits a running MPI
            with multiprocessing.get_context(start).Pool(2) as pool:
                made = pool.map(draw, range(4))
            assert np.array_equal(made[3].frames, draw(3).frames)
        pofield.sr(made[3], sweeps=2, progress=fork_from_another_thread)
    """
    script(text, OMPI_MCA_orte_tmpdir_base=os.getcwd())


@pytest.mark.parametrize("first", ["pofield", "petsc4py"])
def test_beside_a_petsc4py_on_the_same_petsc(first):
    text = f"""
    import glob, sys
    sys.path += glob.glob("/usr/lib/petscdir/petsc3*/*-real/lib/python3/dist-packages")
    import pofield
    def ours():
        return pofield.field(size=(8, 8), range=3, sweeps=5).mean
    alone = ours() if "{first}" == "pofield" else None
    try:
        from petsc4py import PETSc
    except ImportError:
        sys.exit(print("absent"))
    v = PETSc.Vec().createMPI(5)
    v.set(2)
    assert np.array_equal(ours(), ours() if alone is None else alone)
    assert v.sum() == 10 and v.comm.size == 2
    """
    if "absent" in script(text, ranks=2).stdout:
        pytest.skip("python3-petsc4py-real is not installed")


ON_RANKS = """
    import warnings, pofield, pytest
    from mpi4py import MPI
    from pofield import Slab, Term
    from scipy import sparse
    from scipy.sparse.linalg import LinearOperator, aslinearoperator
    warnings.simplefilter("ignore")
    comm = MPI.COMM_WORLD
    def mine(length):
        cuts = {2: [0, 1, length], 3: [0, length // 3, length // 3, length]}[comm.size]
        return slice(*cuts[comm.rank : comm.rank + 2])
    def check(result, expected):
        rows = result.rows or slice(None)
        assert sum(comm.allgather(len(result.mean))) == len(expected.mean) * (1 if result.rows else comm.size)
        np.testing.assert_allclose(result.mean, expected.mean[rows], rtol=1e-6, atol=1e-6)
        np.testing.assert_allclose(result.samples, expected.samples[:, rows], rtol=1e-6, atol=1e-6)
        for name, trace in expected.chains.items():
            assert "gamma" not in name or np.allclose(result.chains[name], trace, rtol=1e-6, atol=0)
    A = sparse.random(17, 7, 0.5, random_state=1).tocsr()
    y = np.sin(np.arange(17))
"""


@pytest.mark.parametrize("ranks", [2, 3])
def test_slabs_give_the_commands_chain(ranks):
    run("simulate --size 22x18 --frames 3 --out frames.h5")
    run("sr frames.h5 --sweeps 6 --keep-every 2 --out sr")
    np.savetxt("points.csv", np.random.default_rng(0).random((15, 3)), header="x y v", comments="")
    run("field --points points.csv --size 9x7 --sweeps 6 --keep-every 2 --out field")
    text = """
    import h5py
    with h5py.File("frames.h5") as file:
        frames, shifts = file["frames"][()], file["shifts"][()]
    both = dict(sweeps=6, keep_every=2, comm=comm)
    optics = dict(shifts=shifts, model="basic", psf="gaussian:1")
    slabs = [Slab(list(frames[mine(3)])), Slab(frames[:, mine(11)], 1), Slab(frames[..., mine(9)], -1)]
    for given in [frames, *slabs]:
        result = pofield.sr(given, **optics, **both)
        check(result, pofield.open("sr"))
        assert (result.rows is None) != isinstance(given, Slab)
    each = [Slab(frame[mine(11)]) for frame in frames]
    check(pofield.sr(each, out="mine", **optics, **both), pofield.open("sr"))
    points = np.genfromtxt("points.csv", names=True)
    check(pofield.field(points=Slab(points[mine(15)]), size=(9, 7), **both), pofield.open("field"))

    for form, chains in ((sparse.csr_matrix, 2), (aslinearoperator, 1)):
        prior = Term("identity", 3)
        alone = pofield.sample([Term(form(A), "unknown", y), prior], sweeps=6, keep_every=2, chains=chains)
        own = Term(Slab(form(A[mine(17)])), "unknown", Slab(y[mine(17)]))
        for term in (Term(form(A), "unknown", y), own):
            check(pofield.sample([term, prior], chains=chains, **both), alone)

    labelled = {name: points[name] for name in points.dtype.names} | {"note": np.array(["dry"] * 15, object)}
    own = {name: column[mine(15)] for name, column in labelled.items()}
    check(pofield.field(points=Slab(own), size=(9, 7), **both), pofield.open("field"))

    half = comm.Split(comm.rank > 0)
    if comm.rank > 0:
        made = pofield.simulate(size=(8, 8), boundary="periodic", comm=half)
        assert pofield.sr(made, sweeps=2, comm=half).summary["ranks"] == half.size
    """
    script(ON_RANKS + text, ranks)
    np.testing.assert_allclose(read("mine", "mean"), read("sr", "mean"), rtol=1e-6)


def test_what_one_rank_meets_ends_the_call_on_all():
    text = """
    last = comm.rank == 1
    frames = np.random.default_rng(0).random((3, 8, 8))
    for phrase, given, options in [
        ("differs between the ranks.*Slab", frames + comm.rank, {}),
        ("do not fit together", Slab(frames[:, :, comm.rank :], 1), {}),
        ("do not fit together", Slab(frames) if last else frames, {}),
        ("real numbers", Slab(frames * (1j if last else 1)), {}),
        ("differ in their options", frames, {"seed": comm.rank}),
        ("`factor` 0", frames, {"factor": 0}),
    ]:
        with pytest.raises(ValueError, match=phrase):
            pofield.sr(given, comm=comm, **options)

    table = {"x": [1, 2], "y": [3, comm.rank], "v": [5, "<0.5" if last else 6]}
    with pytest.raises(ValueError, match='line 4: "<0.5" is not a number'):
        pofield.field(points=Slab(table), comm=comm)
    with warnings.catch_warnings(), pytest.raises(ValueError if last else pofield.RunWarning):
        warnings.simplefilter("error")
        pofield.sample(Term(A, "unknown", y), sweeps=5, comm=comm)

    left = [0] * (200 if last else 10**6)
    own = A[mine(17)]
    failing = LinearOperator(own.shape, lambda x: own @ x + left.pop(), own.T.dot, dtype=float)
    with pytest.raises(IndexError) if last else pytest.raises(ValueError, match="exception on rank 1"):
        pofield.sample([Term(Slab(failing)), Term()], comm=comm)
    with pytest.raises(ValueError, match="cannot be split into `chains`"):
        pofield.sample([Term(Slab(aslinearoperator(own))), Term()], chains=2, comm=comm)

    def interrupt(progress):
        if last and progress.sweep == 3:
            raise KeyboardInterrupt
    stopped = pytest.raises(pofield.Stopped, match="another rank at sweep 3")
    with pytest.raises(KeyboardInterrupt) if last else stopped:
        pofield.field(size=(8, 8), range=3, comm=comm, progress=interrupt)
    """
    script(ON_RANKS + text, ranks=2)
