"""Whatever stops a run, it resumes to the uninterrupted answer, or says in one line why it cannot."""

import contextlib
import os
import random
import shutil
import signal
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from namespaces import sandbox, wait_for
from PIL import Image
from program import ENVIRONMENT, command, read, refused, run, summary

PERIODIC = "sr frames.npy --shifts shifts.txt --boundary periodic --burn-in 10"
KEEPING = f"{PERIODIC} --keep-every 3"
ENDLESS = "--sweeps 100000000"
NEWEST, PREVIOUS = Path("out/checkpoint.h5"), Path("out/checkpoint.previous.h5")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    run(f"simulate --size 46x38 --frames 5 --boundary periodic --out '{folder}/simulated.h5'")
    with h5py.File(folder / "simulated.h5") as file:
        np.save(folder / "frames.npy", file["frames"][()])
        np.savetxt(folder / "shifts.txt", file["shifts"][()])
    mask = np.random.default_rng(1).random((5, 23, 19)) > 0.03
    mask[2, 4:11, 6:12] = False
    np.save(folder / "mask.npy", mask.astype(np.uint8))
    return folder


@pytest.fixture(autouse=True)
def with_inputs(inputs, empty_folder):
    shutil.copytree(inputs, ".", dirs_exist_ok=True)


def assert_same(folder, reference, tolerance=1e-9):
    """Moments, samples and every chain of a parameter. Ranks add in different orders, hence the tolerance."""
    with h5py.File(Path(reference, "result.h5")) as file:
        names = ["mean", "std", *{"samples"} & set(file)]
        names += [
            f"chains/{name}" for name in {"gamma_n", "gamma_x", "offsets", "accepted"} & set(file["chains"])
        ]
    for name, got, wanted in zip(names, read(folder, *names), read(reference, *names), strict=True):
        np.testing.assert_allclose(got, wanted, rtol=0, atol=tolerance * abs(wanted).max(), err_msg=name)


def assert_finishes(words, sweeps, ranks=1, out="out"):
    """Resumes, and compares with a run that nothing interrupted. Returns the sweep that it resumed from."""
    run(f"{words} --sweeps {sweeps} --resume --out {out}", ranks)
    run(f"{words} --sweeps {sweeps} --out whole --overwrite")
    assert_same(out, "whole")
    return summary(out)["resumed_from"]


def saved(path=NEWEST):
    if not path.exists():
        return 0
    with h5py.File(path) as file:
        return int(file.attrs["sweeps"])


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def flip(path, place, bit=0):
    data = bytearray(path.read_bytes())
    data[place] ^= 1 << bit
    path.write_bytes(data)


def ranks_of(process):
    """The processes that mpirun started, or the program itself."""
    lists = Path(f"/proc/{process.pid}/task").glob("*/children")
    return sorted(int(pid) for children in lists for pid in children.read_text().split()) or [process.pid]


def has_ended(pid):
    try:
        return (
            "\nState:\tZ" in (status := Path(f"/proc/{pid}/status").read_text())
            and "\nThreads:\t1\n" in status
        )
    except OSError:
        return True


@contextlib.contextmanager
def sweeping(words, ranks=1, **environment):
    """A run that has made its first sweep. Leaving the block kills every process of it at once."""
    litter = {"OMPI_MCA_btl_vader_backing_directory": os.getcwd(), "OMPI_MCA_orte_tmpdir_base": os.getcwd()}
    with subprocess.Popen(
        command(words, ranks),
        env=ENVIRONMENT | litter | environment,
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        process.ranks, said = [], ""
        try:
            while not (line := process.stderr.readline()).startswith("sweep "):
                assert line, said
                said += line
            process.ranks = ranks_of(process)
            yield process
        finally:
            if process.poll() is None:
                for pid in [*process.ranks, process.pid]:
                    with contextlib.suppress(ProcessLookupError):
                        os.kill(pid, signal.SIGKILL)
                wait_for(lambda: all(map(has_ended, process.ranks)))


def test_fifty_kills_on_varying_ranks():
    rng, partial = random.Random(3), Path("out/checkpoint.h5.partial")
    inside_a_write, reached = 0, [0]
    for kill in range(50):
        began = time.time()

        def writing(began=began):
            with contextlib.suppress(FileNotFoundError):
                return partial.stat().st_mtime > began

        words = f"{KEEPING} {ENDLESS} --checkpoint-every {rng.choice([1, 2, 5])} --resume --out out"
        with sweeping(words, rng.choice([1, 1, 2, 3])):
            if kill % 10 == 9:
                wait_for(lambda: saved() > reached[-1])
            time.sleep(rng.uniform(0, 0.03))
            if kill % 2:
                wait_for(writing, pause=0)
        inside_a_write += bool(writing())
        reached.append(saved())
    assert reached == sorted(reached) and len(set(reached)) > 5
    assert inside_a_write >= 10
    assert assert_finishes(KEEPING, reached[-1] + 20, ranks=2) == reached[-1]
    assert not list(Path("out").glob("*.partial"))


@pytest.mark.parametrize("name", ["result.h5.partial", "result.h5", "summary.json"])
def test_a_kill_while_the_results_are_written(name):
    words = f"{PERIODIC} --keep-every 1"
    with sweeping(f"{words} --sweeps 300 --out out") as process:
        wait_for(lambda: Path("out", name).exists() or process.poll() is not None, pause=0)
    assert assert_finishes(words, 300) == 300
    assert Path("out/mean.tif").read_bytes() == Path("whole/mean.tif").read_bytes()


OPEN = "--shifts shifts.txt --mask mask.npy --noise per-frame --offsets per-frame"
MODELS = {
    "open": OPEN,
    "open, marginal": f"{OPEN} --hyper marginal",
    "periodic, marginal": "--shifts shifts.txt --boundary periodic --hyper marginal",
    "registered, plain CG": "--boundary periodic --precondition none",
}


@pytest.mark.parametrize("model", MODELS)
def test_resuming_inside_and_after_burn_in(model):
    """The tolerance is tuned and the preconditioner rebuilt during burn-in; both must carry over."""
    words = f"sr frames.npy {MODELS[model]} --burn-in 8 --keep-every 2"
    run(f"{words} --sweeps 20 --out whole")
    for _ in range(2):
        run(f"{words} --sweeps 20 --time-limit 0.001s --resume --out out", status=75)
    assert saved() == 2
    run(f"{words} --sweeps 13 --resume --out out")
    run(f"{words} --sweeps 20 --resume --out out")
    assert summary("out")["resumed_from"] == 13
    assert_same("out", "whole")
    assert np.array_equal(read("out", "chains/iterations"), read("whole", "chains/iterations"))


@pytest.mark.parametrize("model", ["open", "open, marginal"])
def test_open_borders_resume_on_other_ranks(model):
    """Draws agree to the accuracy of the solves, which are iterative here."""
    words = f"sr frames.npy {MODELS[model]} --burn-in 4 --tolerance 1e-12"
    run(f"{words} --sweeps 8 --out whole")
    run(f"{words} --sweeps 8 --time-limit 0.001s --out out", ranks=3, status=75)
    run(f"{words} --sweeps 6 --resume --out out", ranks=2)
    run(f"{words} --sweeps 8 --resume --out out")
    assert_same("out", "whole", tolerance=1e-7)


def test_chains_move_between_more_and_fewer_ranks():
    words = f"{KEEPING} --chains 3"
    run(f"{words} --sweeps 40 --time-limit 0.001s --out out", ranks=2, status=75)
    run(f"{words} --sweeps 17 --resume --out out", ranks=4)
    run(f"{words} --sweeps 40 --time-limit 0.001s --resume --out out", status=75)
    run(f"{words} --sweeps 40 --time-limit 0.001s --resume --out out", ranks=3, status=75)
    assert assert_finishes(words, 40, ranks=2) == 19
    assert len(set(read("out", "chains/gamma_x")[:, -1])) == 3
    assert len(read("out", "samples")) == 30


@pytest.mark.parametrize(
    "number, ranks, target",
    [
        (signal.SIGUSR1, 1, "program"),
        (signal.SIGTERM, 1, "program"),
        (signal.SIGINT, 1, "program"),
        (signal.SIGUSR1, 2, "mpirun"),
        (signal.SIGTERM, 2, "last rank"),
    ],
)
def test_a_signal_stops_with_a_checkpoint(number, ranks, target):
    with sweeping(f"{KEEPING} {ENDLESS} --out out", ranks) as process:
        os.kill(process.pid if target == "mpirun" else process.ranks[-1], number)
        said = process.communicate(timeout=300)[1]
    assert process.returncode == 75 and f"Stopped by a signal at sweep {saved()} " in said
    assert not Path("out/result.h5").exists()
    assert assert_finishes(KEEPING, saved() + 20) > 0


def test_sigterm_to_mpirun_keeps_a_checkpoint():
    """mpirun reports its own status, and may kill the ranks before they have written another."""
    with sweeping(f"{PERIODIC} {ENDLESS} --checkpoint-every 20 --out out", 2) as process:
        before = wait_for(saved)
        process.terminate()
        process.communicate(timeout=300)
    wait_for(lambda: all(map(has_ended, process.ranks)))
    assert assert_finishes(PERIODIC, saved() + 20) >= before


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_time_limit_and_the_timer(ranks):
    said = run(f"{PERIODIC} {ENDLESS} --time-limit 0.6s --out out", ranks, status=75).stderr
    assert f"Stopped before the time limit at sweep {saved()} " in said
    stopped = saved()
    with sweeping(f"{PERIODIC} {ENDLESS} --checkpoint-every 0.02s --resume --out out", ranks):
        wait_for(lambda: saved() > stopped)
    assert assert_finishes(PERIODIC, saved() + 20) > stopped


def test_extending_a_finished_run_keeps_its_samples_and_its_burn_in():
    words = "sr frames.npy --shifts shifts.txt --boundary periodic --keep-every 3 --out out"
    run(f"{words} --sweeps 50")
    first = read("out", "samples")
    run(f"{words} --sweeps 60 --resume", ranks=3)
    run(f"{words} --sweeps 60 --resume")
    assert assert_finishes(KEEPING, 90, ranks=2) == 60
    assert len(first) == 13 and np.array_equal(read("out", "samples")[:13], first)
    refused(f"{words} --sweeps 70 --resume", "--sweeps 70", "90")


def test_colour_samples_with_an_empty_rank():
    for k, pixels in enumerate(np.random.default_rng(2).integers(0, 256, (5, 4, 7, 3), np.uint8)):
        Image.fromarray(pixels).save(f"{k}.png")
    words = "sr 0.png 1.png 2.png 3.png 4.png --shifts shifts.txt --boundary periodic --gamma-n 1 --gamma-x 1"
    words += " --burn-in 0 --keep-every 1"
    run(f"{words} --time-limit 0.001s --out out", ranks=3, status=75)
    assert assert_finishes(words, 6, ranks=3) == 1
    samples, mean = read("out", "samples", "mean")
    assert samples.shape == (6, 8, 14, 3)
    np.testing.assert_allclose(samples.mean(axis=0), mean, rtol=1e-12)


@pytest.mark.parametrize("loss", ["result moved", "spool removed", "spool cut", "spool flipped"])
def test_lost_samples_are_never_made_up(loss):
    run(f"{KEEPING} --sweeps 21 --out out")
    run(f"{KEEPING} --sweeps 30 --time-limit 0.001s --resume --out out", status=75)
    spool = Path("out/samples.partial")
    {
        "result moved": lambda: Path("out/result.h5").rename("result.h5"),
        "spool removed": spool.unlink,
        "spool cut": lambda: os.truncate(spool, spool.stat().st_size - 1),
        "spool flipped": lambda: flip(spool, -100),
    }[loss]()
    said = run(f"{KEEPING} --sweeps 30 --resume --out out", status=2).stderr
    assert said.splitlines()[-1].startswith("pofield: out/samples.partial ")


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_full_disk_keeps_the_last_good_state(ranks):
    """The room grows until the run fits, so that each file in turn is the one that fails."""
    Path("disk").mkdir()
    with sandbox("mount -t tmpfs -o size=2m tmpfs disk") as box:
        out, ballast = box.path("disk") / "out", box.path("disk") / "ballast"
        words = f"{KEEPING} --checkpoint-every 10"
        run(f"{KEEPING} --sweeps 15 --out {out}")
        failed, reached = set(), 15
        for room in [0, 100, 200, 300, 420, 700]:
            ballast.write_bytes(b"")
            ballast.write_bytes(bytes(shutil.disk_usage(out).free - room * 1024))
            words_now = command(f"{words} --sweeps 70 --resume --out {out}", ranks)
            done = subprocess.run(words_now, env=ENVIRONMENT, capture_output=True, text=True, timeout=300)
            if done.returncode == 0:
                break
            (line,) = (
                line for line in done.stderr.splitlines() if not line.startswith(("sweep ", "Resuming"))
            )
            assert done.returncode == 1 and line.startswith(f"pofield: cannot write {out}/"), line
            assert line.endswith("No space left on device")
            failed.add(line.split("/")[-1].split(":")[0])
            assert saved(out / NEWEST.name) >= reached and len(read(out, "samples")) == 1
            assert not list(out.glob("*.h5.partial"))
            reached = saved(out / NEWEST.name)
        assert failed >= {"samples.partial", "checkpoint.h5", "result.h5"}
        ballast.unlink()
        assert assert_finishes(words, 70, out=out) == 70


def prepare_damage():
    run(f"{KEEPING} --sweeps 30 --out whole")
    run(f"{KEEPING} --sweeps 25 --checkpoint-every 20 --out pristine")
    shutil.copytree("pristine", "out")
    assert (saved(PREVIOUS), saved(NEWEST)) == (20, 25)


def resume_damaged(ranks=1):
    """Returns the sweep that it went on from, and puts the folder back as it was."""
    run(f"{KEEPING} --sweeps 30 --resume --out out", ranks)
    assert_same("out", "whole")
    found = summary("out")
    assert any("damaged" in warning for warning in found["warnings"]) == (found["resumed_from"] == 20)
    assert saved(PREVIOUS) == found["resumed_from"]
    shutil.rmtree("out")
    shutil.copytree("pristine", "out")
    return found["resumed_from"]


def test_a_truncated_checkpoint_gives_way_to_the_one_before():
    prepare_damage()
    size = NEWEST.stat().st_size
    for length, ranks in [(0, 1), (40, 1), (size // 2, 2), (size - 1, 1)]:
        os.truncate(NEWEST, length)
        assert resume_damaged(ranks) == 20


def test_a_flipped_bit_in_any_array_is_found():
    prepare_damage()
    rng, spans = random.Random(5), []
    with h5py.File(NEWEST) as file:
        file.visititems(
            lambda _, it: spans.append((it.id.get_offset(), it.nbytes)) if hasattr(it, "nbytes") else None
        )
    assert len(spans) > 5
    for i, (start, length) in enumerate(spans):
        flip(NEWEST, start + rng.randrange(length), rng.randrange(8))
        assert resume_damaged(3 if i % 5 == 0 else 1) == 20


def test_a_flipped_bit_in_the_records_is_found_or_harmless():
    prepare_damage()
    rng, data = random.Random(7), NEWEST.read_bytes()
    text = data.index(b"the seed\t")
    flip(NEWEST, text + 9)
    assert resume_damaged() == 20
    before_text = [(text - back, 6) for back in (5, 7, 8, 16)]  # where a heap would keep its length
    marks = [data.index(mark) + 8 for mark in (b"\x89HDF", b"OHDR", b"sweeps\0", b"burn_in\0", b"chains\0")]
    for place, bit in before_text + [(mark + rng.randrange(40), rng.randrange(8)) for mark in marks]:
        flip(NEWEST, place, bit)
        assert resume_damaged() in (20, 25)


def test_two_damaged_checkpoints_are_refused_and_left_alone():
    prepare_damage()
    for path in NEWEST, PREVIOUS:
        os.truncate(path, 5000)
    before = contents("out")
    refused(f"{KEEPING} --sweeps 30 --resume --out out", "checkpoint.h5 is damaged", "--overwrite", ranks=2)
    assert contents("out") == before


def test_a_fingerprint_of_many_frames():
    """It is longer than the 64 KB that HDF5 keeps in an object's header."""
    run("simulate --size 8x8 --frames 1200 --boundary periodic")
    run("sr frames.h5 --burn-in 1 --sweeps 3 --out out")
    assert assert_finishes("sr frames.h5 --burn-in 1", 5) == 3


def test_a_checkpoint_from_a_later_release_is_refused():
    run(f"{PERIODIC} --sweeps 15 --out out")
    with h5py.File(NEWEST, "r+") as file:
        file.attrs["format_version"] = 99
    refused(f"{PERIODIC} --resume --out out", "format 99")


def test_a_changed_input_is_refused_by_name():
    words = "sr {} --shifts {} --mask {} --boundary periodic --sweeps 15 --resume --out out"
    same = words.format("frames.npy", "shifts.txt", "mask.npy")
    run(same)
    before = contents("out")
    frames, mask, shifts = np.load("frames.npy"), np.load("mask.npy"), np.loadtxt("shifts.txt")
    frames[3, -1, np.flatnonzero(mask[3, -1])[-1]] += 1e-3
    mask[1, 0, 0] ^= 1
    shifts[4, 1] += 1e-6
    np.save("other.npy", frames)
    np.save("other-mask.npy", mask)
    np.savetxt("other.txt", shifts)
    refused(words.format("other.npy", "shifts.txt", "mask.npy"), "another run", "frame 3", ranks=2)
    refused(words.format("frames.npy", "shifts.txt", "other-mask.npy"), "frame 1", "mask")
    refused(words.format("frames.npy", "other.txt", "mask.npy"), "--shifts")
    for option, name in {
        "--seed 1": "the seed changed from 0 to 1",
        "--burn-in 4": "the burn-in changed from 3 to 4",
        "--chains 2": "chains",
        "--psf gaussian:1.1": "--psf",
        "--factor 3": "--factor",
        "--noise per-frame": "--noise",
        "--keep-every 2": "--keep-every",
    }.items():
        refused(f"{same} {option}", name)
    assert contents("out") == before

    for name in "frames.npy", "shifts.txt", "mask.npy":  # what the files hold counts, not their names
        Path(name).rename(f"moved-{name}")
    run(words.format("moved-frames.npy", "moved-shifts.txt", "moved-mask.npy"))
    assert summary("out")["resumed_from"] == 15


def test_a_second_run_cannot_enter_a_folder_in_use():
    with sweeping(f"{KEEPING} {ENDLESS} --checkpoint-every 5 --out out") as process:
        process.send_signal(signal.SIGSTOP)
        for option, ranks in ("", 1), ("--resume", 2), ("--overwrite --seed 1", 1):
            refused(f"{KEEPING} {option} --out out", "in use by another run", ranks=ranks)
        process.send_signal(signal.SIGCONT)
        wait_for(saved)
    assert assert_finishes(KEEPING, saved() + 20) > 0


def test_overwrite_is_needed_and_leaves_nothing_of_the_old_run():
    run(f"{KEEPING} --sweeps 40 --seed 1 --checkpoint-every 30 --out out")
    before = contents("out")
    refused(f"{KEEPING} --out out", "--resume", "--overwrite")
    refused(f"{KEEPING} --overwrite -ksp_monitr --out out", "-ksp_monitr")
    assert contents("out") == before

    run(f"{KEEPING} --sweeps 20 --overwrite --time-limit 0.001s --out out", status=75)
    assert saved() == 1 and not PREVIOUS.exists()
    assert assert_finishes(KEEPING, 20) == 1

    for path in NEWEST, PREVIOUS:
        path.unlink()
    refused(f"{KEEPING} --resume --out out", "earlier result", "--overwrite")
