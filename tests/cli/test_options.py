import re
from pathlib import Path

import h5py
import pytest
from program import ROOT, read, refused, run, summary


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
