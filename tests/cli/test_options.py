import os
import pty
import re
import select
import subprocess
from pathlib import Path

import h5py
import pytest
from program import ENVIRONMENT, ROOT, command, read, refused, run, summary


@pytest.fixture(autouse=True)
def frames(empty_folder):
    run("simulate --size 16x16 --boundary periodic")


def settings(*names):
    with h5py.File("pofield-out/result.h5") as result:
        return [result.attrs[name] for name in names]


@pytest.mark.parametrize(
    "text, encoding",
    [
        ("# trial\nsweeps = 7\n\ngamma-n = 0.5  # held\nseed = 1\n", "utf-8"),
        ("--sweeps 7\r\n--gamma-n=0.5\r\n--seed 1\r\n--overwrite\r\n", "utf-16"),
        ("[sr]\nSweeps: 7\ngamma_n\t0,5\nresume = no\n", "utf-8-sig"),
        ("sweeps\xa0:\xa07\xa0# pasted\ngamma-n = 0.5\xa0\n", "cp1252"),
        ('sweeps;7;;\n"gamma-n";"0,5";;\n', "utf-8"),
    ],
)
def test_a_configuration_file_and_the_command_line_wins(text, encoding):
    Path("run.cfg").write_bytes(text.encode(encoding))
    run("sr frames.h5 --config run.cfg --seed=9")
    assert settings("sweeps", "gamma_n", "seed") == [7, "0.5", 9]


@pytest.mark.parametrize(
    "text, phrase",
    [
        ("\nsweps = 3", "--sweeps"),
        ("seed 1\nseed 2", "twice"),
        ("overwrite\noverwrite = no", "twice"),
        ("\nsweeps = 1,000", "thousands"),
        ("\nresume = maybe", "on or off"),
    ],
)
def test_a_bad_line_is_named(text, phrase):
    Path("run.cfg").write_text(text)
    refused("sr frames.h5 --config run.cfg", "run.cfg, line 2", phrase)


def test_petscs_options_pass_through():
    shown = run("sr -ksp_monitor frames.h5 --sweeps 3 -pc_type none -log_view").stdout
    assert "KSP Residual norm" in shown and "Sweeps" in shown and "PofPerturb" in shown
    assert read("pofield-out", "chains/iterations").min() > 5


def test_a_stray_petscrc_is_not_read():
    Path(".petscrc").write_text("-pc_type none\n")
    run("sr frames.h5 --sweeps 3")
    assert summary("pofield-out")["iterations_mean"] == 1


def test_the_manual_has_every_option():
    manual = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    commands = re.findall(r"^  (\w+(?: \w+)?)  ", run("--help").stdout, re.MULTILINE)
    assert "sr" in commands
    for name in commands:
        for option in re.findall(r"^  (--[\w-]+)", run(f"{name} --help").stdout, re.MULTILINE):
            assert f"`{option}" in manual, (name, option)


@pytest.mark.parametrize(
    "words", ["-log_view -log_view_memory", "-malloc_debug", "-options_file petsc.txt", ""]
)
def test_petscs_own_allocator_takes_over(words):
    Path("petsc.txt").write_text("-malloc_view\n")
    environment = {} if words else {"PETSC_OPTIONS": "-malloc_view"}
    shown = run(f"sr frames.h5 --sweeps 3 {words}", **environment).stdout
    assert "Malloc" in shown or words == "-malloc_debug"


def test_a_run_frees_all_that_it_takes_from_petsc():
    assert run("sr frames.h5 --sweeps 3 --chains 2 -malloc_dump").stdout == ""


def test_help_shows_the_default_of_each_command():
    for name, sweeps in (("sr", "500"), ("sim", "100")):
        assert re.findall(r"--sweeps N\|auto .*\[(\d+)\]", run(f"{name} --help").stdout) == [sweeps]


def test_a_slow_set_up_names_its_stage():
    os.mkfifo("shifts.txt")
    ours, theirs = pty.openpty()
    words = command("sr frames.h5 --sweeps 3 --shifts shifts.txt")
    with subprocess.Popen(words, env=ENVIRONMENT, stderr=theirs) as job:
        shown = os.read(ours, 100) if select.select([ours], [], [], 60)[0] else b""
        Path("shifts.txt").write_text("0 0\n0 .5\n.5 0\n.5 .5\n.2 .2\n")
    assert b"setting up: opening the inputs" in shown and job.returncode == 0
    assert "setting up" not in run("sr frames.h5 --sweeps 3 --overwrite").stderr
