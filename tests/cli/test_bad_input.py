"""Bad input gets one line and exit 2, before sampling, and leaves nothing behind."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from program import ENVIRONMENT, PROGRAM, refused, run


@pytest.fixture(autouse=True)
def files(empty_folder):
    frames = np.random.default_rng(0).normal(size=(3, 8, 9))
    last_row = np.arange(8)[:, None] == 7  # which only the last rank reads
    arrays = {
        "frames": frames,
        "one": frames[0],
        "narrow": frames[0, :, :7],
        "zero": np.array([[1.0, -1.0]]),
        "negative": np.where(last_row, -1.0, np.ones((8, 9))),
        "none": np.zeros((8, 9)),
    }
    for name, values in arrays.items():
        np.save(name, values)
    Path("cut.npy").write_bytes(Path("frames.npy").read_bytes()[:-40])
    Path("two.txt").write_text("0 0\n1 1\n")


@pytest.mark.parametrize(
    "words, phrases",
    [
        ("absent.npy", ["absent.npy"]),
        ("cut.npy", ["cut.npy"]),
        ("one.npy narrow.npy --model basic", ["narrow.npy", "one.npy"]),
        ("frames.npy --shifts two.txt", ["two.txt", "2 rows", "3 frames"]),
        ("frames.npy --psf zero.npy", ["zero.npy", "sums to zero"]),
        ("frames.npy --psf 1.5", ["--psf 1.5", "gaussian:1.5"]),
        ("frames.npy --psf gaussian:-1", ["--psf"]),
        ("frames.npy --weights negative.npy", ["negative.npy", "negative"]),
        ("frames.npy --mask none.npy", ["frames.npy", "masked"]),
        ("frames.npy --mask narrow.npy", ["narrow.npy"]),
        ("none.npy", ["none.npy", "constant"]),
        ("frames.npy --sweeps 10 --burn-in 10", ["--burn-in", "--sweeps"]),
        ("frames.npy --out frames.npy/out", ["--out"]),
        ("frames.npy --factor 2.5", ["--factor"]),
        ("frames.npy --factor 2x2x2", ["--factor", "2 axes"]),
        ("frames.npy --reference 3", ["--reference", "0 to 2"]),
        ("frames.npy --gamma-n nan", ["--gamma-n"]),
        ("frames.npy --gamma-x-prior 1", ["SHAPE,RATE"]),
        ("frames.npy --boundary wrap", ["open|periodic"]),
        ("frames.npy --time-limit soon", ["--time-limit"]),
        ("frames.npy --sweeps", ["needs a value"]),
        ("frames.npy --swepes 4", ["did you mean --sweeps"]),
        ("frames.npy -factor 3", ["did you mean --factor"]),
        ("frames.npy -ksp_moniter", ["did you mean -ksp_monitor"]),
        ("frames.npy -ksp_initial_guess_nonzero", ["bias"]),
        ("frames.npy -ksp_guess_type fischer", ["bias"]),
        ("frames.npy --psf gaussian:1,5", ["gaussian:1x1.5"]),
        ("frames.npy --psf gaussian:900", ["too far"]),
        ("", ["needs frames"]),
    ],
)
def test_one_line(words, phrases):
    refused(f"sr {words}", *phrases)
    assert not Path("pofield-out").exists()


@pytest.mark.parametrize("words", ["--weights negative.npy", "--out /proc/out", "--mask none.npy --chains 2"])
def test_every_rank_exits_2(words):
    script = f'"$0" sr frames.npy {words}; echo $?'
    done = subprocess.run(
        ["mpirun", "-n", "3", "sh", "-c", script, PROGRAM],
        env=ENVIRONMENT,
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert done.stdout.split() == ["2"] * 3 and len(done.stderr.splitlines()) == 1


def test_an_earlier_result_is_kept_unless_overwritten():
    run("sr frames.npy --sweeps 3")
    before = Path("pofield-out/result.h5").read_bytes()
    refused("sr frames.npy --sweeps 4", "--overwrite")
    refused("sr frames.npy --mask none.npy --overwrite", "masked")
    assert Path("pofield-out/result.h5").read_bytes() == before


def test_a_name_cannot_steer_the_terminal():
    refused("sr 'a\x1b[2J\nb.npy'", "a?[2J?b.npy")


def test_commands():
    refused("", "name a command")
    refused("simulat", "did you mean simulate")


def test_one_kind_of_simulation_is_not_taken_for_another():
    run("simulate sim --size 32x32 --out beads.h5")
    run("simulate --size 16x16 --out plain.h5")
    refused("sr beads.h5", "beads.h5", "simulate sim")
    refused(
        "simulate sim --out plain.h5", "another kind of simulation, from pofield simulate;", "--overwrite"
    )


def on_two_hosts(words):
    """Runs two ranks that see the folders a and b under one name."""
    each = ["-n", "1", PROGRAM, *words.split()]
    launch = ["mpirun", "-wdir", "a", *each, ":", "-wdir", "b", *each]
    return subprocess.run(launch, env=ENVIRONMENT, capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize("other", ["--size 16x24", "--size 16x16 --pixel point"])
def test_ranks_that_see_different_files_say_so(other):
    for folder, words in (("a", "--size 16x16"), ("b", other)):
        Path(folder).mkdir()
        run(f"simulate {words} --out {folder}/frames.h5")
    done = on_two_hosts("sr frames.h5")
    assert done.returncode == 2 and "the ranks differ" in done.stderr


def test_rank_0_decides_what_follows_a_petsc_option():
    for folder in "ab":
        Path(folder).mkdir()
    Path("b/none").touch()
    done = on_two_hosts("sr --dry-run --size 64x64 -pc_type none")
    assert done.returncode == 0 and "memory" in done.stdout
